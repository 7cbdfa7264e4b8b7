import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import WHITE, over_windows, picture
from skimage import data, filters

import napari_filterlab as fl

FORMULAS = {
    "mean": lambda m, s, x: m,
    "adaptive_mean": lambda m, s, x: m - 5 / 255,
    "niblack": lambda m, s, x: m - 0.2 * s,
    "sauvola": lambda m, s, x: m * (1 + 0.2 * (s / (128 / 255) - 1)),
    "wolf": lambda m, s, x: m - 0.5 * (1 - s / s.max()) * (m - x.min()),
    "phansalkar": lambda m, s, x: m * (1 + 2 * np.exp(-10 * m) + 0.25 * (s / 0.5 - 1)),
}


def margin(name, unit, window):
    """How far each pixel of a 0..1 image lies above its threshold."""
    m, s = (over_windows(unit, window, None, f) for f in (np.mean, np.std))
    return unit - FORMULAS[name](m, s, unit)


def assert_side(mask, above):
    decided = np.abs(above) > 1e-7
    assert decided.mean() > 0.7
    np.testing.assert_array_equal(mask[decided], above[decided] > 0)


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("dtype", WHITE)
@pytest.mark.parametrize("window", [3, 7, (3, 9), 41])
def test_follows_the_formula_up_to_the_border(name, dtype, window):
    image, binarize = picture(dtype), getattr(fl, f"binarize_{name}")
    unit = image.astype(float) / WHITE[dtype]
    assert_side(binarize(image, window=window), margin(name, unit, window))
    assert_side(binarize(image, window=window, dark_objects=True), -margin(name, unit, window))
    assert_side(
        binarize(image, window=window, dark_background=True), -margin(name, 1 - unit, window)
    )


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_volumes(name, dtype):
    volume = picture(dtype, (7, 9, 8))
    mask = getattr(fl, f"binarize_{name}")(volume, window=(3, 5, 7), spatial_dims=3)
    assert_side(mask, margin(name, volume.astype(float) / WHITE[dtype], (3, 5, 7)))


def test_agrees_with_scikit_image_away_from_the_border():
    page, inner = data.page(), np.s_[12:-12, 12:-12]
    sauvola = page > filters.threshold_sauvola(page, 25, 0.2, 128)
    np.testing.assert_array_equal(fl.binarize_sauvola(page, window=25)[inner], sauvola[inner])
    niblack = page > filters.threshold_niblack(page, 25, 0.2)
    np.testing.assert_array_equal(fl.binarize_niblack(page, window=25)[inner], niblack[inner])


@pytest.mark.parametrize("name", ["mean", "niblack"])
@given(
    value=st.floats(-1e6, 1e6) | st.just(0.0308219),
    dtype=st.sampled_from(["f4", "f8"]),
    dark=st.booleans(),
)
def test_flat_area_has_no_speckle_even_after_wild_values(name, value, dtype, dark):
    image = np.full((30, 30), value, dtype)
    image[:4, :4] = picture("float64", (4, 4)) * 1e30
    mask = getattr(fl, f"binarize_{name}")(image, window=9, dark_background=dark)
    assert not mask[8:].any() and not mask[:, 8:].any()


@pytest.mark.parametrize("name", FORMULAS)
def test_flat_dark_background_stays_out_of_the_mask(name):
    image = np.full((40, 40), 20, np.uint8)
    image[19:22, 19:22] = 200
    mask = getattr(fl, f"binarize_{name}")(image, window=9, dark_background=True)
    np.testing.assert_array_equal(mask, image > 20)


@pytest.mark.parametrize("window", [181, 183, 1025])
@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_squares_do_not_overflow(window, dtype):
    rng = np.random.default_rng(0)
    image = (np.iinfo(dtype).max - rng.integers(0, 9, (1030, 1030))).astype(dtype)
    mask = fl.binarize_niblack(image, window=window, k=0.7)
    r = window // 2
    for x in range(512, 518):
        around = image[515 - r : 516 + r, x - r : x + r + 1]
        assert mask[515, x] == (image[515, x] > around.mean() + 0.7 * around.std())


@pytest.mark.parametrize("name", FORMULAS)
def test_storage_does_not_change_the_mask(name):
    page, binarize = data.page(), getattr(fl, f"binarize_{name}")
    for stored in (np.rint(page / 255 * 4095).astype(np.uint16), page / np.float32(255)):
        assert np.mean(binarize(stored, window=15) != binarize(page, window=15)) < 0.003
    np.testing.assert_array_equal(binarize(page.astype(np.int64)), binarize(page))


def test_a_large_offset_costs_no_precision():
    image = picture()
    shifted = fl.binarize_niblack(image.astype(np.int64) + 10**9, window=5)
    np.testing.assert_array_equal(shifted, fl.binarize_niblack(image, window=5))


def test_nan_is_left_out_of_its_neighbours_windows():
    image = picture("float64")
    image[7, 9] = np.nan
    above = image - over_windows(image, 5, None, lambda w: np.nanmean(w) - 0.2 * np.nanstd(w))
    mask = fl.binarize_niblack(image, window=5)
    assert_side(mask, above)
    assert not mask[7, 9] and not fl.binarize_niblack(image, dark_objects=True)[7, 9]
