import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft, ndimage
from skimage import data, restoration

import napari_filterlab as fl
from napari_filterlab.algorithms import find
from napari_filterlab.algorithms.denoise.blind import shrinkage
from napari_filterlab.algorithms.denoise.blind.model import Correlation
from napari_filterlab.core.inputs import Level
from napari_filterlab.core.run import Run

CLEAN = data.camera()[30:230, 130:350].astype(float)


def white(shape=CLEAN.shape):
    return np.random.default_rng(0).standard_normal(shape)


def coarse(shape=CLEAN.shape):
    """Its neighbours are correlated by 0.58."""
    noise = ndimage.gaussian_filter(white(shape), 0.7, axes=(-2, -1))
    return noise / noise.std()


def error(image, truth=CLEAN):
    return np.sqrt(np.nanmean((image - truth) ** 2))


def naive_pass(noisy, pilot, variance, spectrum_of, sizes):
    total, weights = np.zeros_like(noisy), np.zeros_like(noisy)
    ring = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]])
    for size in sizes:
        window, detail = np.outer(*[np.kaiser(size, 2)] * 2), np.ones((size, size))
        detail[0, 0] = 0
        for top in range(0, len(noisy) - size + 1, size // 4):
            for left in range(0, noisy.shape[1] - size + 1, size // 4):
                block = np.s_[top : top + size, left : left + size]
                noise = variance[block].mean() * spectrum_of(size)
                values = fft.dctn(noisy[block], norm="ortho")
                guide = values if pilot is None else fft.dctn(pilot[block], norm="ortho")
                own = guide**2 / noise * detail
                near = np.divide(
                    *(ndimage.correlate(a, ring, mode="constant") for a in (own, detail))
                )
                odds = ((near + np.sqrt(near * own)) / 5.5) ** 4
                if pilot is not None:
                    odds = 0.82 * own + 0.18 * np.sqrt(near * values**2 / noise)
                    odds *= own.mean() / (own.mean() + 0.06)
                gain = np.where(detail, odds / (1 + odds), 1)
                weight = window / np.mean(gain**2)
                total[block] += weight * fft.idctn(gain * values, norm="ortho")
                weights[block] += weight
    return total / weights


def test_the_shrinkage_against_its_definition():
    variance = np.linspace(0.5, 2, 24 * 28).reshape(24, 28)
    noisy, grain = CLEAN[60:84, 60:88] / 12 + white((24, 28)), Correlation(0.1, 0.3, 2, 0.04)
    pilot = naive_pass(noisy, None, variance, grain.spectrum, [8])
    expected = naive_pass(noisy, pilot, variance, grain.spectrum, [4, 16])
    found = noisy - shrinkage.noise_in(noisy, variance, grain, (0, 0))
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_correlations_spectrum_is_that_of_such_noise():
    blocks = fft.dctn(coarse((512, 512)).reshape(64, 8, 64, 8), axes=(1, 3), norm="ortho")
    expected = Correlation(0.585, 0.585, 2).spectrum(8)
    np.testing.assert_allclose((blocks**2).mean(axis=(0, 2))[:5, :5], expected[:5, :5], rtol=0.15)


@pytest.mark.parametrize(("noise", "correlation"), [(white, 0), (coarse, 0.58)])
@pytest.mark.parametrize("sigma", [6, 25])
def test_even_noise_is_measured(noise, correlation, sigma):
    found = fl.estimate_noise(CLEAN + sigma * noise())
    assert float(found) == found.sigma == pytest.approx(sigma, rel=0.08)
    assert found.sigma_dark == pytest.approx(found.sigma_bright, rel=0.25)
    assert found.correlation == pytest.approx(correlation, abs=0.08)


def test_shot_noise_in_twelve_bits():
    truth = 12 * CLEAN + 100
    noisy = (20 * np.random.default_rng(0).poisson(0.6 * CLEAN) + 100).astype(np.uint16)
    found, result = fl.estimate_noise(noisy), fl.remove_noise(noisy)
    assert found.sigma == pytest.approx(error(noisy, truth), rel=0.05)
    assert found.sigma_bright == pytest.approx(np.sqrt(20.0 * (noisy.max() - 100)), rel=0.15)
    assert found.sigma_dark < found.sigma / 2
    assert error(result, truth) < 0.4 * error(noisy, truth)
    assert result.mean() == pytest.approx(noisy.mean(), rel=1e-3)


def test_it_beats_non_local_means_that_is_told_the_sigma():
    noisy = CLEAN + 25 * white()
    peer = restoration.denoise_nl_means(noisy, 5, 6, h=0.8 * 25, sigma=25, preserve_range=True)
    assert error(fl.remove_noise(noisy)) < 0.95 * error(peer)


def test_coarse_noise_goes_better_than_under_any_gaussian():
    noisy = CLEAN + 15 * coarse()
    best = min(error(ndimage.gaussian_filter(noisy, s)) for s in (0.6, 0.8, 1, 1.3))
    assert error(fl.remove_noise(noisy)) < 0.8 * best


def test_clean_images_stay():
    for drawing in (data.horse(), data.checkerboard(), data.shepp_logan_phantom()):
        np.testing.assert_array_equal(fl.remove_noise(drawing), drawing)
    for photograph in (CLEAN, data.coins()):
        assert error(fl.remove_noise(photograph), photograph) < 1.5


def test_padding_and_bright_beads_do_not_mislead():
    padded = np.pad(np.clip(CLEAN + 15 * white(), 0, 255), 70).astype(np.uint8)
    assert fl.estimate_noise(padded).sigma == pytest.approx(15, rel=0.1)
    beads = ndimage.gaussian_filter(1500.0 * (white()[::-1] > 3.3), 1.2)
    assert fl.estimate_noise(beads + 8 * white()).sigma_bright == pytest.approx(8, rel=0.15)


def test_colour_channels_help_each_other_and_an_empty_one_stays_empty():
    clean = data.chelsea()[50:170, 100:220].astype(float)
    noisy = clean + 20 * white(clean.shape)
    apart = np.moveaxis(fl.remove_noise(np.moveaxis(noisy, -1, 0)), 0, -1)
    assert error(fl.remove_noise(noisy, channel_axis=-1), clean) < 0.9 * error(apart, clean)
    noisy[..., 2] = 0
    assert not fl.remove_noise(noisy, channel_axis=-1)[..., 2].any()


@pytest.mark.parametrize("depth", [2, 7])
def test_planes_of_a_volume_help_each_other(depth):
    clean = np.stack([CLEAN[50:130, 50:130]] * depth)
    noisy = clean + 20 * white(clean.shape)
    together, apart = fl.remove_noise(noisy, spatial_dims=3), fl.remove_noise(noisy)
    assert all(error(a, clean[0]) < 0.9 * error(b, clean[0]) for a, b in zip(together, apart))


def test_sigma_strength_and_per_plane():
    noisy, run = CLEAN + 15 * white(), Run()
    automatic = find("remove_noise").plan(noisy, {}, run).result()
    assert run.resolved["sigma"] == fl.estimate_noise(noisy).sigma
    np.testing.assert_allclose(fl.remove_noise(noisy, **run.resolved), automatic, atol=1e-3)
    for options in ({"sigma": 0}, {"strength": 0}):
        np.testing.assert_array_equal(fl.remove_noise(noisy, **options), noisy)
    taken = [error(fl.remove_noise(noisy, strength=s), noisy) for s in (0.5, 1, 2)]
    assert taken == sorted(taken) and error(fl.remove_noise(CLEAN, sigma=15)) > 3
    both = fl.remove_noise(np.stack([CLEAN, noisy]), per_plane=True)
    np.testing.assert_array_equal(both[1], automatic)


@pytest.mark.parametrize(
    ("noise", "shape", "chunks"),
    [
        (white, (150, 170), (61, 67)),
        (coarse, (150, 170), (51, 99)),
        (white, (9, 70, 70), (3, 37, 70)),
    ],
)
def test_chunks_that_cut_through_blocks_change_nothing(noise, shape, chunks):
    noisy = CLEAN[: shape[-2], : shape[-1]] + 15 * noise(shape)
    noisy[..., 58:64, 60:69] = np.nan
    whole = fl.remove_noise(noisy, spatial_dims=len(shape))
    lazy = fl.remove_noise(da.from_array(noisy, chunks), spatial_dims=len(shape))
    np.testing.assert_array_equal(lazy.compute(), whole)
    np.testing.assert_array_equal(np.isnan(whole), np.isnan(noisy))


def test_a_slide_is_measured_from_a_few_of_its_chunks():
    reads, tile = [], (100 + 10 * white((500, 500))).astype(np.uint16)

    def read(block):
        reads.append(1)
        return tile

    slide = da.empty((20_000, 20_000), chunks=500).map_blocks(read, meta=tile[:0])
    assert fl.estimate_noise(slide).sigma == pytest.approx(10, rel=0.05)
    assert len(reads) < 100


def test_a_coarse_level_is_cleaned_of_its_own_noise_and_reports_that_of_level_0():
    noisy, run = np.kron(CLEAN, np.ones((2, 2))) + 20 * white((400, 440)), Run()
    level = noisy.reshape(200, 2, 220, 2).mean(axis=(1, 3))
    result = find("remove_noise").plan(Level(level, noisy), {}, run).result()
    np.testing.assert_array_equal(result, fl.remove_noise(level))
    assert run.resolved["sigma"] == pytest.approx(20, rel=0.05)


def test_low_counts_get_a_warning_about_rounding():
    with pytest.warns(UserWarning, match="floats"):
        fl.remove_noise(np.random.default_rng(0).poisson(1, (40, 40)))


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(-30, 30), st.integers(-(10**6), 10**6))
def test_units_do_not_matter(power, offset):
    noisy, gain = CLEAN[50:110, 50:110] + 15 * white((60, 60)), 10.0**power
    result = fl.remove_noise((noisy + offset) * gain) / gain - offset
    np.testing.assert_allclose(result, fl.remove_noise(noisy), atol=0.01)
