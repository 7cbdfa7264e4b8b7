import json
from contextlib import suppress
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from calls import EFFECTIVE, IMAGE_METHODS, METHODS, sample
from hypothesis import given, settings
from hypothesis import strategies as st
from naive import picture
from napari.components import ViewerModel

import napari_filterlab as fl
from napari_filterlab.recipes import document

VERSION_1 = Path(__file__).with_name("version_1.json")
pytestmark = pytest.mark.filterwarnings("ignore:No notch points")


def assert_reproduces(layer, folder, image, **inputs):
    """The saved recipe, its script and a lazy run all give the layer's data."""
    fl.Recipe.from_layer(layer).save(folder / "recipe.json")
    recipe, script = fl.Recipe.load(folder / "recipe.json"), {}
    exec(recipe.to_python(), script)
    lazy = recipe.run(da.from_array(image, 12), **inputs)
    assert isinstance(lazy, da.Array)
    for result in (recipe.run(image, **inputs), script["process"](image, **inputs), lazy.compute()):
        np.testing.assert_array_equal(
            result.view("u1") if result.dtype == bool else result, layer.data, strict=True
        )


@pytest.mark.parametrize("name", IMAGE_METHODS)
def test_every_result_layer_is_reproduced(name, tmp_path):
    viewer, method = ViewerModel(), METHODS[name]
    image = sample(name, "uint16", colour=len(name) % 2 == 0)
    viewer.add_image(image, rgb=image.shape[-1] == 3)
    others = {other: image[::-1] for other in method.second_images if other not in method.defaults}
    for layer in fl.apply(viewer, name, **others, **EFFECTIVE.get(name, {})):
        assert_reproduces(layer, tmp_path, image, **others)


def test_chain_survives_renaming_and_deleting(tmp_path):
    viewer, image, guide = ViewerModel(), picture(), picture("float32", seed=3)
    source, steering = viewer.add_image(image), viewer.add_image(guide)
    (smooth,) = fl.apply(viewer, "joint_bilateral_filter", source, guide=steering, size=5)
    (rough,) = fl.apply(viewer, "binarize_li", smooth)
    (mask,) = fl.apply(viewer, "binarize_otsu", smooth, region=rough)
    (turned,) = fl.apply(viewer, "negative", mask)
    source.name = 'x"); import os #'
    for layer in (smooth, rough, mask, steering):
        viewer.layers.remove(layer)
    assert_reproduces(turned, tmp_path, image, guide=guide)
    with pytest.raises(TypeError, match="needs the input 'guide'"):
        fl.Recipe.from_layer(turned).run(image)


def test_rolled_axes_slices_and_merging(tmp_path):
    viewer, stack = ViewerModel(), picture(shape=(6, 9, 11, 3))
    source = viewer.add_image(stack, rgb=True)
    hue, saturation, value = fl.apply(viewer, "rgb_to_hsv")
    viewer.dims.order = (2, 0, 1)
    (guided,) = fl.apply(viewer, "joint_bilateral_filter", value, guide=source)
    (merged,) = fl.apply(viewer, "hsv_to_rgb", [hue, saturation, guided], dtype="uint8")
    (mean,) = fl.apply(viewer, "average_frames", [source, merged])
    (last,) = fl.apply(viewer, "gaussian_filter", mean, current_slice=True)
    assert last.data.shape == (6, 9, 1, 3)
    assert_reproduces(last, tmp_path, stack)


def test_automatic_values_stay_automatic_and_the_script_is_short():
    viewer = ViewerModel()
    viewer.add_image(picture())
    (clean,) = fl.apply(viewer, "adaptive_median_filter")
    recipe = fl.Recipe.from_layer(fl.apply(viewer, "binarize_otsu", clean, dark_objects=True)[0])
    other = picture("uint16", seed=4)
    expected = fl.binarize_otsu(fl.adaptive_median_filter(other), dark_objects=True)
    np.testing.assert_array_equal(recipe.run(other), expected)
    assert (
        "def process(image):\n"
        "    adaptive_median = fl.adaptive_median_filter(image)\n"
        "    mask = fl.binarize_otsu(adaptive_median, dark_objects=True)\n"
        "    return mask\n"
    ) in recipe.to_python()


@pytest.mark.filterwarnings("error")
def test_edits_are_reported_where_they_matter():
    viewer = ViewerModel()
    source = viewer.add_image(picture(), name="scan")
    (mask,) = fl.apply(viewer, "binarize_otsu")
    (before,) = fl.apply(viewer, "max_filter", mask)
    mask.paint((8, 8), 0)
    (after,) = fl.apply(viewer, "max_filter", mask)
    fl.Recipe.from_layer(before)
    for layer in (mask, after):
        with pytest.warns(UserWarning, match="otsu' was painted on.*will not reproduce"):
            fl.Recipe.from_layer(layer)
    source.data = picture(seed=1)
    with pytest.warns(UserWarning, match="'scan' was painted on or had its data replaced"):
        fl.Recipe.from_layer(before)
    fl.Recipe.from_layer(fl.apply(viewer, "negative", source)[0])
    with pytest.raises(ValueError, match="not made by Filter Lab"):
        fl.Recipe.from_layer(viewer.add_image(picture()))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_keeps_its_meaning(tmp_path, encoding):
    (tmp_path / "r.json").write_bytes(VERSION_1.read_text().replace("\n", "\r\n").encode(encoding))
    image, guide = picture(shape=(5, 9, 11, 3)), picture(shape=(5, 9, 11), seed=2)
    hsv = fl.rgb_to_hsv(fl.joint_bilateral_filter(image, guide, size=5, channel_axis=-1))
    hsv[..., 2] = fl.weighted_median_filter(fl.rgb_to_hsv(image)[..., 2], weights=[[1, 3, 1]])
    expected = fl.sobel(fl.hsv_to_rgb(hsv, dtype="uint8")[:, 2], channel_axis=-1).magnitude
    np.testing.assert_array_equal(
        fl.Recipe.load(tmp_path / "r.json").run(image, guide=guide), expected[:, None]
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 4', "version 4, newer"),
        ('"sobel"', '"sobol"', "Step 7: There is no method 'sobol'; did you mean 'sobel'"),
        ('"sobel"', '"__import__"', "Step 7: There is no method"),
        ('"size": 5', '"size": 4', "Step 1: size must be a positive odd width"),
        ('"size": 5', '"sise": 5', "Step 1: .*no parameter 'sise'"),
        ('"size": 5', '"size": 5, "size": 7', "'size' stands twice"),
        ('"size": 5', '"size": 5,', "not valid JSON.*line"),
        ('"name": "edges"', '"name": "a; import os"', "Step 7: .*cannot be a name"),
        ('"image": "smooth"', '"image": "edges"', "Step 2: 'edges' is no input or earlier step"),
        ('"output": "magnitude"', '"ouptut": "magnitude"', "Step 7: .*unknown key 'ouptut'"),
        ('"output": "magnitude", ', "", "Step 7: output must be one of"),
    ],
)
def test_faults_are_named_with_their_step(tmp_path, old, new, cause):
    (tmp_path / "r.json").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"r.json: .*{cause}"):
        fl.Recipe.load(tmp_path / "r.json")


def places(node):
    for key in list(node if isinstance(node, dict) else range(len(node))):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


WORDS = st.sampled_from(
    [*METHODS, "image", "guide", "hue", "kernel", "points", "target", "levels", "sigma", "dtype"]
)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=5,
)


@settings(max_examples=800)
@given(st.data(), JSON)
def test_any_change_gives_a_recipe_or_a_value_error(data, value):
    recipe = json.loads(VERSION_1.read_text())
    spots = list(places(recipe))
    node, key = spots[data.draw(st.integers(0, len(spots) - 1))]
    node[key] = value
    with suppress(ValueError):
        parts = document.from_text(json.dumps(recipe))
        text = document.to_text(*parts)
        assert document.to_text(*document.from_text(text)) == text
        compile(fl.Recipe(*parts).to_python(), "script", "exec")


@settings(max_examples=800)
@given(st.data(), JSON)
def test_any_parameter_value_is_accepted_or_refused_by_name(data, value):
    method = METHODS[data.draw(st.sampled_from(list(METHODS)))]
    name = data.draw(st.sampled_from(list(method.parameters)))
    try:
        checked = method.check({name: value})
    except (TypeError, ValueError) as error:
        assert name in str(error) or isinstance(value, str)
    else:
        assert method.check(checked) == checked


@pytest.mark.parametrize("order", [(0, 1, 2), (0, 2, 1), (2, 0, 1)])
@pytest.mark.parametrize("current_slice", [False, True])
def test_a_flat_guide_lies_where_napari_shows_it(tmp_path, order, current_slice):
    viewer, stack, guide = ViewerModel(), picture(shape=(7, 9, 11)), picture(shape=(9, 11), seed=1)
    viewer.add_image(stack)
    viewer.dims.order = order
    flat, full = (
        fl.apply(viewer, "joint_bilateral_filter", guide=g, current_slice=current_slice)[0]
        for g in (guide, np.stack([guide] * 7))
    )
    np.testing.assert_array_equal(flat.data, full.data)
    assert_reproduces(flat, tmp_path, stack, guide=guide)


def test_painted_labels_are_kept_and_undoing_is_noticed():
    viewer = ViewerModel()
    viewer.add_image(picture())
    (mask,) = fl.apply(viewer, "binarize_otsu")
    painted = viewer.add_labels(np.zeros((13, 17), np.uint8))
    for layer in (mask, painted):
        layer.paint((8, 8), 2)
        (grown,) = fl.apply(viewer, "max_filter", layer)
        assert grown.data.max() == 2
    painted.undo()
    with pytest.warns(UserWarning, match="will not reproduce"):
        fl.Recipe.from_layer(grown)
