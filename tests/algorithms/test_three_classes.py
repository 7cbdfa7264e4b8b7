import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data, filters

import napari_filterlab as fl


@pytest.mark.parametrize("image", [data.camera(), data.coins()])
def test_the_classes_are_those_of_threshold_multiotsu(image):
    lower, upper = filters.threshold_multiotsu(image)
    for options, expected in (
        ({}, image > upper),
        ({"middle": "objects"}, image > lower),
        ({"dark_objects": True}, image <= lower),
        ({"dark_objects": True, "middle": "objects"}, image <= upper),
    ):
        np.testing.assert_array_equal(fl.binarize_otsu(image, classes=3, **options), expected)
    assert np.mean(fl.binarize_otsu(image / 255, classes=3) != (image > upper)) < 0.01


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 4000), min_size=3, max_size=25).filter(lambda v: len(set(v)) > 2))
def test_no_other_two_levels_leave_less_variance_in_the_classes(values):
    image = np.array([values], np.uint16)

    def within(classes):
        return sum(image[classes == i].var() * np.sum(classes == i) for i in range(3))

    found = sum(fl.binarize_otsu(image, classes=3, middle=m) for m in ("background", "objects"))
    pairs = itertools.combinations(np.unique(image)[:-1], 2)
    best = min(within(np.digitize(image, pair, right=True)) for pair in pairs)
    assert within(found) == pytest.approx(best, abs=1e-3)


def test_two_values_are_split_from_each_other():
    for middle in ("background", "objects"):
        assert fl.binarize_otsu([[3, 9]], classes=3, middle=middle).tolist() == [[False, True]]
