"""What all method widgets do besides computing."""

import numpy as np
import pytest
from batches import rows
from naive import picture
from qtpy.QtCore import Qt
from qtpy.QtGui import QShortcut
from stacks import balls, two_channels, write_stack

import napari_filterlab as fl


def test_the_preview_stays_on_from_method_to_method(lab):
    lab.viewer.add_image(picture())
    dock = lab.open("lab")
    dock.show_entry("negative")
    dock.current.preview.value = True
    dock.browse()
    for key in ("pixels", "mean_filter"):
        dock.show_entry(key)
    lab.settle()
    _, preview = lab.viewer.layers
    np.testing.assert_array_equal(preview.data, fl.mean_filter(picture()))


def test_reset_go_on_and_undo(lab):
    source, widget = lab.viewer.add_image(picture(), name="nuclei"), lab.open("median_filter")
    defaults = widget.form.values()
    widget.form.set_values({"size": (3, 7), "mode": "nearest"})
    (first,) = lab.click(widget.call_button)
    np.testing.assert_array_equal(
        first.data, fl.median_filter(picture(), size=(3, 7), mode="nearest")
    )
    lab.click(widget.reset_button)
    assert widget.form.values() == defaults
    lab.click(widget.go_on_button)
    (second,) = lab.click(widget.call_button)
    np.testing.assert_array_equal(second.data, fl.median_filter(first.data))
    assert second.name == "2 median: nuclei" and first.name.startswith("1 median (")
    lab.click(widget.undo_button)
    assert list(lab.viewer.layers) == [source, first]
    shortcuts = widget.native.window().findChildren(QShortcut)
    (undo,) = (one for one in shortcuts if one.key().toString() == "Ctrl+Z")
    undo.activated.emit()
    lab.settle()
    assert list(lab.viewer.layers) == [source] and not widget.undo_button.enabled
    assert lab.viewer.layers.selection.active is source


@pytest.mark.parametrize("channel", [0, 1])
def test_a_result_takes_its_channels_place_in_the_composite(lab, channel):
    viewer, levels = lab.viewer, np.array([100, 200], np.uint8)
    layers = viewer.add_image(
        np.broadcast_to(levels, (40, 40, 2)),
        channel_axis=-1,
        colormap=["red", "green"],
        contrast_limits=[(0, 255)] * 2,
    )
    viewer.layers.selection.active = layers[channel]
    viewer.show()

    def middle():
        lab.settle()
        shot = viewer.screenshot(flash=False)
        return shot[len(shot) // 2, shot.shape[1] // 2, :2].astype(int)

    expected = np.where(np.arange(2) == channel, 255 - levels, levels)
    widget = lab.open("negative")
    widget.preview.value = True
    np.testing.assert_allclose(middle(), expected, atol=2)
    lab.click(widget.call_button)
    np.testing.assert_allclose(middle(), expected, atol=2)
    lab.click(widget.call_button)  # a second result does not add to the first
    np.testing.assert_allclose(middle(), expected, atol=2)
    lab.click(widget.undo_button)
    lab.click(widget.undo_button)
    np.testing.assert_allclose(middle(), levels, atol=2)


def test_several_selected_layers_are_previewed_and_filtered_at_once(lab):
    sources = [lab.viewer.add_image(picture(seed=seed)) for seed in range(2)]
    widget = lab.open("negative")
    lab.viewer.layers.select_all()
    widget.preview.value = True
    lab.settle()
    for layers in (
        list(lab.viewer.layers)[2:],
        lab.click(widget.call_button),
        fl.apply(lab.viewer, "negative"),
    ):
        for layer, source in zip(layers, sources, strict=True):
            np.testing.assert_array_equal(layer.data, 255 - source.data)


def test_the_preview_follows_an_edit_in_place_but_measures_nothing_anew_for_a_slice(lab):
    source = lab.viewer.add_image(picture(shape=(3, 13, 17)) // 3)
    widget = lab.open("binarize_otsu")
    widget.preview.value = True
    lab.settle()
    store = widget.live._store
    lab.viewer.dims.set_point(0, 2)
    lab.settle()
    assert widget.live._store is store
    source.data[...] += 100
    source.refresh()
    lab.settle()
    assert f"threshold: {fl.global_threshold(source.data).level}\n" in widget.numbers.value


def test_a_difference_is_plotted_on_an_axis_of_its_own(lab):
    lab.viewer.add_image(picture(seed=1))
    lab.viewer.add_image(picture())
    ((curve,),) = (chart.curves for chart in lab.open("subtract").panel.charts)
    difference = picture().astype(int) - picture(seed=1)
    np.testing.assert_allclose(curve.x[[0, -1]], (difference.min(), difference.max()), atol=5)


def test_merge_follows_the_split_and_gives_8_bits_back(lab):
    rgb = picture(shape=(30, 30, 3))
    lab.viewer.add_image(rgb, rgb=True)
    dock = lab.open("merge")
    fl.apply(lab.viewer, "rgb_to_hsi")
    lab.settle()
    np.testing.assert_array_equal(lab.click(dock.current.call_button)[0].data, rgb, strict=True)


def test_sizes_are_shown_in_the_layers_units(lab):
    lab.viewer.add_labels(balls(), scale=(1, 0.5, 0.5), units="um")
    widget = lab.open("filter_objects")
    for scope, shown in (("each plane", "= 10 µm²"), ("volume", "= 10 µm³")):
        widget.planes.chosen = scope
        widget.form.set_values({"min_size": 40})
        lab.settle()
        assert widget.form._sizes["min_size"].value == shown


def test_the_table_of_objects_sorts_shows_and_exports(lab, tmp_path, answer_dialogs):
    viewer = lab.viewer
    marker, _ = fl.open_image(viewer, write_stack(tmp_path / "a.tif", two_channels()))
    labels = viewer.add_labels(balls(), scale=marker.scale, units=marker.units)
    widget = lab.open("measure_objects")
    widget.planes.chosen, widget.form.controls["intensity"].value = "volume", marker
    assert lab.click(widget.call_button) == []
    volumes, table = np.bincount(balls().ravel())[1:] / 4, widget.objects
    np.testing.assert_allclose(labels.features["area"], volumes)
    assert table.model.headerData(1, Qt.Orientation.Horizontal) == "area, µm³"
    table.view.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    viewer.dims.set_point(0, 0)
    table.view.selectRow(0)
    assert (labels.selected_label, labels.show_selected_label, viewer.dims.point[0]) == (2, True, 8)
    np.testing.assert_allclose(viewer.scene.camera.center[-2:], (9, 23), atol=0.3)
    answer_dialogs(tmp_path / "table")
    lab.click(table.export_button)
    assert [float(row["area"]) for row in rows(tmp_path / "table.csv")] == sorted(volumes)[::-1]
    lab.click(widget.undo_button)
    assert labels.features.empty and not labels.show_selected_label
