import subprocess
import sys
from types import SimpleNamespace

import numpy as np
from naive import picture
from qtpy.QtWidgets import QApplication

import napari_filterlab as fl
from napari_filterlab.layers import opening


def test_difference_and_swipe(lab, page):
    viewer, pair = lab.viewer, lab.open("compare").pair
    (smooth,), (mask,) = (
        fl.apply(viewer, "mean_filter"),
        fl.apply(viewer, "binarize_otsu", dark_objects=True),
    )
    pair.first.chosen, pair.second.chosen = mask, viewer.layers["truth"]
    a, b = mask.data > 0, viewer.layers["truth"].data > 0
    np.testing.assert_array_equal(
        lab.click(pair.difference_button)[0].data, np.select([a & b, a, b], [1, 2, 3])
    )
    pair.first.chosen, pair.second.chosen = page, smooth
    np.testing.assert_array_equal(
        lab.click(pair.difference_button)[0].data, page.data - smooth.data.astype(int)
    )
    before = [(layer, layer.visible) for layer in viewer.layers]
    viewer.canvas.grid.enabled = True
    pair.swipe.value, pair.divider.value = True, 250
    assert not viewer.canvas.grid.enabled
    left, right, _ = (layer for layer in viewer.layers if layer.visible)
    np.testing.assert_array_equal(
        np.hstack([left.data, right.data]), np.hstack([page.data[:, :160], smooth.data[:, 160:]])
    )
    assert list(right.translate) == [0, 160]
    pair.swipe.value = False
    assert [(layer, layer.visible) for layer in viewer.layers] == before


def test_tune_from_marks_loads_the_methods_widget(lab, page):
    dock, truth = lab.open("tune"), lab.viewer.layers["truth"].data
    dock.paint(1)
    marks = lab.viewer.layers.selection.active
    assert marks.mode == "paint" and dock.source is page
    marks.paint(np.argwhere(truth)[0], 1)
    assert lab.click(dock.call_button) == [] and "label 2" in lab.errors[0]
    marks.data = np.where(picture(shape=truth.shape, seed=1) == 200, 2 - truth, 0)
    (mask,) = lab.click(dock.call_button)
    assert np.mean(mask.data == truth) > 0.98
    np.testing.assert_array_equal(
        lab.click(lab.open(dock.best.method).call_button)[0].data, mask.data
    )


def test_pixel_table_shows_source_and_results_around_a_click(lab):
    viewer = lab.viewer
    viewer.add_image(picture(), name="unrelated")
    source = viewer.add_image(picture(seed=1), scale=(2, 2), name="step")
    magnitude, _ = fl.apply(viewer, "kirsch")
    dock = lab.open("pixels")
    click = SimpleNamespace(type="mouse_release", position=(2, 16), pos=(9, 9))
    list(viewer.mouse_drag_callbacks[-1](viewer, click))
    lab.settle()
    dock.table.copy()
    cells = np.array([line.split("\t") for line in QApplication.clipboard().text().split("\n")])
    assert cells.shape == (21, 6) and list(cells[::7, 0]) == [
        layer.name for layer in viewer.layers[1:]
    ]
    assert (cells[2, 1:] == "").all()
    np.testing.assert_array_equal(cells[3:7, 1:].astype(int), source.data[:4, 6:11])
    np.testing.assert_array_equal(cells[10:14, 1:].astype(float), magnitude.data[:4, 6:11])
    assert dock.table.height() < 450 and dock.table.horizontalHeader().length() < 350


def test_raw_files_and_text_tables(lab, tmp_path):
    picture().tofile(tmp_path / "ant.raw")
    dock = lab.open("raw")
    dock.file.value, dock.columns.value, dock.rows.value = tmp_path / "ant.raw", 17, 13
    np.testing.assert_array_equal(lab.click(dock.call_button)[0].data, picture())
    np.savetxt(tmp_path / "table.txt", picture())
    path = str(tmp_path / "table.txt")
    np.testing.assert_array_equal(opening.reader(path)(path)[0][0], picture())
    assert opening.reader("photo.png") is None


def test_drawing_goes_on_after_many_drawn_layers_are_removed():
    """In a process of its own, since without the canvas guard this crashes it."""
    code = """
import napari
from qtpy.QtTest import QTest
from napari_filterlab.widgets.common import jobs

viewer = napari.Viewer()
viewer.open_sample("napari-filterlab", "page")
_, lab = viewer.window.add_plugin_dock_widget("napari-filterlab", "Filter Lab")
lab.show_entry("compare")
lab.current.mode.chosen = "sweep"
lab.current.compare()
while jobs.running:
    QTest.qWait(100)
QTest.qWait(500)
lab.show_entry("tune")
QTest.qWait(500)
lab.current.paint(1)
for _ in range(5):
    viewer.scene.camera.zoom *= 1.01
    QTest.qWait(100)
viewer.close()
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_marks_stay_with_their_image(lab, page):
    dock = lab.open("tune")
    dock.paint(1)
    marks = dock.marks.chosen
    lab.viewer.add_image(picture())
    assert dock.marks.chosen is None and not dock.call_button.enabled
    lab.viewer.layers.selection.active = page
    assert dock.marks.chosen is marks
