import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import picture
from scipy import ndimage
from skimage import data, morphology

import napari_filterlab as fl

METHODS = ["rolling_ball", "opening", "gaussian"]


def rolled(image, radius, shrink, half_width):
    """The ball's surface under the least of each cell, at the cells' middles."""
    rows, columns = (n // shrink for n in image.shape)
    cells = image.reshape(rows, shrink, columns, shrink).min(axis=(1, 3))
    squares = ((np.indices((2 * half_width + 1,) * 2) - half_width) ** 2).sum(axis=0)
    ball = np.sqrt(np.maximum((radius / shrink) ** 2 - squares, 0))
    opened = ndimage.grey_opening(
        np.pad(cells, 2 * half_width, constant_values=1e9), structure=ball
    )
    return opened[(slice(2 * half_width, -2 * half_width),) * 2]


def test_a_small_ball_is_a_grey_opening_of_the_smoothed_image():
    image = data.camera()[100:140, 200:250].astype(float)
    expected = rolled(ndimage.uniform_filter(image, 3, mode="nearest"), 10, 1, 8)
    actual = fl.subtract_background(image, radius=10, background_only=True)
    np.testing.assert_allclose(actual, expected, atol=1e-9)


@pytest.mark.parametrize(("radius", "shrink", "half_width"), [(30, 2, 12), (50, 4, 9), (104, 8, 8)])
def test_a_large_ball_rolls_under_a_smaller_image(radius, shrink, half_width):
    image = data.camera()[60:188, 160:320].astype(float)
    middles = (np.indices(image.shape) + 0.5) / shrink - 0.5
    expected = ndimage.map_coordinates(rolled(image, radius, shrink, half_width), middles, order=1)
    actual = fl.subtract_background(image, radius=radius, smooth=False, background_only=True)
    inner = (slice(shrink, -shrink),) * 2
    np.testing.assert_allclose(actual[inner], expected[inner], atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@given(radius=st.sampled_from([1, 4.5, 12, 31]), chunk=st.integers(70, 130), light=st.booleans())
def test_chunks_change_nothing(method, radius, chunk, light):
    image = data.camera()[:231, :75] / np.float32(255)
    image[100:120, 30:50] = np.nan
    options = {"radius": radius, "method": method, "light_background": light, "value_range": (0, 1)}
    if method == "gaussian":
        options["radius"] = min(radius, 5)
    chunked = fl.subtract_background(da.from_array(image, chunk), **options)
    np.testing.assert_array_equal(
        chunked.compute(scheduler="sync"), fl.subtract_background(image, **options)
    )


@pytest.mark.parametrize("radius", [10, 25, 50, 120])
def test_any_part_of_the_balls_result_is_the_wholes(radius):
    image = picture("uint16", (421, 403))
    plan = next(m for m in fl.methods() if m.name == "subtract_background").plan(
        image, {"radius": radius, "background_only": True}
    )
    (whole,) = plan.arrays()
    for y, x in ((0, 0), (420, 402), (3, 401), (205, 198), (211, 7)):
        box = np.s_[y : y + 1, x : x + 1]
        assert plan.region(box)[0] == whole[box]


def test_the_ball_passes_over_missing_pixels():
    image = np.full((90, 90), 0.25)
    image[20:70, 20:70], image[45, 45], image[5, 5] = np.nan, 0.25, 0.75
    result = fl.subtract_background(image, radius=20)
    np.testing.assert_allclose(result, image - 0.25, atol=0.02)


def test_top_hats_and_the_gaussian():
    image, disc = picture("uint8", (30, 40)), np.hypot(*np.ogrid[-4:5, -4:5]) ** 2 < 17.5
    by_opening = {"radius": 4, "method": "opening"}
    np.testing.assert_array_equal(
        fl.subtract_background(image, **by_opening), morphology.white_tophat(image, disc)
    )
    np.testing.assert_array_equal(
        fl.subtract_background(image, light_background=True, **by_opening),
        255 - morphology.black_tophat(image, disc),
    )
    rest = np.maximum(image - ndimage.gaussian_filter(image.astype(float), 4), 0)
    actual = fl.subtract_background(image, radius=4, method="gaussian")
    np.testing.assert_allclose(actual, rest, atol=0.501)


@pytest.mark.parametrize("method", METHODS)
def test_a_light_background_is_the_negative_of_a_dark_one(method):
    image = picture("uint16", (40, 50))
    light = fl.subtract_background(image, radius=12, method=method, light_background=True)
    dark = fl.subtract_background(4095 - image, radius=12, method=method)
    np.testing.assert_allclose(light, 4095 - dark, atol=1)


def test_floats_within_0_and_1_behave_as_8_bits():
    image = data.coins()
    np.testing.assert_allclose(
        255 * fl.subtract_background(image / 255), fl.subtract_background(image), atol=0.501
    )


@pytest.mark.parametrize(("light", "objects"), [(True, 0.4), (False, 2)])
def test_dividing_gives_objects_the_same_contrast_in_light_and_shade(light, objects):
    scene = np.ones((60, 400))
    scene[28:33, 60:65] = scene[28:33, 340:345] = objects
    image = np.rint(scene * np.linspace(500, 1500, 400)).astype(np.uint16)
    result = fl.subtract_background(image, radius=8, light_background=light, divide=True)
    level = 4095 if light else np.median(image)
    np.testing.assert_allclose(result[:, 20:-20], level * scene[:, 20:-20], rtol=0.03)
