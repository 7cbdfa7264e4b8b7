"""Tune from marks, from the first stroke to a batch and back."""

import numpy as np
import tifffile
from scipy import ndimage

import napari_filterlab as fl
from napari_filterlab.algorithms import find
from napari_filterlab.cli import main
from napari_filterlab.layers.chains.chain import Chain
from napari_filterlab.layers.tools.teaching import channels_beside
from napari_filterlab.recipes.recipe import parts


def scene(seed):
    rng = np.random.default_rng(seed)
    truth = ndimage.gaussian_filter(rng.normal(size=(90, 110)), 4) > 0.04
    marks = np.where(rng.random(truth.shape) < 0.03, 2 - truth, 0).astype(np.uint8)
    return (60 + 90 * truth + rng.normal(0, 5, truth.shape)).astype(np.uint8), marks, truth


def test_from_strokes_to_a_batch_and_a_file_marked_from_review(lab, tmp_path, answer_dialogs):
    (image, strokes, truth), viewer = scene(0), lab.viewer
    viewer.add_image(image, name="first")
    host = lab.open("lab")
    host.show_entry("tune")
    tune = host.current
    tune.paint(1)
    marks = tune.marks.chosen
    marks.data = strokes.copy()
    lab.settle()
    shown = viewer.layers["preview: classes"]
    assert np.mean(shown.data == truth) > 0.97 and "preview: least sure" in viewer.layers
    assert "plain threshold" in tune.reasons.plain.value and viewer.layers[-1] is marks

    tune.paint_buttons[-1].native.click()
    marks.brush_size = 15
    marks.paint((20, 20), marks.selected_label)
    lab.settle()
    assert tune.model["classes"] == [1, 2, 3] and shown.data[20, 20] == 3
    marks.undo()
    lab.settle()
    assert tune.model["classes"] == [1, 2]

    previewed, recipe = shown.data.copy(), tmp_path / "marks.json"
    answer_dialogs(recipe)
    lab.click(tune.save_button)
    (mask,) = lab.click(tune.apply_button)
    np.testing.assert_array_equal(mask.data, previewed)
    assert len(mask.name) < 70
    tune.result.chosen = {"only": 1, "probability": True}
    assert lab.click(tune.apply_button)[0].data.dtype == np.float32
    lab.click(tune.reasons.buttons[0])
    assert host.current.source.name == "first" and hasattr(host.current, "method")

    viewer.layers.clear()
    host.show_entry("tune")
    tune.forget()
    viewer.add_image(image)
    lab.click(tune.load_button)
    np.testing.assert_array_equal(tune.marks.chosen.data, strokes)

    viewer.layers.clear()
    other, other_strokes, _ = scene(1)
    fl.write_image(tmp_path / "second.png", other)
    main(["run", str(recipe), str(tmp_path / "second.png"), "-o", str(tmp_path / "out")])
    host.open_paths([tmp_path / "out"])
    lab.settle()
    review = host.current
    lab.click(review.mark_button)
    assert host.current is tune
    tune.paint(1)
    tune.marks.chosen.data = other_strokes
    lab.click(tune.review_button)
    assert host.current is review and "second.png" not in viewer.layers
    learnt = review.settings.form.values()["model"]
    assert [one["name"] for one in learnt["examples"]] == ["first", "second.png"]
    result = review.session.folder.result(review.items.item).data
    np.testing.assert_array_equal(result, fl.classify_pixels(other, learnt, only=1))
    assert not lab.errors


def test_more_marks_on_another_day_keep_the_chain_and_show_the_marked_image(
    lab, tmp_path, answer_dialogs
):
    (image, strokes, _), (other, other_strokes, _), viewer = scene(0), scene(1), lab.viewer
    first, host = viewer.add_image(image, name="first"), lab.open("lab")
    chain, path = Chain(), tmp_path / "chain.json"
    chain.add(find("classify_pixels"), model=fl.learn_from_marks(image, strokes), only=2)
    chain.add(find("filter_objects"), min_size=9)
    chain.recipe().save(path)
    host.open_paths([path])
    host.show_entry("tune")
    lab.settle()
    tune = host.current
    first_marks = tune.marks.chosen
    np.testing.assert_array_equal(first_marks.data, strokes)

    second = viewer.add_image(other, name="second")
    lab.settle()
    previews = tune.live.layers.layers
    assert list(viewer.layers)[-3:] == [second, *previews]
    tune.paint(1)
    tune.marks.chosen.data = other_strokes
    lab.settle()
    viewer.layers.selection.active = first_marks
    lab.settle()
    assert tune.source is first and list(viewer.layers)[-4:] == [first, *previews, first_marks]

    answer_dialogs(path)
    lab.click(tune.save_button)
    lab.click(tune.chain_button)
    for recipe in (fl.Recipe.load(path), host.current.recipe()):
        learnt, filtered = parts(recipe)[1]
        assert len(learnt.parameters["model"]["examples"]) == 2 == learnt.parameters["only"]
        assert filtered.parameters["min_size"] == 9
    assert not lab.errors


def test_a_second_file_of_the_same_size_adds_no_channels(lab, tmp_path):
    for name in ("a.tif", "b.tif"):
        pixels = np.stack([scene(0)[0]] * 2)
        tifffile.imwrite(tmp_path / name, pixels, imagej=True, metadata={"axes": "CYX"})
        fl.open_image(lab.viewer, tmp_path / name)
    layers = list(lab.viewer.layers)
    assert channels_beside(lab.viewer, layers[-1]) == layers[2:]


def test_a_volume_of_two_channels_previews_as_it_applies(lab):
    image, strokes, _ = scene(0)
    stack = np.stack([np.stack([image, image[::-1], image])[:, :40, :50]] * 2)
    stack[0] = stack[0, ::-1, ::-1]
    lab.viewer.add_image(stack, channel_axis=0, scale=(2, 1, 1))
    tune = lab.open("tune")
    lab.viewer.layers.selection.active = lab.viewer.layers[1]
    lab.viewer.dims.set_current_step(0, 2)
    tune.volume.value = True
    tune.paint(1)
    tune.marks.chosen.data = np.pad(strokes[None, :40, :50], [(2, 0), (0, 0), (0, 0)])
    lab.settle()
    assert (tune.model["channels"], tune.model["depth"]) == (2, 2)
    previewed = lab.viewer.layers["preview: classes"].data
    (mask,) = lab.click(tune.apply_button)
    np.testing.assert_array_equal(mask.data[2:], previewed)
    lab.viewer.add_image(image)
    tune.preview.value = True
    lab.settle()
    assert "Forget others" in tune.status.value
    lab.click(tune.forget_button)
    assert not tune.status.value and not lab.errors
    for work in (lambda _: int("an outdated complaint"), lambda _: None):
        tune.live.worker.submit(work, lambda _: None)
    lab.settle()
    assert not tune.status.value
