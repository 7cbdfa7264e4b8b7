"""Projections of a stack, and arithmetic between two images."""

import dask.array as da
import numpy as np
import pytest
from naive import assert_rounds, picture

import napari_filterlab as fl

PROJECTIONS = ["max", "min", "mean", "sum", "median"]


@pytest.mark.parametrize("method", PROJECTIONS)
@pytest.mark.parametrize(("dtype", "axis"), [("uint8", 0), ("uint16", 1), ("float32", -1)])
def test_project(method, dtype, axis):
    stack = picture(dtype, (6, 7, 8, 9))
    expected = getattr(np, method)(stack.astype(float), axis)
    actual = fl.project(stack, method=method, axis=axis)
    assert_rounds(actual, expected, dtype if method in ("max", "min") else "float32")
    lazy = fl.project(da.from_array(stack, 4), method=method, axis=axis)
    np.testing.assert_array_equal(lazy.compute(), actual, strict=True)


@pytest.mark.parametrize("method", PROJECTIONS)
def test_a_missing_value_voids_only_its_own_pixel(method):
    stack = np.ones((3, 1, 5))
    stack[1, 0, :3] = np.nan, np.inf, -np.inf
    assert np.isnan(fl.project(stack, method=method)).tolist() == [[True] * 3 + [False] * 2]


@pytest.mark.parametrize(
    ("operation", "expected"),
    [
        ("add", np.float32([[0, 300, 200, 500]])),
        ("multiply", np.float32([[0, 0, 0, 60000]])),
        ("divide", np.float32([[np.nan, 0, np.nan, 2 / 3]])),
        ("min", np.uint16([[0, 0, 0, 200]])),
        ("max", np.uint16([[0, 300, 200, 300]])),
        ("and", np.array([[False, False, False, True]])),
        ("or", np.array([[False, True, True, True]])),
        ("xor", np.array([[False, True, True, False]])),
        ("mask", np.uint8([[0, 0, 0, 200]])),
    ],
)
def test_combine(operation, expected):
    image, other = np.uint8([[0, 0, 200, 200]]), np.uint16([[0, 300, 0, 300]])
    actual = fl.combine(image, other, operation=operation)
    np.testing.assert_array_equal(actual, expected, strict=True)


def test_one_mask_serves_every_plane_and_channel():
    stack, mask = picture(shape=(2, 13, 17, 3)), picture(seed=1) > 100
    actual = fl.combine(stack, mask, operation="mask", channel_axis=-1)
    np.testing.assert_array_equal(actual, stack * mask[..., None])
