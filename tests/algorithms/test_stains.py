"""Colour deconvolution, against scikit-image's."""

import numpy as np
import pytest
from skimage import color, data

import napari_filterlab as fl

TISSUE = data.immunohistochemistry()[::8, ::8].copy()
TISSUE[0, :2] = [(0, 0, 0), (255, 255, 255)]


@pytest.mark.parametrize(
    ("stains", "matrix"),
    [
        ("hed", color.hed_from_rgb),
        ("hdx", color.hdx_from_rgb),
        (color.rgb_from_rbd, color.rbd_from_rgb),
        (color.rgb_from_fgx[:2], color.fgx_from_rgb),
    ],
)
def test_amounts_are_scikit_images(stains, matrix):
    expected = color.separate_stains(TISSUE, matrix)
    for image in (TISSUE, TISSUE / 255, TISSUE.astype(np.uint16) * 257):
        np.testing.assert_allclose(fl.separate_stains(image, stains), expected, atol=1e-6)


def test_the_default_is_rgb2hed():
    np.testing.assert_allclose(fl.separate_stains(TISSUE), color.rgb2hed(TISSUE), atol=1e-6)


def test_two_stains_come_back_and_leave_no_rest():
    amounts = np.random.default_rng(0).random((5, 6, 3)) * (0.1, 0.1, 0)
    image = color.combine_stains(amounts, color.rgb_from_hed)
    np.testing.assert_allclose(fl.separate_stains(image, "he"), amounts, atol=1e-9)


@pytest.mark.parametrize(
    ("stains", "words"),
    [
        ("hde", '"hed", "he", "hdx"'),
        ([[1, 0, 0]], "two or three rows"),
        ([[1, 0], [0, 1]], "rows of 3 numbers"),
        ([[1, 2, 3], [2, 4, 6]], "cannot be told apart"),
        ([[1, 0, 0], [0, 1, 0], [1, 1, 0]], "cannot be told apart"),
    ],
)
def test_bad_stains_are_refused(stains, words):
    with pytest.raises(ValueError, match=words):
        fl.separate_stains(TISSUE, stains)
