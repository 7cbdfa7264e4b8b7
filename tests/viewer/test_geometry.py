"""Cropping with the mouse, shapes in the docks, and previews of results that lie otherwise."""

from types import SimpleNamespace

import numpy as np
import roifile
from naive import picture

import napari_filterlab as fl
from napari_filterlab.widgets.tools import files

same = np.testing.assert_array_equal


def drag(lab, dragger, *corners):
    """A rectangle between two points of the viewer, with napari's own mouse handling."""
    dragger.button.native.click()
    layer = lab.viewer.layers.selection.active
    assert layer is dragger.layer and layer.mode == "add_rectangle"
    for start, end in corners:
        event = SimpleNamespace(type="mouse_press", position=start, pos=start, modifiers=())
        (steps,) = (callback(layer, event) for callback in layer.mouse_drag_callbacks)
        next(steps)
        event.type, event.position = "mouse_move", end
        next(steps)
        event.type = "mouse_release"
        next(steps, None)
        lab.settle()


def test_a_dragged_rectangle_is_previewed_and_cut(lab):
    image = picture(shape=(60, 80))
    source = lab.viewer.add_image(image, scale=(2, 2), translate=(10, 0))
    dock = lab.open("crop")
    dock.preview.value = True
    drag(lab, dock.dragger, [(0, 0), (30, 30)], [(19, 11), (51, 301)])
    assert dock.form.values()["box"] == (5, 6, 21, 80) and dock.dragger.layer.nshapes == 1
    (preview,) = dock.live.layers.layers
    same(preview.data, image[5:21, 6:])
    (result,) = lab.click(dock.call_button)
    same(result.data, preview.data)
    assert list(lab.viewer.layers) == [source, result] and list(result.translate) == [20, 12]
    assert not lab.errors


def test_history_drags_on_a_resized_image_and_stores_shapes(lab):
    image = picture(shape=(60, 80))
    source = lab.viewer.add_image(image)
    drawn = lab.viewer.add_shapes(np.array([(9.5, 19.5), (29.5, 39.5)]))
    lab.viewer.layers.selection.active = source
    dock = lab.open("history")
    dock.add_step("resize")
    dock.editor.panel.form.set_values({"factor": 0.5})
    dock.add_step("crop")
    drag(lab, dock.editor.dragger, [(3.6, 7.6), (43.6, 59.6)])
    dock.add_step("binarize_otsu")
    dock.editor.panel.form.set_values({"region": drawn})
    dock.preview.value = True
    lab.settle()
    (preview,) = dock.live.layers.layers
    region = np.zeros((20, 26), bool)
    region[3:13, 6:16] = True
    expected = fl.binarize_otsu(fl.resize(image, factor=0.5)[2:22, 4:30], region=region)
    same(preview.data, expected)
    (result,) = lab.click(dock.call_button)
    same(fl.Recipe.from_layer(result).run(image), expected)
    same([preview.translate, result.translate], [[4.5, 8.5]] * 2)
    assert list(lab.viewer.layers) == [source, drawn, result] and not lab.errors


def test_a_turned_preview_lies_on_its_source_or_upright(lab):
    image = picture(shape=(30, 50))
    lab.viewer.add_image(image)
    dock = lab.open("rotate")
    dock.preview.value = True
    for options, corner in (({"angle": 90}, (0, 49)), ({"upright": True}, (-10, 10))):
        dock.form.set_values(options)
        lab.settle()
        (preview,) = dock.live.layers.layers
        same(preview.data, np.rot90(image))
        np.testing.assert_allclose(preview.data_to_world((0, 0)), corner, atol=1e-9)


def test_imagejs_regions_are_measured_over_a_film_and_plotted(lab, tmp_path, answer_dialogs):
    film = np.arange(5, dtype="u1")[:, None, None] * np.tri(40, dtype="u1")
    lab.viewer.add_image(film)
    corners = np.array([[0, 0], [8, 0], [8, 8], [0, 8]])
    rois = [roifile.ImagejRoi.frompoints(corners + at) for at in ([0, 30], [4, 28], [30, 0])]
    roifile.roiwrite(tmp_path / "RoiSet.zip", rois)
    lab.viewer.open(tmp_path / "RoiSet.zip", plugin="napari-filterlab")
    drawn = lab.viewer.layers.selection.active
    dock = lab.open("measure_objects")
    dock.preview.value = True
    lab.settle()
    (labels,) = lab.click(dock.call_button)
    assert set(labels.features["area"]) == {64}
    same(labels.features["intensity_mean"], np.outer(range(5), [1, 1, 0]).ravel())
    dock.objects.view.selectRow(4)
    ((_, x, y, _),) = dock.objects.chart.curves
    same([x, y], [range(5)] * 2)
    answer_dialogs(tmp_path / "again", "ImageJ")
    files.ask_save(drawn, dock.native, dock.start)
    lab.settle()
    assert [roi.name for roi in roifile.roiread(tmp_path / "again.zip")] == [r.name for r in rois]
    assert not lab.errors


def test_a_dock_stays_on_its_image_while_shapes_are_drawn(lab):
    source = lab.viewer.add_image(picture(shape=(30, 50)))
    dock = lab.open("label_regions")
    drawn = lab.viewer.add_shapes()
    drawn.add_rectangles(np.array([(1.5, 1.5), (4.5, 6.5)]))
    lab.settle()
    (labels,) = lab.click(dock.call_button)
    assert dock.source is source and labels.data.sum() == 15
