"""The starting chains for cells, as batches on drawn fields whose answers are known."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.components import ViewerModel

import napari_filterlab as fl
from napari_filterlab.algorithms import find
from napari_filterlab.batch.inventory import Inventory
from napari_filterlab.batch.review import ResultsFolder
from napari_filterlab.batch.runner import Batch
from napari_filterlab.core.run import Progress
from napari_filterlab.layers.chains.chain import is_passed_by
from napari_filterlab.layers.chains.fitting import add_fitting
from napari_filterlab.layers.chains.starters import STARTERS
from napari_filterlab.layers.tools.plotting import PointTable
from napari_filterlab.layers.tools.reviewing import read_exhibit
from napari_filterlab.widgets.tools.review.drawing import save_plot

#: For each pixel, its offsets from the middle of its cell, and which of the 16 that is.
DOWN, ACROSS = np.indices((160, 160)) % 40 - 20
NUMBER = np.kron(np.arange(16).reshape(4, 4), np.ones((40, 40), int))
NUCLEI, CELLS = (np.hypot(DOWN, ACROSS) < radius for radius in (10, 16))


def write_field(stem, **channels):
    stem.parent.mkdir(exist_ok=True, parents=True)
    for seed, (name, light) in enumerate(channels.items()):
        noisy = np.random.default_rng(seed).normal(100 + light, 4)
        tifffile.imwrite(f"{stem}_{name}.tif", noisy.astype(np.uint16))


def opened(folder):
    return fl.open_image(ViewerModel(), folder, names="a_{channel}.tif")


def results_of(starter, folder, change=lambda chain: None, names="a_{channel}.tif"):
    layers = opened(folder)
    change(chain := STARTERS[starter].chain_on(layers[0], layers))
    Batch(chain.recipe(), [str(folder)], folder / "out", names=names).run(Progress())
    return pd.read_csv(folder / "out/objects.csv")


def counted_in(folder):
    results = ResultsFolder(folder)
    return {sheet.name: sheet.data for sheet in read_exhibit(results, results.items[0]).counted}


def test_from_a_folder_of_two_conditions_to_a_plot_of_the_positive_share(lab, tmp_path):
    for stem, count in {"ctrl/s1": 4, "ctrl/s2": 6, "drug/s1": 8, "drug/s2": 12}.items():
        marker = (600 + 10 * NUMBER) * (NUCLEI & (count > NUMBER)) + NUCLEI * NUMBER
        write_field(tmp_path / "in" / stem, actin=300 * CELLS, DAPI=900 * NUCLEI, Ki67=marker)
    lab.viewer.window.show()
    host = lab.open("lab")
    host.open_paths([tmp_path / "in"])
    lab.settle()
    lab.click(host.current.call_button)
    host.show_entry("positive_cells")
    lab.settle()
    for button in ("folder_button", "call_button", "review_button", "plot_button"):
        lab.click(getattr(host.current, button))
    plot = host.current.plots.view.plot
    assert plot.y_label == "share positive (%)"
    assert {one.name: one.images for one in plot.groups} == {"ctrl": [25, 37.5], "drug": [50, 75]}

    save_plot(plot, tmp_path / "in/results/share.png")
    save_plot(plot, tmp_path / "in/share.png")
    taken = Inventory([str(tmp_path / "in")], tmp_path / "other", subfolders=True).inputs
    assert [one.path.suffix for one in taken] == [".tif"] * 12


def test_review_shows_the_positives_through_a_correction_and_after_an_empty_field(lab, tmp_path):
    write_field(tmp_path / "0", DAPI=0 * NUMBER, Ki67=0 * NUMBER)
    write_field(tmp_path / "a", DAPI=900 * NUCLEI, Ki67=NUCLEI * (600 * (NUMBER < 5) + NUMBER))
    results_of("positive_cells", tmp_path, names="{name}_{channel}.tif")
    assert pd.read_csv(tmp_path / "out/images.csv")["level"].isna().tolist() == [True, False]
    host = lab.open("lab")
    host.open_paths([tmp_path / "out"])
    lab.settle()
    dock, layers = host.current, lab.viewer.layers
    lab.click(dock.next_button)
    assert layers["input DAPI"].contrast_limits[1] > 900
    assert layers.selection.active is layers["objects"] and not layers["positive"].editable
    assert np.unique(NUMBER[layers["positive"].data > 0]).tolist() == [0, 1, 2, 3, 4]
    lab.click(dock.left_out)
    dock.tools.choose("delete")
    dock.tools.use([(20, 60)])
    lab.settle()
    assert np.unique(NUMBER[layers["positive"].data > 0]).tolist() == [0, 2, 3, 4]


def test_each_frame_of_a_film_shows_its_own_positives(tmp_path):
    bright = np.stack([NUMBER < 4, NUMBER > 9])
    film = np.stack([[900 * NUCLEI] * 2, NUCLEI * (600 * bright + NUMBER)], axis=1)
    film = np.random.default_rng(0).normal(100 + film, 4).astype(np.uint16)
    tifffile.imwrite(path := tmp_path / "a.tif", film, imagej=True, metadata={"axes": "TCYX"})
    layers = fl.open_image(ViewerModel(), path)
    recipe = STARTERS["positive_cells"].chain_on(layers[0], layers).recipe()
    Batch(recipe, [str(path)], tmp_path / "out").run(Progress())
    shown = counted_in(tmp_path / "out")["positive"]
    np.testing.assert_array_equal(shown[:, 20::40, 20::40], bright[:, 20::40, 20::40])


@pytest.mark.parametrize(
    ("starter", "role", "channel"),
    [("positive_cells", "marker", "BrdU"), ("cells_from_nuclei", "guide", "actin")],
)
def test_a_chain_from_the_sample_chooses_its_channels_anew(starter, role, channel, tmp_path):
    write_field(tmp_path / "1/a", DNA=NUCLEI, PH3=NUCLEI, tubulin=CELLS)
    write_field(tmp_path / "2/a", actin=CELLS, BrdU=NUCLEI, hoe=NUCLEI)
    sample, own = opened(tmp_path / "1"), opened(tmp_path / "2")
    chain = STARTERS[starter].chain_on(sample[0], sample)
    chain.run_on(chain.channel_wanted(own[0], own), own)
    assert chain.image.name.endswith("hoe") and chain.slots[role].layer().name.endswith(channel)


def test_a_step_that_changes_the_nuclei_is_not_passed_by(tmp_path):
    def change(chain):
        split = add_fitting(chain, find("split_objects"), chain.links[0])
        assert split.images == ()
        where = "`centroid-0` < 40"
        chain.move(chain.add(find("filter_objects"), chain.links[2], where=where), -1)
        aside = chain.add(find("median_filter"), chain.links[2])
        assert [link for link in chain.links if is_passed_by(link, chain.links)] == [aside]

    write_field(tmp_path / "a", DAPI=900 * NUCLEI, H2AX=300 * np.exp(-(DOWN**2 + ACROSS**2) / 3))
    assert results_of("spots_in_nuclei", tmp_path, change)["spot_count"].tolist() == [1] * 4
    assert len(pd.read_csv(tmp_path / "out/spots.csv")) == 4


def test_cells_grow_along_the_channel_that_shows_them(tmp_path):
    marker = 200 * CELLS + 300 * NUCLEI
    write_field(tmp_path / "a", DAPI=900 * NUCLEI, GFP=marker * (DOWN < 0), tubulin=300 * CELLS)
    table = results_of("cells_from_nuclei", tmp_path)
    np.testing.assert_allclose(table["cell_area"], [CELLS.sum() / 16] * 16, rtol=0.2)
    np.testing.assert_array_equal(table["cytoplasm_area"], table["cell_area"] - table["area"])
    assert (table["GFP_mean"] > 1.5 * table["cytoplasm_GFP_mean"]).all()
    assert not [name for name in fl.summarize(tmp_path / "out") if "centroid" in name]
    assert (counted_in(tmp_path / "out")["cell"] > 0).sum() == table["cell_area"].sum()


def test_spots_are_counted_in_each_nucleus_and_can_be_plotted(tmp_path):
    places = enumerate([(-4, -3), (4, -3), (0, 5)])
    spots = sum(
        (i < NUMBER % 4) * np.exp(-((DOWN - y) ** 2 + (ACROSS - x) ** 2) / 3)
        for i, (y, x) in places
    )
    write_field(tmp_path / "a", DAPI=900 * NUCLEI, H2AX=300 * spots)
    assert sorted(results_of("spots_in_nuclei", tmp_path)["spot_count"]) == sorted([0, 1, 2, 3] * 4)
    assert counted_in(tmp_path / "out")["spots"].max() == 24
    summary = ResultsFolder(tmp_path / "out").summary()
    assert PointTable(summary, "images", Progress()).usual == "mean_spot_count"
    (group,) = PointTable(summary, "spots", Progress()).plot("area", None).groups
    assert group.size == "n = 1 image\n24 spots"
    np.testing.assert_allclose(group.images, pd.read_csv(tmp_path / "out/spots.csv")["area"].mean())
