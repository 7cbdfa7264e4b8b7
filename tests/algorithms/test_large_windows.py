"""The quick ways for large windows agree with SciPy, and to the bit however they are cut."""

import dask.array as da
import numpy as np
import pytest
from calls import METHODS, assert_same
from naive import MODES, picture
from scipy import ndimage

import napari_filterlab as fl
from napari_filterlab.algorithms.shared.discs import disc
from napari_filterlab.core import boxes
from napari_filterlab.core.compiling.stand_ins import allowance
from napari_filterlab.core.run import Run

WEIGHTS = np.random.default_rng(0).random((19, 21))
SIGNED = WEIGHTS - 0.5
LONG = np.random.default_rng(1).random((5, 61)) - 0.5
DISC = disc((15, 15)) / disc((15, 15)).sum()
#: Several blocks of the Fourier transform each way, and more than a strip of the wide Gaussian.
SHAPE = (200, 370)

WAYS = [
    *(("convolve", {"kernel": w}, ndimage.convolve, w) for w in (WEIGHTS, SIGNED, LONG)),
    ("convolve", {"kernel": SIGNED[:3, :3]}, ndimage.convolve, SIGNED[:3, :3]),
    ("weighted_mean_filter", {"weights": WEIGHTS}, ndimage.correlate, WEIGHTS / WEIGHTS.sum()),
    ("mean_filter", {"size": 15, "footprint": "disc"}, ndimage.correlate, DISC),
    ("mean_filter", {"size": (61, 101)}, ndimage.uniform_filter, (61, 101)),
    *(("gaussian_filter", {"sigma": s}, ndimage.gaussian_filter, s) for s in (25, (130, 41.3))),
]


@pytest.fixture(autouse=True)
def compiled(monkeypatch):
    monkeypatch.setattr(allowance, "seconds", 0)


@pytest.mark.parametrize(("name", "options", "peer", "setting"), WAYS)
@pytest.mark.parametrize(
    ("dtype", "mode"), [("uint8", "reflect"), ("uint16", "constant"), ("float32", "mirror")]
)
def test_whole_tiles_chunks_and_preview(name, options, peer, setting, dtype, mode, monkeypatch):
    image, options = picture(dtype, SHAPE), {**options, "mode": mode}
    image[150:, 300:] = 0
    whole = getattr(fl, name)(image, **options)
    expected = peer(image.astype(float), setting, mode=mode)
    rounding = 3e-6 * np.abs(expected).max() + 0.5 * (whole.dtype.kind == "u")
    np.testing.assert_allclose(whole, expected, rtol=0, atol=rounding)

    box = (slice(171, 185), slice(3, 181))
    assert_same(METHODS[name].plan(image, options, Run(focus=())).region(box), [whole[box]])
    assert_same([getattr(fl, name)(da.from_array(image, (97, 183)), **options)], [whole])
    monkeypatch.setattr(boxes, "tiles", lambda box, *_: list(boxes.grid(box, (67, 131))))
    assert_same([getattr(fl, name)(image, **options)], [whole])


@pytest.mark.parametrize(("name", "options"), [way[:2] for way in WAYS])
def test_channels_stay_apart(name, options):
    image, function = picture("uint8", (20, 30, 4)), getattr(fl, name)
    apart = np.dstack([function(image[..., channel], **options) for channel in range(3)])
    assert_same([function(image, channel_axis=-1, **options)[..., :3]], [apart])


@pytest.mark.parametrize("mode", MODES)
def test_an_image_smaller_than_the_mask(mode):
    image = picture("float32", (1, 6))
    padded = np.pad(image.astype(float), 10, MODES[mode])
    expected = ndimage.convolve(padded, SIGNED)[10:-10, 10:-10]
    np.testing.assert_allclose(fl.convolve(image, kernel=SIGNED, mode=mode), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "options", "window"),
    [("convolve", {"kernel": SIGNED}, SIGNED.shape), ("gaussian_filter", {"sigma": 25}, 201)],
)
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e15])
def test_one_wild_pixel_spoils_its_windows_and_nothing_beyond(name, options, window, bad):
    image = picture("float32", SHAPE)
    clean = getattr(fl, name)(image, **options)
    image[100, 172] = bad
    held = ndimage.maximum_filter(~(image <= 1), window)
    result = getattr(fl, name)(image, **options)
    assert np.array_equal(np.isnan(result), held & (bad != 1e15))
    np.testing.assert_allclose(result[~held], clean[~held], rtol=0, atol=1e-6)


def test_black_stays_exactly_black_and_flat_stays_flat():
    image = np.zeros(SHAPE, np.float32)
    image[90:95, 20:25] = 0.7
    for result, window in (
        (fl.convolve(image, kernel=WEIGHTS), WEIGHTS.shape),
        (fl.gaussian_filter(image, sigma=25), 201),
    ):
        assert np.array_equal(np.sign(result), ndimage.maximum_filter(image > 0, window))
    for flat in (np.full(SHAPE, 65535, np.uint16), np.full(SHAPE, 0.3, np.float32)):
        assert_same([fl.gaussian_filter(flat, sigma=100)], [flat])


def test_whole_weights_on_whole_pixels_are_exact_and_round_halves_to_even():
    image, weights = picture("uint8", SHAPE), np.ones((19, 19))
    weights[9, 9] = 2
    sums = ndimage.correlate(image.astype(float), weights)
    assert (sums % 362 == 181).any()
    assert np.array_equal(fl.convolve(image, kernel=weights), sums)
    assert np.array_equal(fl.weighted_mean_filter(image, weights=weights), np.rint(sums / 362))


def test_running_totals_may_wrap_round():
    image = np.random.default_rng(0).integers(60_000, 65_536, (9, 900), np.uint16)
    expected = np.rint(ndimage.uniform_filter(image.astype(float), 181))
    assert np.array_equal(fl.mean_filter(image, size=181), expected)


@pytest.mark.parametrize("sigma", [(1, 2, 0.5), (2, 1, 13)])
def test_volumes(sigma):
    volume = picture("float32", (9, 70, 80))
    expected = ndimage.gaussian_filter(volume.astype(float), sigma)
    np.testing.assert_allclose(
        fl.gaussian_filter(volume, sigma=sigma, spatial_dims=3), expected, atol=1e-6
    )
