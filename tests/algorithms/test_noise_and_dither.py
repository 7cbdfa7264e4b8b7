import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import TYPES, WHITE, per_channel, picture
from scipy import stats

import napari_filterlab as fl

BAYER = np.array([[0, 128, 32, 160], [192, 64, 224, 96], [48, 176, 16, 144], [240, 112, 208, 80]])


@given(st.integers(1, 40), st.integers(5, 40), st.integers(0, 100), st.integers(0, 9))
def test_salt_and_pepper_counts_are_exact_in_each_plane(height, width, percent, seed):
    noisy = fl.add_salt_pepper(
        np.full((2, height, width), 9, np.uint8), fraction=percent / 100, seed=seed
    )
    for plane in noisy:
        assert (plane == 0).sum() == (plane == 255).sum() == height * width * percent // 200


def test_salt_and_pepper_is_spread_at_random():
    grey = np.full((2, 316, 316), 128, np.uint8)
    noisy = fl.add_salt_pepper(grey)
    assert fl.count_impulses(noisy[0]) == (9985, 9985)
    hit = noisy != 128
    for other in (
        hit[1],
        fl.add_salt_pepper(grey, seed=1)[0] != 128,
        np.roll(hit[0], 1, 0),
        np.roll(hit[0], 1, 1),
    ):
        assert abs(np.corrcoef(hit[0].ravel(), other.ravel())[0, 1]) < 0.015
    for axis in (0, 1):
        assert hit[0].sum(axis).var() == pytest.approx(316 * 0.2 * 0.8, rel=0.25)


def test_a_seed_spoils_the_same_pixels_in_every_release():
    noisy = fl.add_salt_pepper(np.full((7, 11), 9, np.uint8), seed=5)
    assert np.flatnonzero(noisy == 0).tolist() == [0, 12, 16, 26, 35, 67, 73]
    assert np.flatnonzero(noisy == 255).tolist() == [1, 23, 27, 31, 58, 64, 76]


def test_salt_and_pepper_on_black_and_white_and_on_colour():
    assert fl.add_salt_pepper(np.zeros((10, 10), bool), fraction=1).sum() == 50
    noisy = fl.add_salt_pepper(np.full((10, 10, 3), 3000, np.uint16), channel_axis=-1)
    assert (noisy == 4095).all(axis=-1).sum() == 10
    assert fl.count_impulses(noisy, channel_axis=-1) == (10, 10)


def test_gaussian_noise_is_normal_independent_and_clipped():
    noise = (fl.add_gaussian_noise(np.full((200, 200, 3), 0.5), channel_axis=-1) - 0.5) / (10 / 255)
    assert stats.kstest(noise.ravel(), "norm").pvalue > 0.01
    for a, b in (
        (noise[..., 0], noise[..., 1]),
        (noise[1:], noise[:-1]),
        (noise[:, 1:], noise[:, :-1]),
    ):
        assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 0.02
    assert fl.add_gaussian_noise(np.full((50, 50), 255, np.uint8)).min() > 200


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("shape", [(13, 17), (13, 17, 3)])
def test_dithering_follows_the_definitions(dtype, shape):
    def ordered(plane):
        return plane * 255 > np.tile(BAYER, (4, 5))[:13, :17] + 1e-9

    def diffused(plane):
        work = np.pad(plane, 1)
        for y, x in np.ndindex(plane.shape):
            plane[y, x] = work[y + 1, x + 1] > 0.5
            spread = np.array([[0, 0, 7], [3, 5, 1]]) / 16
            work[y + 1 : y + 3, x : x + 3] += (work[y + 1, x + 1] - plane[y, x]) * spread
        return plane

    image, axis = picture(dtype, shape), -1 if len(shape) == 3 else None
    for function, reference in ((fl.dither_ordered, ordered), (fl.dither_diffusion, diffused)):
        actual = function(image, channel_axis=axis)
        assert actual.dtype == dtype
        expected = per_channel(image.astype(float) / WHITE[dtype], reference) * float(WHITE[dtype])
        np.testing.assert_array_equal(actual, expected)


@pytest.mark.parametrize("size", [2, 4, 8])
def test_every_bayer_size_renders_all_its_greys(size):
    greys = np.arange(256, dtype=np.uint8)[:, None, None] * np.ones((size, size), np.uint8)
    for stored in (greys, greys / np.float32(255)):
        white = (fl.dither_ordered(stored, size=size, channel_axis=None) > 0).sum(axis=(1, 2))
        np.testing.assert_array_equal(white, np.ceil(np.arange(256) * size**2 / 256))


def test_linear_light_makes_mid_grey_22_percent_white():
    grey = np.full((96, 96), 128, np.uint8)
    for result in (
        fl.dither_ordered(grey, size=8, linear_light=True),
        fl.dither_diffusion(grey, linear_light=True),
    ):
        assert result.mean() / 255 == pytest.approx(0.22, abs=0.01)
