import csv

import numpy as np
import pytest
from naive import picture
from qtpy.QtCore import Qt

import napari_filterlab as fl


def test_compare_a_family_sort_export_and_keep(lab, page, tmp_path):
    viewer, dock = lab.viewer, lab.open("compare")
    dock.reference.chosen = viewer.layers["truth"]
    layers = lab.click(dock.call_button)
    assert (
        len(layers) == dock.table.rowCount() == 14
        and viewer.canvas.grid.enabled
        and not page.visible
    )
    assert all(layer.name_overlay.visible for layer in layers)
    expected = fl.compare(page.data, "threshold", viewer.layers["truth"].data)
    assert [entry.row.scores for entry in dock.entries] == [row.scores for row in expected]
    dock.table.sortItems(1, Qt.SortOrder.AscendingOrder)
    dock.table.selectRow(13)
    assert [layer for layer in viewer.layers if layer.visible] == layers[:1]
    dock.export(tmp_path / "t.csv")
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines()))
    assert (rows[-1]["layer"], rows[-1]["method"]) == ("'=page", expected[0].method)
    (kept,) = lab.click(dock.keep_button)
    assert len(viewer.layers) == 3 and page.visible and not viewer.layers["truth"].visible
    assert not viewer.canvas.grid.enabled and viewer.layers.selection.active is page
    np.testing.assert_array_equal(fl.Recipe.from_layer(kept).run(page.data), expected[0].result)


def test_sweep_two_parameters_with_shared_contrast_and_a_failure(lab, page):
    dock = lab.open("compare")
    dock.mode.chosen = "sweep"
    dock.sweep.axes[1].parameter.chosen = "size"
    dock.sweep.axes[0].values.value, dock.sweep.axes[1].values.value = "0.5, 1, 2", "5 4 9"
    layers = lab.click(dock.call_button)
    assert len(layers) == 6 and "odd" in dock.table.item(1, 0).text()
    np.testing.assert_array_equal(layers[-1].data, fl.gaussian_filter(page.data, sigma=2, size=9))
    layers[2].contrast_limits = (50, 60)
    assert all(layer.contrast_limits == [50, 60] for layer in layers)
    lab.close(dock)
    assert len(lab.viewer.layers) == 2 and page.visible


def test_a_large_image_is_compared_on_the_part_in_view(lab):
    image = np.tile(picture(shape=(300, 300)), (8, 8))
    source = lab.viewer.add_image(image)
    lab.viewer.scene.camera.zoom = 8
    dock = lab.open("compare")
    dock.mode.chosen = "sweep"
    layer = lab.click(dock.call_button)[1]
    (top, left), (height, width) = layer.translate.astype(int), layer.data.shape
    assert height * width < 200**2 and "in view" in dock.status.value
    np.testing.assert_array_equal(
        layer.data, fl.gaussian_filter(image)[top : top + height, left : left + width]
    )
    assert lab.viewer.scene.camera.zoom > 2
    dock.table.selectRow(1)
    assert lab.click(dock.keep_button)[0].data.shape == source.data.shape
    assert lab.viewer.scene.camera.zoom == pytest.approx(8)
