import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from skimage import data

import napari_filterlab as fl

#: What ImageJ 1.53t gives: the levels of scikit-image's coins, page and moon; then the numbers of
#: bright and of dark object pixels in the 16-bit image below, and in the float one.
IMAGEJ = {
    "Default": ((107, 157, 88), (1842, 6322), (2028, 6150)),
    "Huang": ((97, 195, 114), (2004, 6176), (2081, 6087)),
    "Intermodes": ((101, 198, 172), (2042, 6131), (2004, 6176)),
    "IsoData": ((107, 157, 85), (1870, 6299), (2028, 6164)),
    "IJ_IsoData": ((107, 157, 88), (1842, 6322), (2028, 6150)),
    "Li": ((95, 147, 75), (1989, 6188), (2130, 6020)),
    "MaxEntropy": ((123, 121, 135), (2105, 6062), (2105, 6062)),
    "Mean": ((96, 171, 112), (2530, 5540), (3627, 4565)),
    "MinError": ((53, 220, 96), (2042, 6131), (5534, 2566)),
    "Minimum": ((143, 191, 207), (1842, 6350), (1622, 6526)),
    "Moments": ((109, 149, 108), (1779, 6390), (2652, 5540)),
    "Otsu": ((107, 157, 87), (1870, 6299), (2028, 6150)),
    "Percentile": ((86, 182, 113), (4025, 4084), (4108, 3960)),
    "RenyiEntropy": ((114, 121, 135), (2081, 6087), (2105, 6062)),
    "Shanbhag": ((115, 130, 190), (1622, 6526), (1779, 6390)),
    "Triangle": ((81, 205, 127), (2652, 5405), (5828, 2364)),
    "Yen": ((110, 121, 135), (2105, 6062), (2105, 6062)),
}


@pytest.mark.parametrize("method", IMAGEJ)
def test_8_bits_as_in_imagej(method):
    for image, level in zip((data.coins(), data.page(), data.moon()), IMAGEJ[method][0]):
        np.testing.assert_array_equal(fl.binarize_imagej(image, method=method), image > level)


@pytest.mark.parametrize("method", IMAGEJ)
def test_deeper_images_are_binned_as_in_imagej(method):
    part = data.coins()[:128, :64]
    images = (part.astype(np.uint16) ** 2 // 7 + 300, np.sqrt(part.astype(np.float32)))
    for image, expected in zip(images, IMAGEJ[method][1:]):
        masks = (fl.binarize_imagej(image, method=method, dark_objects=d) for d in (False, True))
        assert tuple(mask.sum() for mask in masks) == expected


@given(arrays(np.uint8, (3, 5), unique=True))
def test_every_method_gives_a_threshold_for_any_histogram(image):
    for method in set(IMAGEJ) - {"Intermodes", "Minimum"}:  # these may smooth 10,000 times
        bright = fl.binarize_imagej(image, method=method)
        assert image[~bright].max(initial=0) <= image[bright].min(initial=255)


@given(st.lists(st.integers(0, 255), min_size=2, max_size=2, unique=True))
def test_entropies_split_two_levels(levels):
    image = np.uint8([levels])
    for method in ("MaxEntropy", "Yen"):
        assert fl.binarize_imagej(image, method=method).sum() == 1


@pytest.mark.parametrize("method", ["Intermodes", "Minimum"])
def test_a_histogram_that_never_has_two_peaks_is_split_at_zero(method):
    assert fl.binarize_imagej(np.uint8([[7, 8, 8, 9]]), method=method).all()


def test_only_the_region_counts_and_a_constant_one_warns():
    image, region = data.coins(), np.zeros(data.coins().shape, bool)
    region[:100] = True
    within = fl.binarize_imagej(image, region=region)[:100]
    np.testing.assert_array_equal(within, fl.binarize_imagej(image[:100]))
    with pytest.warns(UserWarning, match="region is constant"):
        assert not fl.binarize_imagej(image, region=image == 99).any()
