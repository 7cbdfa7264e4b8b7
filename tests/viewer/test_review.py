"""The Review dock, on folders that the command wrote."""

import json
import shutil

import numpy as np
import pytest
import tifffile
from batches import rows
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox

from napari_filterlab.cli import main


def field(count):
    """Two channels with that many squares of 10 x 10 pixels."""
    image = np.full((2, 40, 90), 10, np.uint16)
    for i in range(count):
        image[:, 10:20, 5 + 20 * i : 15 + 20 * i] = 100 + 100 * i
    return image


@pytest.fixture
def results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    for name, count in (("a", 2), ("b", 4), ("c", 3)):
        about = {"axes": "CYX", "unit": "um"}
        tifffile.imwrite(
            f"in/{name}.tif", field(count), imagej=True, resolution=(2, 2), metadata=about
        )
    (tmp_path / "in/torn.tif").write_text("torn")
    steps = [{"method": "binarize", "parameters": {"level": 50}}, {"method": "measure_objects"}]
    recipe = {"format": "napari-filterlab recipe", "version": 2, "steps": steps}
    (tmp_path / "r.json").write_text(json.dumps(recipe | {"inputs": {"image": {"channel": 0}}}))
    main(["run", "r.json", "in", "-o", "out"])
    return tmp_path / "out"


def reviewed(lab, folder):
    host = lab.open("lab")
    host.open_paths([folder])
    lab.settle()
    return host.current


def counts():
    files = [row["file"] for row in rows("out/objects.csv")]
    return [files.count(f"{name}.tif") for name in "abc"]


def use(lab, dock, tool, *positions):
    dock.tools.choose(tool)
    dock.tools.use(positions)
    lab.settle()


def test_going_through_keeps_layers_zoom_and_contrast_and_any_column_sorts(lab, results):
    own = lab.viewer.add_image(field(1)[0])
    dock = reviewed(lab, results)
    assert [item.title for item in dock.items.items] == ["torn.tif", "a.tif", "b.tif", "c.tif"]
    assert "torn.tif" in dock.doubts.value and dock.wide.is_shown
    first, _, objects = layers = lab.click(dock.next_button)
    first.contrast_limits, lab.viewer.scene.camera.zoom = (5, 77), 9
    assert lab.click(dock.ok_button) == [] and objects.data.max() == 4 and objects.contour == 1
    np.testing.assert_array_equal(first.data, field(4)[0])
    assert (tuple(first.contrast_limits), lab.viewer.scene.camera.zoom) == ((5, 77), 9)
    model = dock.items.model()
    dock.items.sortByColumn(model.columns.index("objects"), Qt.SortOrder.AscendingOrder)
    assert [(i.title[0], i.seen) for i in dock.items.items[:3]] == [
        ("a", True),
        ("c", False),
        ("b", False),
    ]
    assert dock.heading.value == "3 of 4: b.tif" and not own.visible
    dock.host.browse()
    assert own.visible and not any(layer in lab.viewer.layers for layer in layers)


def test_every_change_reaches_the_tables_and_is_undone_in_turn(lab, results, monkeypatch):
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.Yes)
    dock = reviewed(lab, results)
    lab.click(dock.next_button)

    def with_level(level, button):
        dock.settings.form.set_values({"level": level})
        lab.click(button)

    def paint_and_go_on():
        lab.click(dock.tools.buttons["paint"])
        dock.session.editable.paint((32, 70), dock.session.editable.selected_label)
        lab.click(dock.next_button)

    changes = [
        (lambda: use(lab, dock, "cut", (5, 10), (25, 10)), [3, 4, 3]),
        (paint_and_go_on, [4, 4, 3]),
        (lambda: use(lab, dock, "join", (15, 10), (15, 30)), [4, 3, 3]),
        (lambda: use(lab, dock, "delete", (15, 50)), [4, 2, 3]),
        (lambda: lab.click(dock.left_out), [4, 0, 3]),
        (lambda: (lab.click(dock.next_button), with_level(250, dock.own_button)), [4, 0, 1]),
    ]
    for change, expected in changes:
        change()
        assert counts() == expected
    said = [row["review"] for row in rows()][:3]
    assert said == ["corrected", "corrected; left out", "own settings"]
    with_level(150, dock.all_button)
    assert counts() == [1, 0, 2]
    dock.items.go_to(1)
    lab.settle()
    lab.click(dock.take_button)
    assert counts() == [4, 0, 2] and len(np.unique(dock.session.editable.data)) == 5
    for expected in [[1, 0, 2], *(after for _, after in changes[::-1]), [2, 4, 3]]:
        lab.click(dock.undo_button)
        assert counts() == expected
    assert not dock.undo_button.enabled and dock.session.editable.data.max() == 2
    lab.click(dock.redo_button)
    assert counts() == [3, 4, 3] and dock.session.editable.data.max() == 3 and not lab.errors


def test_the_settings_shown_are_always_those_of_the_result_shown(lab, results):
    dock = reviewed(lab, results)
    lab.click(dock.next_button)
    dock.settings.form.set_values({"level": 150})
    lab.click(dock.next_button)
    assert dock.settings.form.values()["level"] == 50
    dock.settings.step.chosen = 1
    assert dock.settings.form.controls["spacing"].box.value() == 0.5


def test_an_output_that_is_edited_elsewhere_meanwhile_is_measured_on_turning_to_it(lab, results):
    dock = reviewed(lab, results)
    labels = tifffile.imread(results / "a.tif")
    tifffile.imwrite(results / "a.tif", labels * (labels == 1))
    lab.click(dock.next_button)
    assert counts() == [1, 4, 3] and dock.items.item.corrected
    assert dock.session.editable.data.max() == 1


def test_a_stroke_just_before_closing_is_kept(lab, results):
    dock = reviewed(lab, results)
    lab.click(dock.next_button)
    dock.session.editable.fill((15, 10), 0)
    lab.close(dock.host)
    lab.settle()
    assert counts() == [1, 4, 3] and not lab.viewer.layers


def test_inputs_that_have_moved_are_asked_for(lab, results, tmp_path, monkeypatch):
    shutil.move("in", "elsewhere")
    dock = reviewed(lab, results)
    (outlines,) = lab.click(dock.next_button)
    assert "have moved" in dock.notice.value
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path / "elsewhere"))
    assert len(lab.click(dock.find_button)) == 2 and not dock.notice.value
    assert lab.viewer.layers[-1] is outlines


def test_a_page_is_black_on_white_and_flips_to_the_scan(lab, tmp_path):
    scan = np.full((60, 60), 180, np.uint8)
    scan[10:50, 10:30] = scan[28:32, 44:48] = 60
    Image.fromarray(scan).save(tmp_path / "a.png")
    out = tmp_path / "out"
    main(
        [
            "apply",
            "binarize_otsu",
            str(tmp_path / "a.png"),
            "-o",
            str(out),
            "--dark-objects",
            "--masks",
            "ink",
            "--format",
            "png",
        ]
    )
    dock = reviewed(lab, out)

    def colours():
        return [
            [round(float(value), 1) for value in layer.get_color(1)]
            if hasattr(layer, "contour")
            else int(layer.data[0, 0])
            for layer in lab.viewer.layers
            if layer.visible
        ]

    assert colours() == [180, 255, [0, 0, 0, 1]]
    use(lab, dock, "delete", (30, 46))
    scan[28:32, 44:48] = 180
    np.testing.assert_array_equal(Image.open(out / "a.png"), scan > 100)
    lab.click(dock.result_shown)
    assert colours() == [180]


def test_it_opens_from_batch_and_from_the_command(lab, results, monkeypatch):
    host = lab.open("lab")
    host.show_entry("batch")
    assert not host.current.review_button.enabled
    host.current.folder.value, host.current.output.value = results.with_name("in"), results
    lab.settle()
    lab.click(host.current.review_button)
    assert len(host.current.items.items) == 4
    lab.close(host)
    monkeypatch.setattr("napari.Viewer", lambda **_: lab.viewer)
    monkeypatch.setattr("napari.run", lab.settle)
    monkeypatch.setattr(
        lab.viewer.window, "add_plugin_dock_widget", lambda *_: (0, lab.open("lab"))
    )
    assert main(["view", "nowhere"]) == 2 and main(["view", "in/a.tif"]) == 0
    assert [layer.name for layer in lab.viewer.layers] == ["a channel 0", "a channel 1"]
