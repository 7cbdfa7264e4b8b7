"""A chain suits each image that it comes to, and the user's edits to it are never lost."""

import numpy as np
import pytest
import tifffile
from naive import picture
from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import QMessageBox
from stacks import balls, two_channels, write_stack

import napari_filterlab as fl
from napari_filterlab.layers.chains.starters import STARTERS

VOLUME = two_channels()[:, 1]
PLANE = VOLUME[np.argmax([len(np.unique(plane)) for plane in balls()])]
IN_PLANE = int(fl.find_nuclei(PLANE).max())


def opened(lab, path, data, axes):
    tifffile.imwrite(path, data, imagej=True, metadata={"axes": axes})
    layers = fl.open_image(lab.viewer, path)
    lab.settle()
    return layers


def methods_of(dock):
    return [link.step.method.name for link in dock.chain.links if link.on]


def press(lab, keys):
    window = lab.viewer.window._qt_window
    (shortcut,) = (s for s in window.findChildren(QShortcut) if s.key() == QKeySequence(keys))
    shortcut.activated.emit()
    lab.settle()


@pytest.fixture
def counting(lab):
    """Count nuclei, begun on its sample."""
    dock = lab.open("history")
    dock.begin(STARTERS["count_nuclei"])
    dock.preview.value = False
    lab.settle()
    return dock


def test_count_nuclei_suits_each_file_in_turn_and_its_sample_goes(lab, counting, tmp_path):
    lab.click(counting.call_button)
    files = [
        (PLANE, "YX", IN_PLANE),
        (VOLUME, "ZYX", 3),
        (np.stack([PLANE] * 4), "TYX", 4 * IN_PLANE),
    ]
    for i, (data, axes, count) in enumerate([*files, files[1]]):
        (image,) = opened(lab, tmp_path / f"{i}.tif", data, axes)
        assert not [layer for layer in lab.viewer.layers if "nuclei" in layer.name]
        (result,) = lab.click(counting.call_button)
        assert len(result.features) == count
        assert result.features["intensity_max"].max() == data.max()
        recipe = fl.Recipe.from_layer(result)
        assert len(recipe.run(fl.read_image(tmp_path / "0.tif"))["label"]) == IN_PLANE
        lab.viewer.layers.remove(result)
    assert not lab.errors and len(lab.viewer.layers) == 4 and counting.chain.image is image


def test_a_missing_channel_is_asked_for_by_its_name(lab, tmp_path):
    marker, dapi = fl.open_image(lab.viewer, write_stack(tmp_path / "a.tif", two_channels()))
    lab.viewer.layers.selection.active = dapi
    dock = lab.open("history")
    dock.begin(STARTERS["count_nuclei"])
    dock.preview.value = False
    dock.steps.setCurrentRow(2)
    dock.editor.panel.form.set_values({"intensity": marker})
    lab.settle()
    assert list(dock.chain.recipe().inputs) == ["image", "intensity"]
    path = write_stack(tmp_path / "b.tif", two_channels(), names=("RFP", "DAPI"))
    rfp, _ = fl.open_image(lab.viewer, path)
    lab.settle()
    assert "the channel 'marker'" in dock.missing.question.value
    assert lab.click(dock.call_button) == []
    dock.missing.layers.chosen = rfp
    (result,) = lab.click(dock.call_button)
    assert not dock.missing.is_asking and result.features["intensity_mean"].min() > 2000


def test_undo_and_redo_go_through_every_edit_and_apply_in_order(lab):
    image, dock = lab.viewer.add_image(picture(shape=(40, 50))), lab.open("history")

    def state():
        steps = [
            (one.step.method.name, dict(one.step.parameters), one.on) for one in dock.chain.links
        ]
        return steps, len(lab.viewer.layers)

    def drag():
        for size in (5, 7, 9):
            dock.editor.panel.form.set_values({"size": size})
            lab.settle()

    states = [state()]
    for action in (
        lambda: dock.add_step("median_filter"),
        drag,
        lambda: dock.add_step("negative"),
        dock.apply,
        lambda: dock.move_step(-1),
        lambda: dock.steps.item(1).setCheckState(Qt.CheckState.Unchecked),
        dock.remove_step,
    ):
        action()
        lab.settle()
        assert state() != states[-1]
        states.append(state())
    for i, earlier in enumerate(states[-2::-1]):
        press(lab, "Ctrl+Z") if i % 2 else lab.click(dock.undo_button)
        assert state() == earlier
    assert not dock.undo_button.enabled
    for i, later in enumerate(states[1:]):
        press(lab, "Ctrl+Shift+Z") if i % 2 else lab.click(dock.redo_button)
        assert state() == later
    assert not dock.redo_button.enabled
    expected = fl.negative(fl.median_filter(image.data, size=9))
    np.testing.assert_array_equal(lab.viewer.layers[-1].data, expected)


def test_edited_chains_outlast_the_dock_and_any_selection(lab):
    image = lab.viewer.add_image(picture(shape=(40, 50)))
    results = [fl.apply(lab.viewer, name, image)[0] for name in ("negative", "min_filter", "clahe")]
    dock = lab.open("history")
    for result in results:
        lab.viewer.layers.selection.active = result
        dock.add_step("max_filter")
    dock.editor.panel.form.set_values({"size": 9})
    lab.close(dock)
    lab.viewer.layers.selection.active = image
    dock = lab.open("history")
    assert methods_of(dock) == ["clahe", "max_filter"]
    assert dock.editor.panel.values()["size"] == 9
    waiting = [one.links[0].step.method.name for one in dock.starter.items[-2:]]
    assert waiting == ["negative", "min_filter"]
    lab.click(dock.undo_button)
    assert dock.chain.links[1].step.parameters == {}


def test_a_stale_table_says_so_and_update_asks_before_it_wipes_strokes(lab, counting, monkeypatch):
    (labels,) = lab.click(counting.call_button)
    table, before = counting.objects, labels.data.copy()
    assert table.wide.is_shown and not table.stale.value
    labels.fill(np.argwhere(before == 1)[0], 0)
    assert "labels have changed" in table.stale.value
    lab.click(table.again_button)
    assert len(labels.features) == before.max() - 1 and not table.stale.value
    assert "intensity_mean" in labels.features
    counting.steps.item(1).setCheckState(Qt.CheckState.Checked)
    lab.settle()
    assert "chain has changed" in table.stale.value
    for answer, wiped in (
        (QMessageBox.StandardButton.Cancel, False),
        (QMessageBox.StandardButton.Yes, True),
    ):
        monkeypatch.setattr(QMessageBox, "question", lambda *_, answer=answer: answer)
        lab.click(table.again_button)
        assert bool(table.stale.value) != wiped
    np.testing.assert_array_equal(labels.data, fl.filter_objects(before, drop_border=True))
    lab.click(counting.undo_button)
    assert table.stale.value and not (labels.data == 1).any()


@pytest.mark.parametrize("key", ["median_filter", "find_edges"])
def test_save_offers_the_result_until_another_layer_is_selected(lab, key, tmp_path, answer_dialogs):
    image, host = lab.viewer.add_image(picture(shape=(40, 50))), lab.open("lab")
    host.show_entry(key)
    (result,) = lab.click(host.current.call_button)
    for name, expected in (("a.tif", result), ("b.tif", image)):
        answer_dialogs(tmp_path / name)
        lab.click(host.save_button)
        np.testing.assert_array_equal(tifffile.imread(tmp_path / name), expected.data)
        lab.viewer.layers.selection.active = result
        lab.viewer.layers.selection.active = image


def test_deleting_the_preview_layer_unticks_preview(lab, page):
    widget = lab.open("binarize_otsu")
    widget.preview.value = True
    lab.settle()
    lab.viewer.layers.remove(widget.live.layers.layers[0])
    lab.settle()
    assert not widget.preview.value and len(lab.viewer.layers) == 2


def test_count_nuclei_finds_the_nuclear_stain_and_a_filter_goes_before_it(lab, tmp_path):
    _, dapi = fl.open_image(lab.viewer, write_stack(tmp_path / "a.tif", two_channels()))
    dock = lab.open("history")
    dock.begin(STARTERS["count_nuclei"])
    assert dock.chain.image is dapi is lab.viewer.layers.selection.active
    dock.steps.setCurrentRow(2)
    dock.add_step("gaussian_filter")
    assert methods_of(dock) == ["gaussian_filter", "find_nuclei", "measure_objects"]
    dock.move_step(1)
    lab.settle()
    assert "numbers for brightness" in dock.doubts.value + dock.status.value
    path = write_stack(tmp_path / "b.tif", two_channels(), names=("GFP", "Hoechst"))
    dock.preview.value = False
    assert fl.open_image(lab.viewer, path)[1] is dock.chain.image


def test_a_look_at_an_old_result_does_not_replace_the_working_chain(lab):
    image = lab.viewer.add_image(picture(shape=(40, 50)))
    (old,), dock = fl.apply(lab.viewer, "negative"), lab.open("history")
    for _ in range(2):
        dock.begin(STARTERS["find_edges"])
    dock.preview.value = False
    for layer, expected in ((old, ["negative"]), (image, ["gaussian_filter", "sobel"])):
        lab.viewer.layers.selection.active = layer
        assert methods_of(dock) == expected
    assert len(dock.drafts.chains) == 1


def test_redo_of_measure_again_measures_and_adds_no_layer(lab, counting):
    (labels,) = lab.click(counting.call_button)
    count = len(labels.features)
    labels.fill(np.argwhere(labels.data == 1)[0], 0)
    lab.click(counting.objects.again_button)
    lab.click(counting.undo_button)
    assert len(labels.features) == count and counting.objects.stale.value
    assert lab.click(counting.redo_button) == [] and len(labels.features) == count - 1
