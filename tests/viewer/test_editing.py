"""Cutting, joining and deleting objects."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from napari.components import ViewerModel
from napari.utils._proxies import ReadOnlyWrapper
from napari.utils.interactions import (
    mouse_move_callbacks,
    mouse_press_callbacks,
    mouse_release_callbacks,
)
from scipy import ndimage

import napari_filterlab as fl
from napari_filterlab.layers.tools import editing


def bars():
    labels = np.zeros((20, 40), np.int32)
    labels[2:8, 2:32], labels[12:18, 2:12], labels[12:18, 20:30] = 3, 5, 8
    return labels


def drag(layer, *positions):
    """As napari passes on what the mouse does."""
    steps = [("mouse_press", mouse_press_callbacks, positions[0])]
    steps += [("mouse_move", mouse_move_callbacks, position) for position in positions[1:]]
    for kind, tell, position in [*steps, ("mouse_release", mouse_release_callbacks, positions[-1])]:
        event = SimpleNamespace(
            type=kind, position=position, pos=(1, 1), button=1, is_dragging=True, time=0
        )
        tell(layer, ReadOnlyWrapper(event, exceptions=("handled",)))


@given(st.floats(0, np.pi), st.integers(-5, 5))
def test_a_cut_at_any_angle_gives_the_two_sides_of_the_line(angle, offset):
    y, x = np.mgrid[-15:16, -15:16]
    disc = (np.hypot(y, x) < 12).astype(np.uint8)[None]
    along = np.array([np.sin(angle), np.cos(angle)])
    stroke = [tuple(np.rint((15 + offset, 15) + far * along).astype(int)) for far in (-40, 40)]
    side = (y - offset) * along[1] - x * along[0]
    assume(offset)
    (labels,), (mask,) = (editing.cut(disc, 0, stroke, is_mask) for is_mask in (False, True))
    np.testing.assert_array_equal(labels > 0, disc[0])
    above, below = (set(labels[(sign * side > 2) & (labels > 0)]) for sign in (1, -1))
    assert {*above, *below} == {1, 2} and len(above) == len(below) == 1
    assert (
        ndimage.label(mask, np.ones((3, 3)))[1] == 2
        and mask[np.abs(side) > 2].sum() == disc[0][np.abs(side) > 2].sum()
    )


def test_each_tool_takes_one_stroke_on_any_layer_and_is_undone(lab):
    layer = lab.viewer.add_labels(bars(), scale=(2, 2), translate=(10, 0))
    dock, expected = lab.open("edit"), bars()

    def use(tool, *pixels):
        if dock.tools.tool != tool:
            lab.click(dock.tools.buttons[tool])
        drag(layer, *((10 + 2 * row, 2 * column) for row, column in pixels))

    use("cut", (0, 10), (4, 10))
    assert "right across" in dock.status.value
    use("cut", (0, 10), (10, 10))
    assert set(layer.data[2:8, 2:10].flat) == {9} and set(layer.data[2:8, 11:32].flat) == {3}
    lab.click(dock.undo_button)
    use("join", (15, 25), (15, 5))
    expected[expected == 5] = 8
    np.testing.assert_array_equal(layer.data, expected)
    use("delete", (15, 5))
    np.testing.assert_array_equal(layer.data, expected * (expected == 3))
    assert not layer.mouse_pan
    lab.close(dock)
    assert layer.mouse_pan and dock.tools._on_drag not in layer.mouse_drag_callbacks


def test_paint_starts_a_new_object_or_adds_to_one_and_goes_off_with_its_layer(lab):
    image, layer = lab.viewer.add_image(bars()), lab.viewer.add_labels(bars())
    dock = lab.open("edit")
    lab.click(dock.tools.buttons["paint"])
    picked, layer.brush_size = [], 2
    for position in ((10, 36), (4, 4), (15, 36)):
        dock.tools._pick_label(layer, SimpleNamespace(position=position))
        layer.paint(position, layer.selected_label)
        picked.append(layer.selected_label)
    assert picked == [9, 3, 10]
    lab.viewer.layers.selection.active = image
    assert not dock.tools.tool and layer.mode == "pan_zoom"


def test_in_a_mask_an_object_is_what_hangs_together():
    viewer = ViewerModel()
    (mask,) = fl.apply(viewer, "binarize", viewer.add_image(bars()), level=0)
    for tool, stroke, count in (
        ("delete", [(4, 4)], 2),
        ("join", [(15, 5), (15, 25)], 1),
        ("cut", [(10, 6), (19, 6)], 2),
    ):
        editing.edit(viewer, mask, tool, stroke)
        assert fl.label_objects(mask.data).max() == count and mask.data.max() == 1


@pytest.mark.parametrize(("axes", "planes"), [("ZYX", [0, 1, 2]), ("TYX", [1])])
def test_an_edit_goes_through_a_volume_but_not_through_time(axes, planes):
    viewer = ViewerModel()
    layer = viewer.add_labels(np.stack([bars()] * 3), axis_labels=tuple(axes))
    viewer.dims.set_point(0, 1)
    through = editing.objects_span_planes(layer)
    editing.edit(viewer, layer, "delete", [(1, 15, 5)], through)
    editing.edit(viewer, layer, "cut", [(1, 0, 10), (1, 10, 10)], through)
    assert np.flatnonzero(layer.data[:, 15, 5] == 0).tolist() == planes
    assert np.flatnonzero(layer.data[:, 4, 4] == 9).tolist() == planes
