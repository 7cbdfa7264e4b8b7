import numpy as np
import pytest
from naive import picture
from scipy import ndimage
from skimage import data, filters

import napari_filterlab as fl

SIZES = [(16, 16), (13, 17), (20, 31), (1, 9)]
C = 2**0.5 - 1
TRANSFERS = [
    ("fft_lowpass", {}, lambda d: 1 / (1 + (d / 0.1) ** 4)),
    ("fft_lowpass", {"order": 3, "half_power": True}, lambda d: 1 / (1 + C * (d / 0.1) ** 6)),
    ("fft_lowpass", {"shape": "ideal", "cutoff": 0.25}, lambda d: d <= 0.25 + 1e-12),
    ("fft_lowpass", {"shape": "gaussian"}, lambda d: np.exp(-(d**2) / 0.02)),
    ("fft_highpass", {}, lambda d: 1 / (1 + (0.1 / d) ** 4)),
    ("fft_highpass", {"half_power": True}, lambda d: 1 / (1 + C * (0.1 / d) ** 4)),
    ("fft_highpass", {"shape": "ideal", "cutoff": 0.25}, lambda d: d > 0.25 + 1e-12),
    ("fft_emphasis", {"offset": 0.5, "gain": 2}, lambda d: 0.5 + 2 / (1 + (0.1 / d) ** 4)),
    (
        "fft_band_reject",
        {"center": 0.21, "width": 0.1},
        lambda d: 1 / (1 + (d * 0.1 / (d**2 - 0.21**2)) ** 4),
    ),
    (
        "fft_band_pass",
        {"center": 0.21, "width": 0.1, "shape": "ideal"},
        lambda d: abs(d - 0.21) <= 0.05,
    ),
]


def by_numpy(image, transfer, pad):
    extended = np.pad(image, [(0, n * pad) for n in image.shape], "symmetric").astype(float)
    rows, columns = np.meshgrid(*map(np.fft.fftfreq, extended.shape), indexing="ij")
    with np.errstate(divide="ignore"):
        result = np.fft.ifft2(np.fft.fft2(extended) * transfer(rows, columns)).real
    return result[: image.shape[0], : image.shape[1]]


def wave(row, column, shape=(40, 60)):
    rows, columns = np.indices(shape)
    return np.cos(2 * np.pi * (row * rows + column * columns))


@pytest.mark.parametrize(("name", "options", "transfer"), TRANSFERS)
@pytest.mark.parametrize("shape", SIZES)
@pytest.mark.parametrize("pad", [True, False])
def test_filters_agree_with_numpy(name, options, transfer, shape, pad):
    for dtype, result, tolerance in (("uint8", "f4", 1e-3), ("float64", "f8", 1e-12)):
        image = picture(dtype, shape)
        actual = getattr(fl, name)(image, pad=pad, **options)
        assert actual.dtype == result
        expected = by_numpy(image, lambda r, c: transfer(np.hypot(r, c)), pad)
        np.testing.assert_allclose(actual, expected, atol=tolerance)


def test_butterworth_agrees_with_scikit_image():
    image = data.camera() / 255
    expected = filters.butterworth(image, 0.1, high_pass=False)
    np.testing.assert_allclose(fl.fft_lowpass(image, pad=False), expected, atol=1e-9)


@pytest.mark.parametrize("name", ["fft_lowpass", "fft_highpass"])
@pytest.mark.parametrize("direction", [(0, 0.1), (0.1, 0)])
def test_amplitude_at_the_cutoff_in_both_directions(name, direction):
    image, function = wave(*direction), getattr(fl, name)
    np.testing.assert_allclose(function(image, pad=False), 0.5 * image, atol=1e-9)
    for shape in ("butterworth", "gaussian"):
        kept = function(image, pad=False, half_power=True, shape=shape)
        np.testing.assert_allclose(kept, 0.7071 * image, atol=1e-4)


@pytest.mark.parametrize("shape", ["butterworth", "ideal", "gaussian"])
def test_pass_plus_reject_is_the_image(shape):
    image = picture("float64")
    both = fl.fft_band_pass(image, shape=shape) + fl.fft_band_reject(image, shape=shape)
    np.testing.assert_allclose(both, image, atol=1e-12)


def test_bright_side_of_a_ramp_does_not_leak():
    ramp = np.tile(np.arange(200, dtype=np.uint8), (20, 1))
    assert (
        fl.fft_lowpass(ramp, cutoff=0.05)[:, 0].max()
        < 5
        < 50
        < fl.fft_lowpass(ramp, pad=False)[0, 0]
    )


def test_notch_rejects_a_point_and_its_mirror_image_only():
    kept = 3 + wave(0.1, -0.2)
    for point in ((0.1, 0.2), (-0.1, -0.2)):
        cleaned = fl.fft_notch(
            kept + wave(0.1, 0.2), points=[point], radius=0.02, shape="ideal", pad=False
        )
        np.testing.assert_allclose(cleaned, kept, atol=1e-9)

    def transfer(r, c):
        return 1 - (np.minimum(np.hypot(r - 0.1, c - 0.2), np.hypot(r + 0.1, c + 0.2)) <= 0.071)

    image = picture("float64")
    padded = fl.fft_notch(image, points=[(0.1, 0.2)], radius=0.071, shape="ideal")
    np.testing.assert_allclose(padded, by_numpy(image, transfer, True), atol=1e-12)


@pytest.mark.parametrize("shape", SIZES)
def test_spectrum_and_power(shape):
    image = picture("float64", shape)
    transform = np.abs(np.fft.fft2(image))
    np.testing.assert_allclose(fl.spectrum(image), np.log1p(np.fft.fftshift(transform)), atol=1e-12)
    inside = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij")) <= 0.23
    assert fl.power_within(image, cutoff=0.23) == pytest.approx(
        (transform[inside] ** 2).sum() / (transform**2).sum()
    )


def test_nan_is_filled_with_the_mean_and_stays_nan():
    image = picture("float64")
    image[8, 8] = np.inf
    expected = fl.fft_lowpass(np.where(np.isinf(image), image[np.isfinite(image)].mean(), image))
    expected[8, 8] = np.nan
    np.testing.assert_allclose(fl.fft_lowpass(image), expected, atol=1e-12)


def test_emphasis_can_equalise():
    result = fl.fft_emphasis(data.coins(), equalize=True)
    np.testing.assert_allclose(np.percentile(result, [25, 50, 100]), [63.75, 127.5, 255], atol=0.5)


def test_homomorphic_is_safe_at_black_and_keeps_the_mean():
    image = picture("float64")
    light = np.exp(
        by_numpy(
            np.log(image + 1 / 255), lambda r, c: 0.5 + 1 / (1 + (0.02 / np.hypot(r, c)) ** 4), True
        )
    )
    expected = light * (image.mean() + 1 / 255) / light.mean() - 1 / 255
    np.testing.assert_allclose(fl.homomorphic(image), expected, atol=1e-9)
    assert fl.homomorphic(picture()).mean() == pytest.approx(picture().mean(), rel=1e-5)
    np.testing.assert_allclose(fl.homomorphic(np.zeros((5, 5), np.uint8)), 0, atol=1e-4)


@pytest.mark.parametrize(("shape", "size"), [((8, 8), 3), ((7, 10), 5), ((4, 3), 5)])
def test_design_mask_agrees_with_the_pseudo_inverse(shape, size):
    transfer = np.random.default_rng(0).random(shape)
    frequencies = np.stack(
        np.meshgrid(*(np.fft.fftshift(np.fft.fftfreq(n)) for n in shape), indexing="ij"), -1
    )
    waves = np.exp(
        -2j
        * np.pi
        * frequencies.reshape(-1, 2)
        @ (np.indices((size, size)).reshape(2, -1) - size // 2)
    )
    expected = (np.linalg.pinv(waves, 1e-9) @ transfer.ravel()).real
    mask, error = fl.design_mask(transfer, size=size)
    np.testing.assert_allclose(mask.ravel(), expected, atol=1e-12)
    assert error == pytest.approx(
        np.sqrt(np.mean(np.abs(waves @ expected - transfer.ravel()) ** 2))
    )


def test_masked_filter_is_the_designed_mask_applied():
    image = picture("float64", (30, 30))
    axis = np.fft.fftshift(np.fft.fftfreq(256))
    mask = fl.design_mask(1 / (1 + (np.hypot(axis[:, None], axis) / 0.2) ** 4), size=7).mask
    result, difference = fl.fft_by_mask(image, cutoff=0.2, size=7)
    np.testing.assert_allclose(result, ndimage.convolve(image, mask), atol=1e-12)
    np.testing.assert_allclose(difference, result - fl.fft_lowpass(image, cutoff=0.2), atol=1e-12)


@pytest.mark.parametrize("share", [0, 0.8, 0.9, 0.99, 1])
@pytest.mark.parametrize("shape", [(13, 17), (2, 12, 10)])
def test_the_cutoff_for_a_share_is_the_least_that_holds_it(share, shape):
    image = picture("float64", shape)
    cutoff = fl.cutoff_for_power(image, share=share)
    assert fl.power_within(image, cutoff=cutoff) >= share - 1e-12
    assert cutoff == 0 or fl.power_within(image, cutoff=cutoff - 1e-6) < share


@pytest.mark.parametrize(("filter", "kept"), [("fft_lowpass", 1), ("fft_highpass", 0)])
def test_a_small_mask_can_keep_the_mean(filter, kept):
    image, options = data.coins(), {"filter": filter, "cutoff": 0.02}
    assert abs(fl.fft_by_mask(image, **options).result.mean() - kept * image.mean()) > 50
    result = fl.fft_by_mask(image, keep_mean=True, **options).result
    assert result.mean() == pytest.approx(kept * image.mean(), abs=0.01)


@pytest.mark.parametrize("photograph", [data.camera, data.coins, data.moon])
def test_periodic_noise_is_found_and_a_clean_photograph_has_none(photograph):
    clean, waves = photograph(), [(25, -0.0831, 0.0412), (15, 0.31, 0.27), (8, 0.2, 0.004)]
    assert fl.find_periodic_noise(clean).shape == (0, 2)
    y, x = np.indices(clean.shape)
    noisy = clean + sum(a * np.cos(2 * np.pi * (u * y + v * x) + 1) for a, u, v in waves)
    points = fl.find_periodic_noise(noisy)
    np.testing.assert_allclose(points, np.array(waves)[:, 1:], atol=0.3 / min(clean.shape))
    np.testing.assert_array_equal(fl.find_periodic_noise(noisy, max_peaks=1), points[:1])
    assert np.std(fl.fft_notch(noisy, points=points) - clean) < np.std(noisy - clean) / 4


def test_alternating_rows_are_one_peak():
    lines = data.coins() + 9.0 * (np.arange(303) % 2)[:, None]
    np.testing.assert_allclose(np.abs(fl.find_periodic_noise(lines)), [(0.5, 0)], atol=1e-3)
