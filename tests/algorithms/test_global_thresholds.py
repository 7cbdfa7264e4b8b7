import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import arrays
from skimage import data, filters

import napari_filterlab as fl

SCORED = ["otsu", "max_entropy", "max_likelihood", "min_error"]
LIKE_SKIMAGE = ["li", "yen", "triangle", "isodata"]


def criterion(values, level, name):
    classes = [values[values <= level], values[values > level]]
    shares = [len(c) / len(values) for c in classes]
    if name == "otsu":
        return shares[0] * shares[1] * (classes[0].mean() - classes[1].mean()) ** 2 / values.var()
    total = 0
    for part, share in zip(classes, shares):
        if name == "max_entropy":
            p = np.unique(part, return_counts=True)[1] / len(part)
            total -= (p * np.log(p)).sum()
            continue
        variance = max(part.var(), np.median(np.diff(np.unique(values))) ** 2 / 12)
        density = -0.5 * np.log(2 * np.pi * variance) - (part - part.mean()) ** 2 / (2 * variance)
        total += density.sum() / len(values) + (name == "min_error") * share * np.log(share)
    return total


@pytest.mark.parametrize(
    ("name", "camera", "score", "coins"),
    [
        ("otsu", 102, 0.8572, 107),
        ("max_entropy", 140, 8.6842, 123),
        ("max_likelihood", 70, -4.6632, 85),
        ("min_error", 65, None, 100),
    ],
)
def test_worked_figures(name, camera, score, coins):
    found = fl.global_threshold(data.camera(), method=name)
    assert found.level == camera
    assert score is None or found.score == pytest.approx(score, abs=5e-5)
    assert fl.global_threshold(data.coins(), method=name).level == coins


@pytest.mark.parametrize("name", SCORED)
@given(image=arrays(np.uint8, (4, 5)).filter(lambda a: a.min() < a.max()))
def test_level_is_the_mean_of_the_best_splits(name, image):
    values, levels = image.ravel().astype(float), np.arange(image.min(), image.max())
    scores = np.array([criterion(values, level, name) for level in levels])
    found = fl.global_threshold(image, method=name)
    assert found.score == pytest.approx(scores.max(), abs=1e-9)
    assert found.level == int(levels[scores >= scores.max() - 1e-11].mean())


@pytest.mark.parametrize("name", LIKE_SKIMAGE)
@pytest.mark.parametrize("sample", ["camera", "coins", "page", "moon", "text"])
def test_agrees_with_scikit_image(name, sample):
    image = getattr(data, sample)()
    expected = getattr(filters, f"threshold_{name}")(image)
    assert fl.global_threshold(image, method=name) == (pytest.approx(expected, abs=1e-3), None)
    np.testing.assert_array_equal(getattr(fl, f"binarize_{name}")(image), image > expected)


@pytest.mark.parametrize("name", SCORED + LIKE_SKIMAGE)
def test_storage_does_not_change_the_mask(name):
    binarize, coins = getattr(fl, f"binarize_{name}"), data.coins()
    for stored in (coins.astype("u2") * 16, coins / 255, coins.astype("i8") + 2**60, coins - 300.0):
        assert np.mean(binarize(stored) != binarize(coins)) < 0.006


@pytest.mark.parametrize("name", SCORED + LIKE_SKIMAGE)
def test_constant_image_gives_an_empty_mask_and_a_warning(name):
    for dark_objects in (False, True):
        with pytest.warns(UserWarning, match="constant"):
            mask = getattr(fl, f"binarize_{name}")(np.full((5, 5), 0.3), dark_objects=dark_objects)
        assert not mask.any()


@pytest.mark.parametrize("name", SCORED + LIKE_SKIMAGE)
def test_two_levels_are_told_apart_however_close(name):
    for low in (np.float32(0.1), np.float32(-7e8), 0.1):
        image = np.array([[low, low, np.nextafter(low, np.inf)]])
        assert getattr(fl, f"binarize_{name}")(image).tolist() == [[False, False, True]]


def test_nan_and_infinity_do_not_count_and_are_never_marked():
    image = data.coins().astype(np.float32)
    image[0, :3] = np.nan, np.inf, -np.inf
    assert fl.global_threshold(image).level == 107
    assert not fl.binarize_otsu(image)[0, :3].any()
    assert not fl.binarize_otsu(image, dark_objects=True)[0, :3].any()


def test_colour_gives_one_mask_from_the_rounded_luma():
    rgb = data.chelsea()
    luma = np.rint(rgb.astype(int) @ [299, 587, 114] / 1000).astype(np.uint8)
    np.testing.assert_array_equal(
        fl.binarize_otsu(rgb, channel_axis=-1), luma > filters.threshold_otsu(luma)
    )


def test_region_chooses_the_pixels_that_count():
    image = data.camera()
    region = np.zeros(image.shape, bool)
    region[300:] = True
    expected = filters.threshold_otsu(image[300:])
    np.testing.assert_array_equal(fl.binarize_otsu(image, region=region), image > expected)
    assert fl.global_threshold(np.stack([image, image]), region=region).level == expected
    with pytest.raises(ValueError, match="region holds no pixel"):
        fl.binarize_otsu(image, region=np.zeros_like(region))


def test_stack_shares_one_level_unless_per_plane():
    stack = np.stack([data.coins(), data.coins() // 3])
    levels = [filters.threshold_otsu(plane) for plane in stack]
    assert fl.global_threshold(stack).level == filters.threshold_otsu(stack)
    assert fl.global_threshold(stack, per_plane=True).level.tolist() == levels
    np.testing.assert_array_equal(fl.binarize_otsu(stack, per_plane=True)[1], stack[1] > levels[1])


def test_bins_limit_the_levels_to_their_edges():
    image = np.linspace(0, 8, 801)[None]
    assert fl.global_threshold(image, bins=2).level == 4
    assert fl.global_threshold(image, bins=3).level in (pytest.approx(8 / 3), pytest.approx(16 / 3))


@pytest.mark.parametrize(("level", "marked"), [(-1e9, 3), (-0.5, 3), (0, 2), (99.5, 2), (1e30, 0)])
def test_manual_level_may_lie_anywhere(level, marked):
    image = np.array([[0, 100, 255]], np.uint8)
    assert fl.binarize(image, level=level).sum() == marked
    assert fl.binarize(image, level=level, dark_objects=True).sum() == 3 - marked
