"""The Batch dock."""

import numpy as np
from batches import counting, rows, save_recipe, squares
from naive import picture
from PIL import Image
from qtpy.QtWidgets import QApplication, QComboBox
from stacks import balls, two_channels, write_stack

import napari_filterlab as fl
from napari_filterlab.files import samples


def test_from_a_scan_to_a_folder_of_files_for_ocr(lab, tmp_path):
    page = fl.read_image(samples.folder() / "page.png").data[:110, :220]
    for name in "ab":
        Image.fromarray(page).save(tmp_path / f"{name}.png", dpi=(300, 300))
    (tmp_path / "torn.png").write_text("torn")
    (scan,), host = fl.open_image(lab.viewer, tmp_path / "a.png"), lab.open("lab")
    host.show_entry("clean_page")
    lab.click(host.current.folder_button)
    batch = host.current
    tried = {layer.name: layer.data for layer in lab.click(batch.try_button)}
    assert len(tried) == 4 and "torn.png: failed" in batch.report.value
    assert not (tmp_path / "results").exists()
    lab.click(batch.call_button)
    assert "2 done, 1 failed" in batch.report.value and list(lab.viewer.layers) == [scan]
    with Image.open(tmp_path / "results/b.png") as file:
        assert (file.mode, round(file.info["dpi"][0])) == ("1", 300)
        np.testing.assert_array_equal(file, tried["b.png: result"] == 0)
        truth = fl.read_image(samples.folder() / "page_mask.png").data[:110, :220]
        assert np.mean(np.array(file) != truth) > 0.97


def test_batch_offers_the_files_channels_where_the_layer_does_not_say(lab, tmp_path):
    write_stack(tmp_path / "a.tif", two_channels())
    lab.viewer.add_image(two_channels()[:, 1])
    lab.viewer.layers.selection.active = fl.apply(lab.viewer, "binarize_otsu")[0]
    batch = lab.open("batch")
    batch.folder.value, batch.output.value = tmp_path, tmp_path / "out"
    lab.settle()
    channel = batch.inputs.rows["image"].source
    assert channel.items == ["marker", "DAPI", 0, 1, None]
    assert not [
        one
        for one in QApplication.topLevelWidgets()
        if one.isVisible() and one.findChild(QComboBox) and one is not batch.native.window()
    ]
    channel.chosen = "DAPI"
    lab.click(batch.call_button)
    np.testing.assert_array_equal(
        fl.read_image(tmp_path / "out/a.ome.tif").data, 255 * (balls() > 0)
    )


def test_batch_runs_the_chain_as_it_is_when_run_is_pressed(lab, tmp_path):
    lab.viewer.add_image(picture())
    history = lab.open("history")
    for name in ("median_filter", "negative", "binarize_otsu"):
        history.add_step(name)
    fl.write_image(tmp_path / "a.png", picture())
    batch = lab.open("batch")
    batch.take(history.chain)
    batch.folder.value = tmp_path
    history.steps.setCurrentRow(0)
    history.editor.panel.form.set_values({"size": 7})
    lab.settle()
    lab.click(batch.call_button)
    expected = fl.binarize_otsu(255 - fl.median_filter(picture(), size=7))
    np.testing.assert_array_equal(fl.read_image(tmp_path / "results/a.png").data, 255 * expected)
    assert "size=7" in batch.steps.value


def test_a_batch_keeps_its_dock_while_another_is_shown(lab):
    host = lab.open("lab")
    host.show_entry("batch")
    batch = host.current
    host.show_entry("history")
    host.show_entry("batch")
    assert host.current is batch and batch.attached and not batch.native.isHidden()


def batch_on(lab, folder, recipe):
    batch = lab.open("batch")
    batch.recipe_file.value, batch.folder.value = recipe, folder
    lab.settle()
    return batch


def cells(table):
    columns = range(table.columnCount())
    return [[table.item(i, j).text() for j in columns] for i in range(table.rowCount())]


def test_the_count_on_the_panel_is_the_count_that_runs(lab, tmp_path):
    folder = tmp_path / "plate"
    (folder / "more").mkdir(parents=True)
    for name in ("cat", "dog", "emu", "fox", "more/gnu"):
        fl.write_image(folder / f"{name}.png", squares() // (1 if name != "dog" else 5))
    save_recipe(tmp_path / "r.json", "binarize_otsu")
    batch = batch_on(lab, folder, tmp_path / "r.json")
    assert len({"tiff", "jpeg", "ome.tiff"} & {str(e)[1:] for e in batch.ending.items}) == 0
    assert batch.found.value == "4 files." and not batch.names.pattern
    lab.click(batch.call_button)
    assert batch.report.value.startswith("4 done, 1 in doubt")
    assert "dog.png: It stands far from the others: threshold" in batch.report.value
    assert (batch._results() / "report.html").exists()
    batch.subfolders.value, batch.output.value = True, tmp_path / "second"
    lab.settle()
    assert batch.found.value == "5 files."
    lab.click(batch.call_button)
    assert len(rows(tmp_path / "second/results.csv")) == 5


def test_a_pattern_is_proposed_shown_as_a_table_and_run(lab, tmp_path):
    folder = tmp_path / "plate"
    folder.mkdir()
    for well, count in (("A01", 2), ("A02", 3), ("B01", 4)):
        fl.write_image(folder / f"{well}_DAPI.tif", squares(count))
        fl.write_image(folder / f"{well}_GFP.tif", squares(1))
    (folder / "A02_GFP.tif").rename(folder / "A02_GFP_thumb.tif")
    counting(tmp_path / "r.json")
    batch = batch_on(lab, folder, tmp_path / "r.json")
    assert batch.names.pattern == "{well}_{channel}.tif" and batch.found.value == "3 images."
    assert cells(batch.names.table) == [
        ["A02", "fails", "DAPI", "A02"],
        ["A01", "ok", "DAPI, GFP", "A01"],
        ["B01", "ok", "DAPI, GFP", "B01"],
        ["A02_GFP_thumb.tif", "not taken", "", ""],
    ]
    assert batch.native.minimumSizeHint().width() <= 350
    batch.inputs.rows["image"].source.chosen = "DAPI"
    batch.names.field.value = "{well"
    lab.settle()
    assert "cannot be used" in batch.names.note.value and not batch.names.images
    batch.names.field.value = "{spot}_{channel}.tif"
    lab.settle()
    lab.click(batch.call_button)
    found = [(row["spot"], row["objects"]) for row in rows(folder / "results/results.csv")]
    assert found == [("A01", "2"), ("A02", ""), ("B01", "4")]
    batch.names.in_sets.value = False
    lab.settle()
    assert batch.found.value == "6 files." and not batch.names.table.isVisible()


def test_a_chain_made_on_one_set_runs_on_its_folder_by_the_channels_names(lab, tmp_path):
    for well, count in (("A1", 2), ("A2", 4)):
        fl.write_image(tmp_path / f"{well}-nuclei.tif", squares(count))
        fl.write_image(tmp_path / f"{well}-actin.tif", squares(1))
    _, layer = fl.open_image(lab.viewer, tmp_path, names="{spot}-{channel}.tif")
    for name in ("binarize_otsu", "label_objects"):
        (layer,) = fl.apply(lab.viewer, name, layer)
    lab.viewer.layers.selection.active = layer
    chain, batch = lab.open("history").chain, lab.open("batch")
    batch.take(chain)
    lab.settle()
    assert batch.inputs.rows["image"].source.chosen == "nuclei"
    lab.click(batch.call_button)
    found = [(row["spot"], row["objects"]) for row in rows(tmp_path / "results/results.csv")]
    assert found == [("A1", "2"), ("A2", "4")]
