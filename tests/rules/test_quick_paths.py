"""Methods choose their way by type and size. Each agrees with SciPy, and with itself in tiles."""

import numpy as np
import pytest
from calls import assert_same, call
from naive import picture
from scipy import ndimage
from skimage import feature

import napari_filterlab as fl
from napari_filterlab.algorithms.edges import canny
from napari_filterlab.algorithms.shared.discs import disc
from napari_filterlab.core import boxes
from napari_filterlab.core.compiling.stand_ins import allowance

WEIGHTS = np.random.default_rng(0).random((7, 3))


def variance(x, size):
    return ndimage.uniform_filter(x**2, size) - ndimage.uniform_filter(x, size) ** 2


WAYS = [
    *(("mean_filter", {"size": s}, ndimage.uniform_filter, [s]) for s in [3, (1, 7), (13, 1), 71]),
    *(("max_filter", {"size": s}, ndimage.maximum_filter, [s]) for s in [(3, 7), 19]),
    *(
        (
            "min_filter",
            {"size": s, "footprint": "disc"},
            ndimage.minimum_filter,
            [None, disc((s, s))],
        )
        for s in [5, 17]
    ),
    *(("gaussian_filter", {"sigma": s}, ndimage.gaussian_filter, [s]) for s in [1.3, (0.5, 14)]),
    *(("convolve", {"kernel": w}, ndimage.convolve, [w]) for w in [WEIGHTS, WEIGHTS - 0.5]),
    ("variance_filter", {"size": 5}, variance, [5]),
    ("median_filter", {"size": 3}, ndimage.median_filter, [3]),
    (
        "bilateral_filter",
        {"size": 5, "sigma_spatial": 1, "sigma_range": 1e9},
        lambda x: ndimage.gaussian_filter(x, 1, radius=2),
        [],
    ),
]


@pytest.mark.parametrize(("name", "options", "peer", "settings"), WAYS)
@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_wide_colour_images(name, options, peer, settings, dtype, monkeypatch):
    """Wider than the spans in which kernels work, and with alpha, which must be left out."""
    monkeypatch.setattr(allowance, "seconds", 0)
    image = picture(dtype, (21, 540, 4))
    (whole,) = call(name, image, channel_axis=-1, **options)
    for channel in range(3):
        expected = peer(image[..., channel].astype(float), *settings)
        rounding = 1e-6 * np.abs(expected).max() + 0.5 * (whole.dtype.kind == "u")
        np.testing.assert_allclose(whole[..., channel], expected, rtol=0, atol=rounding)
    monkeypatch.setattr(boxes, "tiles", lambda box, *_: list(boxes.grid(box, (6, 101))))
    assert_same(call(name, image, channel_axis=-1, **options), [whole])


@pytest.mark.parametrize("name", ["gaussian_filter", "mean_filter", "max_filter", "median_filter"])
def test_nan_stays_in_its_own_channel(name):
    image = picture("float32", (20, 20, 3))
    image[5, 5, 1] = np.nan
    apart = np.dstack([call(name, image[..., channel])[0] for channel in range(3)])
    assert_same(call(name, image, channel_axis=-1), [apart])


@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "constant"])
def test_canny_in_bands_is_that_of_scikit_image(mode, monkeypatch):
    monkeypatch.setattr(canny, "_BAND_PIXELS", 1)
    image = picture("float32", (70, 45))
    smooth = fl.gaussian_filter(image, sigma=1, mode=mode)
    numpy_mode = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge"}.get(mode, mode)
    low, high = np.ptp(smooth) * np.array([0.3, 1])
    expected = feature.canny(np.pad(smooth, 2, numpy_mode), 0, low, high, mode="nearest")[
        2:-2, 2:-2
    ]
    assert 0 < expected.sum() < fl.canny(image, sigma=1, low=low, high=low, mode=mode).sum()
    assert np.array_equal(fl.canny(image, sigma=1, low=low, high=high, mode=mode), expected)


@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "constant"])
@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_opencv_rounds_and_continues_borders_as_we_do(mode, dtype, monkeypatch):
    monkeypatch.setattr(boxes, "tiles", lambda box, *_: list(boxes.grid(box, (2, 40))))
    white = np.iinfo(dtype).max
    image = np.random.default_rng(0).integers(white // 2, white, (66, 90), dtype, endpoint=True)
    for size in (3, 7, (7, 9), 15, 63):
        expected = ndimage.uniform_filter(image.astype(float), size, mode=mode)
        assert np.array_equal(fl.mean_filter(image, size=size, mode=mode), np.rint(expected))
    for size in (3, 5):
        expected = ndimage.median_filter(image, size, mode=mode)
        assert np.array_equal(fl.median_filter(image, size=size, mode=mode), expected)


@pytest.mark.parametrize(("dtype", "white"), [("int8", 255), ("int16", 65535), ("uint16", 65535)])
def test_a_negative_is_clipped_where_white_lies_beyond_the_type(dtype, white):
    top = np.iinfo(dtype).max
    image = np.array([[0, top]], dtype)
    assert fl.negative(image).tolist() == [[top, min(top, white - top)]]
