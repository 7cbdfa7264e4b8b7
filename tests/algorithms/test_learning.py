"""Learning from marks, and classifying with what was learnt."""

import copy
import json
import subprocess
import sys
import warnings

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import napari_filterlab as fl
from napari_filterlab.algorithms import find
from napari_filterlab.algorithms.threshold.learning import features
from napari_filterlab.algorithms.threshold.learning.explaining import reasons
from napari_filterlab.algorithms.threshold.learning.forest import Forest
from napari_filterlab.algorithms.threshold.learning.model import Model
from napari_filterlab.comparison import learning
from napari_filterlab.comparison.examples import Strokes
from napari_filterlab.core import inputs
from napari_filterlab.core.run import Run

pytestmark = pytest.mark.filterwarnings("error::napari_filterlab.DoubtWarning")


def scene(seed=0, shape=(120, 150), share=0.25):
    """Noisy blobs on a slope of light that no single threshold can follow."""
    rng = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(rng.normal(size=shape), 4)
    truth = field > np.quantile(field, 1 - share)
    light = np.linspace(60, 140, shape[-1])
    return (light + 40 * truth + rng.normal(0, 8, shape)).astype(np.uint8), truth


def dots(classes, seed=0, share=0.02):
    return np.where(np.random.default_rng(seed).random(classes.shape) < share, classes, 0)


def overlap(mask, truth):
    return 2 * np.sum(mask & truth) / (mask.sum() + truth.sum())


def lesson(image, marks):
    sheet = learning.image_to_mark(inputs.as_field(image, Run(), None, 2), "", 0, None)
    return sheet, learning.learn([(sheet, Strokes.of(marks, marks.shape))])


@pytest.fixture(scope="module")
def model():
    image, truth = scene()
    return json.loads(json.dumps(fl.learn_from_marks(image, dots(2 - truth))))


def test_votes_are_scikit_learns_probabilities():
    rng = np.random.default_rng(0)
    codes, others = rng.integers(0, 256, (2, 9, 5000), np.uint8)
    trees = learning.grown(codes[:, :60], rng.integers(0, 3, 60), 7)  # few, so leaves are pure
    expected = np.mean([tree.predict_proba(others.T) for tree in trees], axis=0)
    votes = Forest(list(map(learning.flattened, trees)), 3).votes(others)
    np.testing.assert_allclose(votes.T / 7, expected)


def test_features_are_the_filters_that_they_are_called():
    image = np.random.default_rng(0).normal(0, 0.3, (166, 170)).astype(np.float32)
    bank = features.bank(1, False)
    codes = np.zeros((len(bank), 20, 24), np.uint8)
    features.filter_codes([image], 0, codes)

    def blur(sigma, source=image):
        return ndimage.gaussian_filter(source.astype(float), sigma, truncate=3)

    def slope(sigma):
        return 2 * sigma * np.hypot(*np.gradient(blur(sigma)))

    def eigenvalues(sigma):
        yy, xx = (ndimage.correlate1d(blur(sigma), [1, -2, 1], axis) for axis in (0, 1))
        xy = np.gradient(np.gradient(blur(sigma), axis=0), axis=1)
        return (
            2 * sigma**2 * np.linalg.eigvalsh(np.dstack([yy, xy, xy, xx]).reshape(*xy.shape, 2, 2))
        )

    def less(rank, width):
        smooth = blur(0.7 if width < 15 else 1.5)
        return smooth - rank(smooth, (width, width))

    definitions = {
        "blur": lambda size, _: blur(size),
        "difference": lambda size, wider: blur(size) - blur(wider),
        "gradient": lambda size, _: slope(size),
        "valley": lambda size, _: eigenvalues(size)[..., 1],
        "ridge": lambda size, _: eigenvalues(size)[..., 0],
        "elongation": lambda size, _: np.ptp(eigenvalues(size), axis=-1) / 2,
        "texture": lambda size, wider: blur(wider, slope(size)),
        "minimum": lambda size, _: less(ndimage.grey_erosion, size),
        "maximum": lambda size, _: less(ndimage.grey_dilation, size),
        "opening": lambda size, _: less(ndimage.grey_opening, size),
        "closing": lambda size, _: less(ndimage.grey_closing, size),
    }
    for (kind, size, wider, _), found in zip(bank[: -features.EVIDENCE_COUNT], codes):
        value = definitions[kind](size, wider)[73:-73, 73:-73]
        expected = 128 + np.sign(value) * np.minimum(64 * np.sqrt(np.abs(value)), 127)
        np.testing.assert_allclose(found, expected, atol=0.7, err_msg=f"{kind} {size}")


def test_it_carries_over_to_other_exposures_and_amounts_of_objects(model):
    for share in (0.05, 0.25, 0.5):
        image, truth = scene(1, share=share)
        for form in (image, image // 2, image.astype(np.uint16) * 30 + 900, image / 255):
            assert overlap(fl.classify_pixels(form, model, only=1), truth) > 0.85


def test_another_kind_of_image_is_doubted_until_it_is_marked(model):
    image, truth = scene(2)
    sharp = (255 * (np.indices(truth.shape).sum(axis=0) % 9 > 1)).astype(np.uint8)
    with pytest.warns(fl.DoubtWarning, match="unlike those that were marked"):
        fl.classify_pixels(sharp, model)
    more = fl.learn_from_marks(sharp, dots(2 - (sharp == 0)), model=model)
    assert len(more["examples"]) == 2
    assert overlap(fl.classify_pixels(sharp, more, only=1), sharp == 0) > 0.95
    assert overlap(fl.classify_pixels(image, more, only=1), truth) > 0.85
    assert len(fl.learn_from_marks(sharp, dots(2 - (sharp == 0), 1), model=more)["examples"]) == 2


def test_chunks_and_the_docks_view_give_the_same_pixels():
    image, truth = scene(shape=(60, 420))
    sheet, (model, *_) = lesson(image, dots(2 - truth))
    assert model["evidence"]
    whole = fl.classify_pixels(image, model, probability=True)
    lazy = fl.classify_pixels(da.from_array(image, (41, 190)), model, probability=True)
    np.testing.assert_array_equal(lazy.compute(), whole)
    box = slice(0, 33), slice(350, 420)
    seen = sheet.probabilities(model.forest, model["evidence"], box)
    np.testing.assert_array_equal(seen[0], whole[box])
    np.testing.assert_array_equal(fl.classify_pixels(image, model), 2 - (whole >= 0.5))


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_classes_keep_their_numbers_and_may_show_in_the_last_channel_alone(channels):
    (first, one), (last, other) = scene(), scene(1)
    image = np.stack([first, *[scene(2)[0]] * (channels - 2), last])
    classes = np.where(other, 300, np.where(one, 7, 4))
    model = fl.learn_from_marks(image, dots(classes, share=0.04), channel_axis=0)
    assert np.mean(fl.classify_pixels(image, model, channel_axis=0) == classes) > 0.9
    with pytest.raises(ValueError, match=f"learnt on {channels} channels"):
        fl.classify_pixels(first, model)


def test_a_volume_is_seen_through_its_planes():
    """Bright planes are alike, but for whether their neighbours are bright too."""
    levels = np.array([0, 0, 1, 0, 0, 1, 1, 1, 0, 0, 1, 0, 0, 1, 1, 1, 0])
    noise = np.random.default_rng(0).normal(0, 0.05, (len(levels), 12, 12))
    image = levels[:, None, None] + noise
    alone = np.isin(np.arange(len(levels)), (2, 10))[:, None, None] & np.ones(image.shape, bool)
    marks = dots(2 - alone, share=0.3)
    model = fl.learn_from_marks(image, marks, spatial_dims=3)
    found = fl.classify_pixels(image, model, only=1, spatial_dims=3)
    assert overlap(found, alone) > 0.95
    across = fl.classify_pixels(image[::-1], model, only=1)
    assert overlap(across, alone[::-1]) > 0.95
    lazy = fl.classify_pixels(da.from_array(image, (9, 12, 7)), model, only=1)
    np.testing.assert_array_equal(lazy.compute(), found)


def test_each_class_may_be_marked_on_another_image():
    (one, truth), (other, other_truth) = scene(), scene(1, (100, 160))
    model = fl.learn_from_marks([one, other], [dots(1 * truth), dots(2 * ~other_truth)])
    assert overlap(fl.classify_pixels(other, model, only=1), other_truth) > 0.8


def test_missing_pixels_get_no_class_and_spoil_no_others(model):
    image, truth = scene()
    holed = np.where(np.indices(truth.shape).sum(axis=0) == 100, np.nan, image)
    labels = fl.classify_pixels(holed, model)
    np.testing.assert_array_equal(labels == 0, np.isnan(holed))
    assert overlap(labels == 1, truth) > 0.85


def test_it_says_when_a_threshold_would_do_and_names_filters_that_open():
    image, truth = scene()
    plain = (50 + 100 * truth + image // 20).astype(np.uint8)
    _, hard = lesson(image, dots(2 - truth))
    assert learning.one_threshold_would_do(lesson(plain, dots(2 - truth))[1])
    assert not learning.one_threshold_would_do(hard)
    every = Model(hard.model | {"channels": 3, "depth": 1})
    for reason, _ in reasons(every, np.ones(len(features.bank(3, True)))):
        find(reason.method).check(dict(reason.settings))


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        (np.zeros((9, 9)), "two classes"),
        (np.ones((9, 9)), "two classes"),
        (np.ones((9, 8)), "marks have shape"),
        (np.eye(9) - 0.5, "whole numbers"),
        (np.arange(81).reshape(9, 9), "80 classes"),
    ],
)
def test_bad_marks_are_refused(marks, message):
    with pytest.raises(ValueError, match=message):
        fl.learn_from_marks(np.eye(9), marks)


def nested(depth):
    value = []
    for _ in range(depth):
        value = [value]
    return value


@pytest.mark.parametrize(
    "damage",
    [
        {"trees": [[0, 9, 0, 224]]},  # back to itself
        {"trees": [[0, 9, 1, 224]]},  # to a split that there is not
        {"trees": [[0, 9, 226, 224]]},  # to a third class
        {"trees": [[200, 9, 225, 224]]},
        {"trees": [[-1, 9, 225, 224]]},
        {"trees": [[0, float("nan"), 225, 224]]},
        {"trees": [[0, 9, 225, 224]] * 256},
        {"trees": nested(5000)},
        {"evidence": nested(5000)},
        {"depth": 1e-300},
        {"depth": float("nan")},
        {"channels": 10**9},
        {"classes": [1, 1]},
        {"reference": [[0.0] * 10]},
        {"version": 2},
        {"more": 1},
    ],
    ids=lambda damage: next(iter(damage)),
)
def test_a_damaged_model_is_refused(model, damage):
    with pytest.raises(ValueError, match="model"):
        fl.classify_pixels(np.eye(9), model | damage)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.data(), st.none() | st.integers() | st.floats() | st.text(max_size=3) | st.just([]))
def test_any_changed_entry_is_refused_or_gives_classes(model, data, value):
    part = changed = copy.deepcopy(model)
    while True:
        key = data.draw(st.sampled_from(list(part) if isinstance(part, dict) else range(len(part))))
        if not isinstance(part[key], dict | list):
            break
        part = part[key]
    part[key] = value
    try:
        with warnings.catch_warnings(action="ignore", category=fl.DoubtWarning):
            labels = fl.classify_pixels(np.eye(9), changed)
    except ValueError:
        return
    assert set(labels.flat) <= set(changed["classes"])


def test_damaged_samples_are_refused_when_they_are_added_to(model):
    broken = model | {"examples": [model["examples"][0] | {"samples": "AAAA"}]}
    with pytest.raises(ValueError, match="damaged"):
        fl.learn_from_marks(np.eye(9), 1 + np.eye(9), model=broken)


def test_a_recipes_script_needs_no_scikit_learn_and_keeps_the_model_out_of_the_way(model, tmp_path):
    steps = [
        {"method": "classify_pixels", "parameters": {"model": model, "only": 1}},
        {"method": "label_objects"},
    ]
    written = {"format": "napari-filterlab recipe", "version": 3, "steps": steps}
    (tmp_path / "recipe.json").write_text(json.dumps(written))
    recipe, image = fl.Recipe.load(tmp_path / "recipe.json"), scene()[0]
    script = recipe.to_python()
    assert sum(len(line) > 100 for line in script.splitlines()) == 1
    assert model["examples"][0]["samples"] not in script
    np.save(tmp_path / "image.npy", image)
    check = "import numpy, sys\nnumpy.save('out', process(numpy.load('image.npy')))\n"
    (tmp_path / "script.py").write_text(script + check + "assert 'sklearn' not in sys.modules")
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), recipe.run(image))
