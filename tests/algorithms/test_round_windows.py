"""Discs and balls, and the methods that are built from window filters."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from naive import MODES, TYPES, assert_rounds, over_windows, picture
from scipy import ndimage
from skimage import filters

import napari_filterlab as fl

DISC = {"footprint": "disc"}
small_images = arrays(np.uint8, array_shapes(min_dims=2, max_dims=2, max_side=12))
sizes = st.sampled_from([1, 3, 5, 9])


def ball(size, dims=2):
    r = size // 2
    return ((np.indices((size,) * dims) - r) ** 2).sum(axis=0) <= r**2 + 1


@pytest.mark.parametrize(("size", "pixels"), [(3, 9), (5, 21), (7, 37), (9, 57), (15, 161)])
def test_a_disc_has_as_many_pixels_as_imagejs(size, pixels):
    assert fl.max_filter(np.pad([[True]], 10), size=size, **DISC).sum() == pixels


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize(("size", "mode"), list(zip((5, 7, 15, 31), MODES)))
def test_disc_filters(dtype, size, mode):
    image, inside = picture(dtype), ball(size)
    windows = over_windows(image, size, mode, lambda window: window[inside])
    options = {"size": size, "mode": mode, **DISC}
    for name in ("median", "min", "max", "mean"):
        actual = getattr(fl, f"{name}_filter")(image, **options)
        assert_rounds(actual, getattr(np, name)(windows, axis=-1), dtype)
    assert_rounds(fl.variance_filter(image, **options), windows.var(axis=-1), "float32")


@pytest.mark.parametrize("size", [3, 7, (3, 5, 5), (1, 5, 5), (5, 7, 1)])
def test_balls_and_ellipsoids(size):
    volume = picture("uint16", (7, 9, 10))
    radii = np.broadcast_to(size, 3) // 2
    offsets = np.moveaxis(np.indices(2 * radii + 1), 0, -1) - radii
    stretched = offsets * radii.max() / np.maximum(radii, 1)
    inside = (stretched**2).sum(axis=-1) <= radii.max() ** 2 + 1
    for name in ("median", "min", "max", "mean"):
        expected = ndimage.generic_filter(volume.astype(float), getattr(np, name), footprint=inside)
        actual = getattr(fl, f"{name}_filter")(volume, size=size, spatial_dims=3, **DISC)
        assert_rounds(actual, expected, "uint16")


@pytest.mark.parametrize("name", ["median_filter", "min_filter", "mean_filter", "variance_filter"])
def test_discs_do_not_depend_on_patches_strips_or_chunks(name):
    image = picture("float32", (300, 140))
    whole = getattr(fl, name)(image, size=7, **DISC)
    chunked = getattr(fl, name)(da.from_array(image, (77, 45)), size=7, **DISC)
    np.testing.assert_array_equal(chunked.compute(), whole)


@pytest.mark.parametrize("dtype", TYPES)
def test_variance_of_squares(dtype):
    image = picture(dtype)
    expected = over_windows(image, (3, 5), "reflect", np.var)
    assert_rounds(fl.variance_filter(image, size=(3, 5)), expected, "float32")


@given(small_images, sizes, st.sampled_from(["square", "disc"]))
def test_opening_and_closing(image, size, footprint):
    options = {"size": size, "footprint": footprint}
    opened, closed = fl.opening(image, **options), fl.closing(image, **options)
    inside = ball(size) | (footprint == "square")
    np.testing.assert_array_equal(
        opened, ndimage.grey_opening(image, footprint=inside, mode="nearest")
    )
    np.testing.assert_array_equal(closed, 255 - fl.opening(255 - image, **options))
    np.testing.assert_array_equal(fl.opening(opened, **options), opened)
    assert (opened <= image).all() and (image <= closed).all()


@pytest.mark.parametrize("which", ["bright", "dark", "both"])
def test_remove_outliers(which):
    image = picture("uint16")
    median = ndimage.median_filter(image, footprint=ball(5))
    excess = image.astype(int) - median
    limit = int(np.sort(excess.ravel())[-30])  # one that some pixel just meets
    replaced = (excess > limit) & (which != "dark") | (-excess > limit) & (which != "bright")
    assert replaced.any()
    np.testing.assert_array_equal(
        fl.remove_outliers(image, threshold=limit, which=which), np.where(replaced, median, image)
    )


def test_unsharp_mask():
    image = picture("uint16", (30, 40))
    expected = filters.unsharp_mask(image, radius=2, amount=1.5, preserve_range=True)
    np.testing.assert_allclose(fl.unsharp_mask(image, sigma=2, amount=1.5), expected, atol=5e-3)
