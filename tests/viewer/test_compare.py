import csv

import numpy as np
import pytest
from naive import picture
from qtpy.QtCore import Qt
from skimage import data

import napari_filterlab as fl
from napari_filterlab.algorithms import find
from napari_filterlab.comparison.scores import mask_scores


def shown(dock):
    return [layer for layer in reversed(list(dock.viewer.layers)) if layer.visible]


def test_compare_a_family_turn_pages_sort_export_and_keep(lab, page, tmp_path):
    viewer, dock = lab.viewer, lab.open("compare")
    view, truth = dock.view, viewer.layers["truth"].data
    dock.reference.layer.chosen = viewer.layers["truth"]
    layers = lab.click(dock.call_button)[::-1]
    assert len(layers) == 6 and view.table.rowCount() == 16 and view.wide.is_shown
    assert viewer.canvas.grid.enabled and all(layer.name_overlay.visible for layer in layers)
    expected = fl.compare(page.data, "threshold", truth)
    assert [row.scores for row in view.rows] == [row.scores for row in expected]
    for first in (0, 4):
        wanted = [page.data, truth, *(row.result for row in expected[first : first + 4])]
        np.testing.assert_array_equal([layer.data for layer in shown(dock)], wanted)
        assert layers[2].name.startswith(f"{first + 1}. ") and not lab.click(view.forth)
    view.errors.value = True
    found, true = expected[8].result, truth > 0
    np.testing.assert_array_equal(layers[2].data, np.select([found & true, found, true], [1, 2, 3]))
    view.errors.value = False
    view.table.sortItems(3, Qt.SortOrder.AscendingOrder)
    for place in (0, 15):
        view.table.item(place, 0).setCheckState(Qt.CheckState.Checked)
    lab.click(view.side_by_side)
    assert [layer.name.split(".")[0] for layer in shown(dock)] == ["input", "reference", "16", "1"]
    view.save_figure(tmp_path / "figure.png")
    lab.settle()
    assert fl.read_image(tmp_path / "figure.png").data.shape[1] > 2 * page.data.shape[1]
    view.table.selectRow(15)
    np.testing.assert_array_equal([layer.data for layer in shown(dock)], [expected[0].result])
    view.export(tmp_path / "t.csv")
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
    assert len(said) == 3 and all("Laying out" in text for text in said)
    assert dock.status.value == ""


def test_sweep_two_parameters_with_shared_contrast_and_a_failure(lab, page):
    dock = lab.open("compare")
    dock.mode.chosen = "sweep"
    dock.sweep.axes[1].parameter.chosen = "size"
    dock.sweep.axes[0].values.value, dock.sweep.axes[1].values.value = "0.5, 1, 2", "5 4 9"
    layers = lab.click(dock.call_button)[::-1]
    assert len(layers) == 6 and "odd" in dock.view.table.item(8, 2).text()
    layers[2].contrast_limits = (50, 60)
    lab.click(dock.view.forth)
    assert all(layer.contrast_limits == [50, 60] for layer in layers)
    expected = [fl.gaussian_filter(page.data, **row.parameters) for row in dock.view.rows[1:6]]
    np.testing.assert_array_equal([layer.data for layer in layers[1:]], expected)
    dock.view.errors.value = True
    for layer, result in zip(layers[1:], expected):
        np.testing.assert_array_equal(layer.data, result - page.data.astype(float))
    ((low, high),) = {tuple(layer.contrast_limits) for layer in layers[1:]}
    assert low == -high and layers[0].contrast_limits == [50, 60]
    lab.close(dock)
    assert len(lab.viewer.layers) == 2 and page.visible


def test_a_large_image_is_compared_on_the_part_in_view(lab):
    image = np.tile(picture(shape=(300, 300)), (8, 8))
    source = lab.viewer.add_image(image)
    lab.viewer.scene.camera.zoom = 8
    dock = lab.open("compare")
    dock.mode.chosen = "sweep"
    layer, settings = lab.click(dock.call_button)[1], dock.view.rows[1].parameters
    (top, left), (height, width) = layer.translate.astype(int), layer.data.shape
    assert height * width < 200**2 and "in view" in dock.caption.value
    np.testing.assert_array_equal(
        layer.data, fl.gaussian_filter(image, **settings)[top : top + height, left : left + width]
    )
    assert lab.viewer.scene.camera.zoom > 2
    dock.view.table.selectRow(1)
    assert lab.click(dock.keep_button)[0].data.shape == source.data.shape
    assert lab.viewer.scene.camera.zoom == pytest.approx(8)


def headings(dock):
    table = dock.view.table
    return [
        " ".join(table.horizontalHeaderItem(i).text().split()) for i in range(table.columnCount())
    ]


def test_a_strength_is_searched_by_the_estimate_when_there_is_no_reference(lab):
    clean = data.camera()[60:200, 180:320]
    noisy = lab.viewer.add_image(fl.add_gaussian_noise(clean, sigma=15))
    dock = lab.open("compare")
    dock.mode.chosen = "search"
    lab.click(dock.call_button)
    assert "est. PSNR" in headings(dock) and "estimate" in dock.caption.value
    expected = fl.compare(noisy.data, ["gaussian_filter"], estimate=True, search=True)
    assert [(row.parameters, row.scores) for row in dock.view.rows] == [
        (row.parameters, row.scores) for row in expected
    ]
    dock.search.method.chosen = find("binarize_sauvola")
    lab.click(dock.call_button)
    assert "Choose a reference" in lab.errors[-1] and len(dock.view.rows) == len(expected)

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
    lab.click(dock.call_button)
    best = dock.view.rows[0]
    assert best.scores == mask_scores(best.result, ink) and best.scores["f_measure"] > 0.9
    dock.reference.side.chosen = False
    lab.click(dock.call_button)
    assert dock.reference.side.chosen is False and "objects cover" in dock.caption.value


def test_the_table_outlasts_keeping_leaving_and_its_layer(lab, page, tmp_path):
    viewer, dock = lab.viewer, lab.open("compare")
    dock.mode.chosen = "two"
    assert [layer.name for layer in lab.click(dock.call_button)] == [
        "2. Canny",
        "1. Sobel",
        "input",
    ]
    dock.view.table.selectRow(0)
    magnitude, _ = lab.click(dock.keep_button)
    dock.detach()
    dock.attach()
    assert len(viewer.layers) == 4 and dock.view.table.rowCount() == 2
    dock.view.table.selectRow(1)
    assert [layer.name for layer in viewer.layers if layer.visible] == ["2. Canny"]
    dock.put_away()
    assert page.visible and magnitude.visible and not viewer.canvas.grid.enabled
    (second,) = lab.click(dock.keep_button)
    np.testing.assert_array_equal(second.data, fl.canny(page.data))

    viewer.layers.remove(page)
    dock.view.table.selectRow(0)
    assert "is gone" in dock.status.value and len(viewer.layers) == 4
    dock.view.export(tmp_path / "t.csv")
    assert "canny" in (tmp_path / "t.csv").read_text("utf-8-sig") and not lab.errors
    dock.clear_results()
    assert dock.view.table.rowCount() == 0


def test_edges_of_a_colour_photograph_with_a_profile_and_a_refusal(lab, qtbot):
    clean = lab.viewer.add_image(data.chelsea()[60:150, 120:220], name="clean")
    noisy = lab.viewer.add_image(fl.add_gaussian_noise(clean.data, sigma=15, channel_axis=-1))
    dock = lab.open("compare")
    dock.reference.layer.chosen = clean
    assert not lab.click(dock.call_button) and "true mask" in lab.errors[-1]
    dock.mode.chosen = "two"
    lab.click(dock.call_button)
    expected = fl.compare(noisy.data, ["sobel", "canny"], clean.data, channel_axis=-1)
    assert [row.scores for row in dock.view.rows] == [row.scores for row in expected]
    profile = dock.view.profile
    profile.switch.value = True
    profile.line.add_lines([[(40, 0), (40, 99)]])
    qtbot.wait(60)
    lab.settle()
    image, _, *results = profile.profiles.values.values()
    np.testing.assert_array_equal(image, noisy.data[40])
    np.testing.assert_array_equal(np.squeeze(results), [row.result[40] for row in expected])
    places = lab.viewer.canvas.grid.iter_viewboxes(lab.viewer.layers)
    pairs = [[lab.viewer.layers[i] for i in inside] for _, inside in places if inside]
    assert [picture for picture, _ in pairs] == dock.view.gallery.layers
    assert all(len(line.data) == 1 for _, line in pairs)
    dock.clear_results()
    assert list(lab.viewer.layers) == [clean, noisy] and lab.viewer.layers.selection.active is noisy


def test_a_step_is_judged_at_its_chains_end_and_kept_in_it(lab):
    viewer, truth = lab.viewer, np.zeros((60, 80), np.uint8)
    truth[10:30, 10:30], truth[35:55, 20:40], truth[15:40, 50:70] = 1, 2, 3
    stack = fl.add_gaussian_noise(
        np.stack([np.where(truth, 130, 90).astype(np.uint8)] * 2), sigma=30
    )
    reference, layer = viewer.add_labels(truth), viewer.add_image(stack)
    for method in ("gaussian_filter", "project", "binarize_otsu", "label_objects"):
        (layer,) = fl.apply(viewer, method, layer)
    viewer.layers.selection.active = layer
    host = lab.open("lab")
    host.show_entry("history")
    history = host.current
    link = history.chain.links[0]
    history.show_chain(link)
    lab.click(history.compare_button)
    dock = host.current
    dock.reference.layer.chosen = reference
    dock.step_sweep.axes[0].values.value = "0.3 3"
    lab.click(dock.call_button)
    assert [row.parameters for row in dock.view.rows] == [{"sigma": 3}, {"sigma": 0.3}]
    for row in dock.view.rows:
        mask = fl.binarize_otsu(fl.project(fl.gaussian_filter(stack, **row.parameters)))
        np.testing.assert_array_equal(row.result, fl.label_objects(mask))
    assert dock.view.rows[0].scores["object_f1"] == 1 and dock.view.rows[1].scores["false"] > 20

    host.show_entry("history")
    history.show_chain(link := history.chain.links[2])
    lab.click(history.compare_button)
    dock.mode.chosen = "step family"
    lab.click(dock.call_button)
    assert not any(row.error for row in dock.view.rows) and not lab.errors
    index = [row.method for row in dock.view.rows].index("binarize_mean")
    dock.view.table.selectRow(index)
    lab.click(dock.keep_button)
    assert host.current is history and history.editor.link.step.method.name == "binarize_mean"
    np.testing.assert_array_equal(history.recipe().run(stack), dock.view.rows[index].result)
    lab.click(history.undo_button)
    assert link.step.method.name == "binarize_otsu"


def test_edges_are_not_shrunk(lab):
    lab.viewer.add_image(picture(shape=(40, 3000)), scale=(0.5, 0.5))
    dock = lab.open("compare")
    dock.mode.chosen = "edges"
    lab.click(dock.call_button)
    assert lab.viewer.scene.camera.zoom == pytest.approx(2)
