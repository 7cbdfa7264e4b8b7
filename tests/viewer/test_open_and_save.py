import dask.array as da
import numpy as np
import pytest
import tifffile
from naive import picture
from napari.components import ViewerModel
from PIL import Image
from qtpy.QtCore import QMimeData, QPointF, Qt, QUrl
from qtpy.QtGui import QDragEnterEvent, QDropEvent
from qtpy.QtWidgets import QApplication
from stacks import balls, two_channels, write_stack

import napari_filterlab as fl
from napari_filterlab.widgets.tools import files


@pytest.fixture
def viewer():
    return ViewerModel()


def test_each_channel_is_a_named_layer_with_units_and_a_saved_mask_keeps_them(viewer, tmp_path):
    layers = fl.open_image(viewer, write_stack(tmp_path / "cells.ome.tif", two_channels()))
    assert [layer.name for layer in layers] == ["cells marker", "cells DAPI"]
    for i, layer in enumerate(layers):
        np.testing.assert_array_equal(layer.data, two_channels()[:, i])
        assert list(layer.scale) == [1, 0.5, 0.5] and str(layer.units[0]) == "micrometer"
    fl.save_layer(fl.apply(viewer, "binarize_otsu", layers[1])[0], tmp_path / "mask.tif")
    with tifffile.TiffFile(tmp_path / "mask.tif") as file:
        np.testing.assert_array_equal(file.asarray(), np.uint8(255) * (balls() > 0), strict=True)
        assert (file.imagej_metadata["spacing"], file.pages[0].resolution) == (1, (2, 2))


@pytest.mark.parametrize("ending", ["png", "tif"])
def test_ink_is_black_on_white_in_one_bit_with_the_scans_dpi(viewer, tmp_path, ending):
    Image.fromarray(picture()).save(tmp_path / "scan.png", dpi=(300, 300))
    fl.open_image(viewer, tmp_path / "scan.png")
    (mask,) = fl.apply(viewer, "binarize_otsu", dark_objects=True)
    mask.paint((3, 3), 1)
    fl.save_layer(mask, tmp_path / f"ink.{ending}", masks="ink")
    with Image.open(tmp_path / f"ink.{ending}") as file:
        assert (file.mode, round(float(file.info["dpi"][0]))) == ("1", 300)
        np.testing.assert_array_equal(file, mask.data == 0)


def test_numbered_objects_stay_numbers_even_if_there_is_one(viewer, tmp_path):
    viewer.add_labels((balls()[7] == 1).astype("u1"))
    fl.save_layer(fl.apply(viewer, "label_objects")[0], tmp_path / "labels.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "labels.tif"), balls()[7] == 1)


def test_a_lazy_pyramid_is_saved_in_full_and_a_turn_is_said_to_be_lost(viewer, tmp_path):
    image = picture(shape=(64, 80))
    viewer.add_image([da.from_array(image, 20), da.from_array(image[::2, ::2])], rotate=30)
    with pytest.warns(UserWarning, match="turn, shear or mirroring"):
        fl.save_layer(fl.apply(viewer, "negative")[0], tmp_path / "a.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), 255 - image)
    with pytest.raises(TypeError, match="Image or Labels"):
        fl.save_layer(viewer.add_points(), tmp_path / "b.tif")


def test_a_pyramid_on_disk_opens_as_one(viewer, tmp_path):
    image = picture(shape=(256, 320))
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(image, subifds=1, tile=(64, 64))
        file.write(image[::2, ::2], subfiletype=1, tile=(64, 64))
    (layer,) = fl.open_image(viewer, tmp_path / "a.ome.tif")
    assert layer.multiscale
    np.testing.assert_array_equal(layer.data[1], image[::2, ::2])


@pytest.mark.parametrize("height", [13, 20])
def test_all_pages_are_opened_and_thresholded_each_on_its_own(viewer, tmp_path, height):
    pages = [picture(), picture(shape=(height, 17)) // 4]
    Image.fromarray(pages[0]).save(
        tmp_path / "a.tif", save_all=True, append_images=[Image.fromarray(pages[1])]
    )
    opened = fl.open_image(viewer, tmp_path / "a.tif")
    assert len(opened) == 1
    last = fl.apply(viewer, "binarize_otsu", opened[-1])[0].data.reshape(-1, height, 17)[-1]
    np.testing.assert_array_equal(last, fl.binarize_otsu(pages[1]))


def test_the_dock_opens_chosen_and_dropped_files_and_saves(lab, tmp_path, answer_dialogs):
    dock = lab.open("lab")
    answer_dialogs(write_stack(tmp_path / "a.tif", two_channels()))
    assert len(lab.click(dock.open_button)) == 2
    Image.fromarray(picture()).save(tmp_path / "b.png")
    (tmp_path / "torn.png").write_text("torn")
    dropped = QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(str(tmp_path / name)) for name in ("torn.png", "b.png")])
    how = (
        Qt.DropAction.CopyAction,
        dropped,
        Qt.MouseButton.LeftButton,
        Qt.KeyboardModifier.NoModifier,
    )
    QApplication.sendEvent(dock.native, QDragEnterEvent(QPointF(5, 5).toPoint(), *how))
    QApplication.sendEvent(dock.native, QDropEvent(QPointF(5, 5), *how))
    lab.settle()
    assert lab.viewer.layers.selection.active.name == "b"
    (mask,) = fl.apply(lab.viewer, "binarize_otsu")
    lab.viewer.layers.selection.active = mask
    answer_dialogs(tmp_path / "page", "PNG, black on white")
    lab.click(dock.save_button)
    with Image.open(tmp_path / "page.png") as file:
        np.testing.assert_array_equal(file, mask.data == 0)
    answer_dialogs(tmp_path / "white.tif")
    files.save_file(lab.viewer)
    lab.settle()
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "white.tif"), 255 * mask.data)
