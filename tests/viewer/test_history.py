"""The editable chain, and handing it to Batch."""

import dask.array as da
import numpy as np
import pytest
from batches import rows
from naive import picture
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication
from stacks import balls, two_channels, write_stack

import napari_filterlab as fl
from napari_filterlab.cli import main
from napari_filterlab.layers.chains import previewing
from napari_filterlab.layers.chains.starters import STARTERS


@pytest.fixture
def clicked(lab):
    """History on the mask of median, negative and Otsu; the layers between are gone."""
    viewer = lab.viewer
    layer = viewer.add_image(picture(shape=(40, 50)), name="scan")
    for name in ("median_filter", "negative", "binarize_otsu"):
        (layer,) = fl.apply(viewer, name, layer)
    del viewer.layers[1:3]
    viewer.layers.selection.active = layer
    return lab.open("history")


def previewed(lab, dock):
    dock.preview.value = True
    lab.settle()
    assert not dock.status.value
    return dock.live.layers.layers[0].data


def test_an_early_step_is_changed_and_only_what_follows_it_is_computed_again(
    lab, clicked, monkeypatch
):
    scan, mask = lab.viewer.layers
    before, computed, carry_out = mask.data.copy(), [], previewing.carry_out
    clicked.steps.setCurrentRow(0)
    clicked.editor.panel.form.set_values({"size": 7})
    smooth = fl.median_filter(scan.data, size=7)
    np.testing.assert_array_equal(previewed(lab, clicked), fl.binarize_otsu(255 - smooth))
    monkeypatch.setattr(
        previewing,
        "carry_out",
        lambda r, *a, **k: computed.append(r.method.name) or carry_out(r, *a, **k),
    )
    clicked.steps.setCurrentRow(1)
    clicked.editor.panel.form.set_values({"value_range": (0, 240)})
    expected = fl.binarize_otsu(fl.negative(smooth, value_range=(0, 240)))
    np.testing.assert_array_equal(previewed(lab, clicked), expected)
    assert computed == ["negative"]
    clicked.shown.chosen = clicked.chain.links[0]
    np.testing.assert_array_equal(previewed(lab, clicked), smooth)
    assert lab.click(clicked.update_button) == []
    np.testing.assert_array_equal(mask.data, expected)
    np.testing.assert_array_equal(fl.Recipe.from_layer(mask).run(scan.data), expected)
    lab.click(clicked.undo_button)
    np.testing.assert_array_equal(mask.data, before)
    np.testing.assert_array_equal(fl.Recipe.from_layer(mask).run(scan.data), before)
    (added,) = lab.click(clicked.call_button)
    assert (mask.data == before).all() and (added.data == expected).all()


def test_steps_are_switched_off_added_moved_and_removed(lab, clicked):
    scan = lab.viewer.layers[0].data
    clicked.steps.item(1).setCheckState(Qt.CheckState.Unchecked)
    np.testing.assert_array_equal(previewed(lab, clicked), fl.binarize_otsu(fl.median_filter(scan)))
    clicked.steps.setCurrentRow(0)
    clicked.add_step("max_filter")
    expected = fl.binarize_otsu(fl.max_filter(fl.median_filter(scan)))
    np.testing.assert_array_equal(previewed(lab, clicked), expected)
    lab.click(clicked.up_button)
    expected = fl.binarize_otsu(fl.median_filter(fl.max_filter(scan)))
    np.testing.assert_array_equal(previewed(lab, clicked), expected)
    clicked.steps.setCurrentRow(3)
    lab.click(clicked.remove_button)
    np.testing.assert_array_equal(previewed(lab, clicked), fl.median_filter(fl.max_filter(scan)))
    other = lab.viewer.add_image(picture(seed=5))  # an edited chain moves to the image selected
    lab.settle()
    (result,) = lab.click(clicked.call_button)
    np.testing.assert_array_equal(result.data, fl.median_filter(fl.max_filter(other.data)))


@pytest.mark.parametrize("form", ["large", "lazy", "pyramid"])
def test_the_preview_of_part_of_a_stack_is_that_part_of_the_result(lab, monkeypatch, form):
    stack = np.random.default_rng(0).integers(0, 4096, (3, 4, 120, 150), np.uint16)
    monkeypatch.setattr(previewing, "MOST_IN_VIEW", 1000)
    data = {
        "large": stack,
        "lazy": da.from_array(stack, 50),
        "pyramid": [stack, stack[..., ::2, ::2]],
    }
    lab.viewer.add_image(data[form], scale=(1, 2, 3, 3))
    dock = lab.open("history")
    for name in ("project", "mean_filter", "binarize_otsu"):
        dock.add_step(name)
    lab.viewer.dims.set_point(1, 6)
    lab.viewer.scene.camera.zoom = 12
    part = previewed(lab, dock)
    first = np.rint(dock.live.layers.layers[0].translate / (2, 3, 3)).astype(int)
    whole = fl.binarize_otsu(
        fl.mean_filter(stack.max(axis=0)), **dock.chain.links[2].step.parameters
    )
    assert first[0] == 3 and part.size < whole[0].size / 4
    np.testing.assert_array_equal(
        part, whole[tuple(slice(a, a + n) for a, n in zip(first, part.shape))]
    )


def test_a_chain_is_the_same_from_script_recipe_command_and_history(
    lab, clicked, tmp_path, answer_dialogs
):
    (scan, mask), script = lab.viewer.layers, {}
    lab.click(clicked.copy_button)
    exec(QApplication.clipboard().text(), script)
    np.testing.assert_array_equal(script["process"](scan.data), mask.data)
    answer_dialogs(tmp_path / "r")
    lab.click(clicked.save_button)
    fl.write_image(tmp_path / "page.png", scan.data)
    main(["run", str(tmp_path / "r.json"), str(tmp_path / "page.png"), "-o", str(tmp_path / "out")])
    np.testing.assert_array_equal(fl.read_image(tmp_path / "out/page.tif").data, 255 * mask.data)
    mask.paint((3, 3), 1 - mask.data[3, 3])
    lab.settle()
    assert "will not reproduce" in clicked.caveats.value
    lab.viewer.layers.selection.active = scan
    clicked.open_recipe(tmp_path / "r.json")
    (again,) = lab.click(clicked.call_button)
    np.testing.assert_array_equal(again.data, script["process"](scan.data))
    assert fl.Recipe.from_layer(again).to_python() == QApplication.clipboard().text()


@pytest.mark.parametrize("key", STARTERS)
def test_each_starter_opens_on_its_sample_and_previews_what_it_applies(lab, key):
    host = lab.open("lab")
    host.show_entry(key)
    lab.settle()
    assert host.native.minimumSizeHint().width() <= 350
    shown, plane = previewed(lab, host.current), lab.viewer.dims.current_step[:-2]
    (result,) = lab.click(host.current.call_button)
    assert np.ptp(shown) > 0
    wanted = result.data[plane]
    if "positive" in getattr(result, "features", ()):  # the preview colours them by that
        positives = result.features["label"][result.features["positive"]]
        wanted = (wanted > 0).astype(int) + np.isin(wanted, positives)
    np.testing.assert_array_equal(shown.squeeze(), wanted)


def test_from_a_stack_to_a_table_of_nuclei(lab, tmp_path):
    for seed in range(2):
        write_stack(tmp_path / f"{seed}.tif", two_channels(seed))
    marker, dapi = fl.open_image(lab.viewer, tmp_path / "0.tif")
    host = lab.open("lab")
    host.show_entry("count_nuclei")
    lab.viewer.layers.selection.active = dapi  # the two channels change places
    lab.settle()
    assert host.current.chain.slots["intensity"].layer() is marker
    lab.click(host.current.folder_button)
    lab.click(host.current.call_button)
    objects = rows(tmp_path / "results/objects.csv")
    assert [(row["file"], row["unit"]) for row in objects] == [("0.tif", "um")] * 3 + [
        ("1.tif", "um")
    ] * 3
    objects = sorted(objects[:3], key=lambda row: float(row["intensity_mean"]))
    for column, expected in (
        ("area", np.bincount(balls().ravel())[1:] / 4),
        ("intensity_mean", [2500, 3000, 3500]),
    ):
        np.testing.assert_allclose([float(row[column]) for row in objects], expected, rtol=0.2)


def test_a_notch_in_a_chain_finds_its_peaks(lab):
    stripes = 40 * np.cos(2 * np.pi * np.add.outer(np.arange(80) * 0.1, np.arange(120) * 0.25))
    clean = np.random.default_rng(0).normal(100, 2, stripes.shape)
    lab.viewer.add_image(clean + stripes)
    dock = lab.open("history")
    dock.add_step("fft_notch")
    lab.click(dock.peaks_button)
    assert np.abs(previewed(lab, dock) - clean)[20:-20, 20:-20].mean() < 4


def test_a_starter_goes_on_from_the_selected_result_and_the_last_chain_waits(lab):
    source, host = lab.viewer.add_image(picture(shape=(40, 50))), lab.open("lab")
    host.show_entry("denoise_stack")
    first = host.current.chain
    host.show_entry("median_filter")
    lab.click(host.current.call_button)
    lab.click(host.current.go_on_button)
    host.show_entry("find_edges")
    dock = host.current
    dock.steps.setCurrentRow(2)
    dock.add_step("binarize_li")  # edges are bright, whatever the image was
    edges = fl.sobel(fl.gaussian_filter(fl.median_filter(source.data), sigma=1.5)).magnitude
    np.testing.assert_array_equal(previewed(lab, dock), fl.binarize_li(edges))
    dock.starter.chosen = dock.starter.items[-1]
    dock.starter.native.activated.emit(0)
    assert dock.chain is first


def test_a_chain_keeps_its_channel_in_the_next_file_and_finds_the_other(lab, tmp_path):
    _, dapi = fl.open_image(lab.viewer, write_stack(tmp_path / "a.tif", two_channels()))
    lab.viewer.layers.selection.active = dapi
    dock = lab.open("history")
    dock.begin(STARTERS["count_nuclei"])
    dock.preview.value = False
    marker, dapi = fl.open_image(lab.viewer, write_stack(tmp_path / "b.tif", two_channels()))
    lab.settle()
    assert (dock.chain.image, dock.chain.slots["intensity"].layer()) == (dapi, marker)
    fl.open_image(
        lab.viewer, write_stack(tmp_path / "c.tif", two_channels(), names=("RFP", "DAPI"))
    )
    lab.settle()
    assert dock.chain.slots["intensity"].layer().name == "c RFP"
