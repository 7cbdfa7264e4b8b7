"""Measuring in the docks: channels, a level that is dragged, and a chain with several tables."""

from dataclasses import replace

import numpy as np
import pytest

import napari_filterlab as fl
from napari_filterlab.files import samples
from napari_filterlab.images.channels import ALL, OTHER
from napari_filterlab.recipes.recipe import parts
from napari_filterlab.recipes.tables import table_names

SAMPLE = samples.folder() / "human_cells.tif"


def choose(lab, panel, name, text):
    menu = panel.column_menus.menus[name]
    menu.aboutToShow.emit()
    next(action for action in menu.actions() if action.text() == text).trigger()
    lab.settle()


def drag(lab, panel, level):
    (plot,) = panel.plots.views.values()
    plot.marker.setValue(level)
    plot.marker.sigDragged.emit(plot.marker)
    lab.settle()


@pytest.mark.filterwarnings("ignore::napari_filterlab.DoubtWarning")
def test_a_chain_of_nuclei_cells_and_spots_is_built_and_its_level_dragged(lab, tmp_path):
    field = fl.read_image(SAMPLE)
    field = replace(field, data=field.data[:, 30:160, 60:260])
    fl.write_image(tmp_path / "field.tif", field)
    fl.open_image(lab.viewer, tmp_path / "field.tif")
    dock = lab.open("history")

    def add(method, **values):
        dock.add_step(method)
        dock.editor.panel.form.set_values(values)
        lab.settle()
        return dock.editor.link

    add("find_nuclei")
    dock.preview.value = True
    first = add("measure_objects", channels=ALL)
    panel = dock.editor.panel
    choose(lab, panel, "positive", "PH3_mean")
    choose(lab, panel, "extra", "solidity")
    automatic = dock.live.layers.layers[0].data == 2
    drag(lab, panel, 70)
    dragged = dock.live.layers.layers[0].data == 2
    assert 0 < dragged.sum() < automatic.sum()

    dock.preview.value = False
    add("grow_objects", distance=4)
    add("measure_objects")
    add("find_spots", mask=first)
    dock.editor.runs_on.chosen = OTHER
    spots = add("measure_objects", name="spots")
    add("measure_objects", spots=spots)
    dock.editor.runs_on.chosen = first
    dock.editor.panel.form.set_values({"table": dock.chain.links[3], "name": "nucleus"})
    lab.settle()
    dock.preview.value = True
    lab.settle()
    assert not dock.status.value and dock.live.layers.layers
    (result,) = lab.click(dock.call_button)
    assert not lab.errors
    table = result.features
    assert table["positive"].tolist() == (table["PH3_mean"] > 70).tolist()
    np.testing.assert_array_equal(np.isin(result.data, table["label"][table["positive"]]), dragged)
    colours = result.colormap.map(table["label"].to_numpy())
    assert ((colours[:, 0] > colours[:, 2]) == table["positive"]).all()
    assert (table["cell_area"] >= table["area"]).all() and table["nucleus_spot_count"].any()
    for recipe in (dock.recipe(), fl.Recipe.from_layer(result)):
        recipe.save(tmp_path / "r.json")
        recipe = fl.Recipe.load(tmp_path / "r.json")
        assert list(table_names(parts(recipe)[1]).values()) == ["objects", "spots"]
        for name, column in recipe.run(field).items():
            np.testing.assert_array_equal(table[name], column)

    dock.chain.links[3].on = False  # the cells; the last step then adds to the nuclei's table
    assert "nucleus_spot_count" in (found := dock.recipe().run(field))
    assert "positive" in found and "cell_area" not in found


def test_the_widget_measures_all_channels_and_finds_the_positive_share(lab):
    dna, _, _ = fl.open_image(lab.viewer, SAMPLE)
    (nuclei,) = fl.apply(lab.viewer, "find_nuclei", dna)
    lab.viewer.layers.selection.active, colours = nuclei, nuclei.colormap
    dock = lab.open("measure_objects")
    dock.form.set_values({"channels": dna})
    lab.settle()
    choose(lab, dock.panel, "positive", "PH3_mean")
    lab.click(dock.call_button)
    # CellProfiler finds 19 of its 289 nuclei positive.
    assert nuclei.features["positive"].mean() == pytest.approx(0.066, abs=0.015)
    assert nuclei.colormap != colours
    again = fl.Recipe.from_layer(nuclei).run(fl.read_image(SAMPLE))
    np.testing.assert_array_equal(again["body_mean"], nuclei.features["body_mean"])
    nuclei.paint((5, 5), 900)
    lab.click(dock.objects.again_button)
    assert nuclei.features["label"].max() == 900 and "body_mean" in nuclei.features
    drag(lab, dock.panel, 50)
    assert dock.preview.value and dock.form.values()["level"] == 50 and not lab.errors
