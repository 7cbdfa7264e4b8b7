"""The Batch dock."""

import numpy as np
import pytest
from naive import picture
from PIL import Image
from qtpy.QtWidgets import QApplication, QComboBox
from stacks import balls, two_channels, write_stack

import napari_filterlab as fl
from napari_filterlab.files import samples


@pytest.fixture
def clicked(lab):
    """History on the mask of median, negative and Otsu; the layers between are gone."""
    viewer = lab.viewer
    layer = viewer.add_image(picture(shape=(40, 50)), name="scan")
    for name in ("median_filter", "negative", "binarize_otsu"):
        (layer,) = fl.apply(viewer, name, layer)
    del viewer.layers[1:3]
    viewer.layers.selection.active = layer
    return lab.open("history")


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


def test_batch_runs_the_chain_as_it_is_when_run_is_pressed(lab, clicked, tmp_path):
    fl.write_image(tmp_path / "a.png", picture())
    batch = lab.open("batch")
    batch.take(clicked.chain)
    batch.folder.value = tmp_path
    clicked.steps.setCurrentRow(0)
    clicked.editor.panel.form.set_values({"size": 7})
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
