import csv

import numpy as np
import pytest
from naive import picture
from qtpy.QtCore import Qt
from skimage import data

import napari_filterlab as fl
from napari_filterlab.algorithms import find
from napari_filterlab.comparison.scores import mask_scores


def test_compare_a_family_sort_export_and_keep(lab, page, tmp_path):
    viewer, dock = lab.viewer, lab.open("compare")
    dock.reference.layer.chosen = viewer.layers["truth"]
    layers = lab.click(dock.call_button)
    assert (
        len(layers) == dock.table.rowCount() == 16
        and viewer.canvas.grid.enabled
        and not page.visible
    )
    assert all(layer.name_overlay.visible for layer in layers)
    expected = fl.compare(page.data, "threshold", viewer.layers["truth"].data)
    assert [entry.row.scores for entry in dock.entries] == [row.scores for row in expected]
    dock.table.sortItems(1, Qt.SortOrder.AscendingOrder)
    dock.table.selectRow(15)
    assert [layer for layer in viewer.layers if layer.visible] == layers[:1]
    dock.export(tmp_path / "t.csv")
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines()))
    assert (rows[-1]["layer"], rows[-1]["method"]) == ("'=page", expected[0].method)
    (kept,) = lab.click(dock.keep_button)
    assert len(viewer.layers) == 3 and page.visible and not viewer.layers["truth"].visible
    assert not viewer.canvas.grid.enabled and viewer.layers.selection.active is page
    np.testing.assert_array_equal(fl.Recipe.from_layer(kept).run(page.data), expected[0].result)


def test_the_wait_for_the_grid_is_announced(lab, page):
    dock, said = lab.open("compare"), []
    dock.mode.chosen = "two"
    lab.viewer.layers.events.inserted.connect(lambda _: said.append(dock.status.value))
    lab.click(dock.call_button)
    assert len(said) == 2 and all("Laying out" in text for text in said)
    assert dock.status.value == ""


def test_sweep_two_parameters_with_shared_contrast_and_a_failure(lab, page):
    dock = lab.open("compare")
    dock.mode.chosen = "sweep"
    dock.sweep.axes[1].parameter.chosen = "size"
    dock.sweep.axes[0].values.value, dock.sweep.axes[1].values.value = "0.5, 1, 2", "5 4 9"
    layers = lab.click(dock.call_button)
    assert len(layers) == 6 and "odd" in dock.table.item(8, 0).text()
    for layer, entry in zip(layers, dock.entries):
        expected = fl.gaussian_filter(page.data, **entry.row.parameters)
        np.testing.assert_array_equal(layer.data, expected)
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
    layer, settings = lab.click(dock.call_button)[1], dock.entries[1].row.parameters
    (top, left), (height, width) = layer.translate.astype(int), layer.data.shape
    assert height * width < 200**2 and "in view" in dock.caption.value
    np.testing.assert_array_equal(
        layer.data, fl.gaussian_filter(image, **settings)[top : top + height, left : left + width]
    )
    assert lab.viewer.scene.camera.zoom > 2
    dock.table.selectRow(1)
    assert lab.click(dock.keep_button)[0].data.shape == source.data.shape
    assert lab.viewer.scene.camera.zoom == pytest.approx(8)


def headings(dock):
    return [dock.table.horizontalHeaderItem(i).text() for i in range(dock.table.columnCount())]


def test_a_strength_is_searched_by_the_estimate_when_there_is_no_reference(lab):
    clean = data.camera()[60:200, 180:320]
    noisy = lab.viewer.add_image(fl.add_gaussian_noise(clean, sigma=15))
    dock = lab.open("compare")
    dock.mode.chosen = "search"
    lab.click(dock.call_button)
    assert "est. PSNR" in headings(dock) and "estimate" in dock.caption.value
    expected = fl.compare(noisy.data, ["gaussian_filter"], estimate=True, search=True)
    assert [(e.row.parameters, e.row.scores) for e in dock.entries] == [
        (row.parameters, row.scores) for row in expected
    ]
    dock.search.method.chosen = find("binarize_sauvola")
    lab.click(dock.call_button)
    assert "Choose a reference" in lab.errors[-1] and len(dock.entries) == len(expected)

    dock.mode.chosen, dock.two.first.chosen = "two", find("gaussian_filter")
    reference = lab.viewer.add_image(clean)
    lab.viewer.layers.selection.active = noisy
    dock.reference.layer.chosen = reference
    lab.click(dock.call_button)
    assert "PSNR" in headings(dock) and "estimate" not in dock.caption.value


def test_the_references_side_is_guessed_and_can_be_set(lab, page):
    ink = lab.viewer.layers["truth"].data != 0
    printed = lab.viewer.add_image(np.where(ink, 0, 255).astype(np.uint8))
    lab.viewer.layers.selection.active = page
    dock = lab.open("compare")
    dock.mode.chosen, dock.two.first.chosen = "two", find("binarize_sauvola")
    dock.reference.layer.chosen = lab.viewer.layers["truth"]
    assert dock.reference.side.chosen is False
    dock.reference.layer.chosen = printed
    assert dock.reference.side.chosen is True
    lab.viewer.theme = "light"
    mask = lab.click(dock.call_button)[0]
    assert mask.get_color(1).tolist() == [0, 0, 0, 1]  # white would not show on this canvas
    best = dock.entries[0].row
    assert best.scores == mask_scores(best.result, ink) and best.scores["f_measure"] > 0.9
    dock.reference.side.chosen = False
    lab.click(dock.call_button)
    assert dock.reference.side.chosen is False and "objects cover" in dock.caption.value


def test_the_table_outlasts_keeping_leaving_and_its_layer(lab, page, tmp_path):
    viewer, dock = lab.viewer, lab.open("compare")
    dock.mode.chosen = "two"
    assert [layer.name for layer in lab.click(dock.call_button)] == ["Sobel", "Canny"]
    dock.table.selectRow(0)
    magnitude, _ = lab.click(dock.keep_button)
    dock.detach()
    dock.attach()
    assert len(viewer.layers) == 4 and dock.table.rowCount() == 2
    dock.table.selectRow(1)
    assert [layer.name for layer in viewer.layers if layer.visible] == ["Canny"]
    dock.put_away()
    assert page.visible and magnitude.visible and not viewer.canvas.grid.enabled
    (second,) = lab.click(dock.keep_button)
    np.testing.assert_array_equal(second.data, fl.canny(page.data))

    viewer.layers.remove(page)
    dock.table.selectRow(0)
    assert "is gone" in dock.status.value and len(viewer.layers) == 4
    dock.export(tmp_path / "t.csv")
    assert "canny" in (tmp_path / "t.csv").read_text("utf-8-sig") and not lab.errors
    dock.clear_results()
    assert dock.table.rowCount() == 0
