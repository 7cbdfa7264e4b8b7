import io
import warnings

import cv2
import dask
import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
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


@pytest.mark.filterwarnings("ignore:The image has only two values")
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


@pytest.mark.parametrize(("grey", "widths"), [(16, (20, 0)), (128, (100, 0)), (201, (33, 150))])
@pytest.mark.parametrize("colour", [False, True])
def test_flat_bars_of_any_grey_are_left_out(grey, widths, colour):
    clean = data.chelsea()[50:250, 100:320] if colour else 40 + 0.7 * CLEAN
    noisy = np.clip(clean + 12 * white(clean.shape), 0, 255).astype(np.uint8)
    barred = np.pad(noisy, [(w, w) for w in (*widths, 0)][: noisy.ndim], constant_values=grey)
    found = fl.estimate_noise(barred, channel_axis=-1 if colour else None)
    assert found.sigma == pytest.approx(12, rel=0.08)


def test_a_bar_at_the_level_of_a_quiet_background_is_left_out():
    field = np.rint(500 + 5 * white())
    field[90:110, 90:110] += 4000
    barred = np.pad(field, ((30, 30), (0, 0)), constant_values=500)
    assert fl.estimate_noise(barred).sigma == pytest.approx(5, rel=0.08)


def from_a_camera(quality):
    """A photograph through a Bayer mosaic, with noise and compression and without."""
    clean = data.astronaut()[:300, 60:360]
    raw = clean[..., 1].astype(float)
    raw[::2, ::2], raw[1::2, 1::2] = clean[::2, ::2, 0], clean[1::2, 1::2, 2]
    noisy, truth = (
        cv2.cvtColor(np.rint(one).clip(0, 255).astype(np.uint8), cv2.COLOR_BayerRGGB2RGB)
        for one in (raw + 14 * white(raw.shape), raw)
    )
    file = io.BytesIO()
    Image.fromarray(noisy).save(file, "JPEG", quality=quality)
    return np.array(Image.open(file)), truth.astype(float)


@pytest.mark.parametrize("quality", [75, 92])
def test_a_cameras_noise_is_measured_and_removed(quality):
    noisy, truth = from_a_camera(quality)
    found, result = (f(noisy, channel_axis=-1) for f in (fl.estimate_noise, fl.remove_noise))
    assert found.sigma == pytest.approx(error(noisy, truth), rel=0.2)
    assert error(result, truth) < 0.8 * error(noisy, truth)
    lazy = fl.remove_noise(da.from_array(noisy, (170, 190, 3)), channel_axis=-1)
    np.testing.assert_array_equal(lazy.compute(), result)


@pytest.mark.parametrize("times", [2, 3])
def test_enlarged_noise_is_measured(times):
    noisy, truth = (
        cv2.resize(one, None, fx=times, fy=times, interpolation=cv2.INTER_CUBIC)
        for one in (CLEAN + 12 * white(), CLEAN)
    )
    assert fl.estimate_noise(noisy).sigma == pytest.approx(error(noisy, truth), rel=0.25)


def doubts_of(image, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        find("remove_noise").plan(image, options).run.warn_caller()
    return " ".join(str(one.message) for one in caught if one.category is fl.DoubtWarning)


def test_clean_colour_textures_are_not_taken_for_a_cameras_noise():
    for photograph in (data.chelsea(), data.stereo_motorcycle()[0][100:400, 200:500]):
        assert error(fl.remove_noise(photograph, channel_axis=-1), photograph.astype(float)) < 1.5


def test_doubts_name_their_cause():
    noisy = np.clip(CLEAN + 8 * white(), 0, 255).astype(np.uint8)
    planes = np.stack([CLEAN + 4 * white(), CLEAN + 20 * white()])
    assert "salt and pepper" in doubts_of(fl.add_salt_pepper(noisy, fraction=0.03), sigma=8)
    assert "two values" in doubts_of(noisy > 100)
    assert "texture" in doubts_of(data.gravel())
    assert "per_plane" in doubts_of(planes)
    assert "cannot be measured" in doubts_of(noisy[:5])
    with pytest.warns(fl.DoubtWarning, match="texture"):
        fl.estimate_noise(data.gravel())
    assert not doubts_of(planes, per_plane=True) + doubts_of(data.gravel(), sigma=2)


def test_noise_that_it_is_for_raises_no_doubt():
    rng = np.random.default_rng(0)
    images = [CLEAN, CLEAN + 15 * coarse(), np.clip(CLEAN + 50 * white(), 0, 255), 0 * CLEAN]
    images += [rng.poisson(CLEAN / gain) for gain in (8, 100, 2000)]
    assert [doubts_of(image) for image in images] == [""] * len(images)


def test_a_chunk_is_computed_once_for_all_its_patches():
    noisy, loads = 100 + 10 * white((600, 600)), []
    load = dask.delayed(lambda: loads.append(1) or noisy)
    fl.estimate_noise(da.from_delayed(load(), noisy.shape, noisy.dtype))
    assert len(loads) == 1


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
