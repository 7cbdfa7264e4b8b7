import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from naive import WHITE, assert_rounds, over_windows, per_channel, picture
from skimage import data, exposure

import napari_filterlab as fl

TEXTBOOK = np.repeat(np.arange(8, dtype=np.uint8), [790, 1023, 850, 656, 329, 245, 122, 81])[None]


@pytest.mark.parametrize("dtype", WHITE)
def test_point_methods(dtype):
    image, hi = picture(dtype), WHITE[dtype]
    x = image.astype(float)
    assert_rounds(fl.negative(image), hi - x, dtype)
    assert_rounds(fl.log_transform(image), hi * np.log1p(x) / np.log1p(hi), dtype)
    assert_rounds(fl.gamma_transform(image, gamma=2.2), hi * (x / hi) ** 2.2, dtype)
    r1, s1, r2, s2 = np.array([0.3, 0.1, 0.6, 0.8]) * hi
    stretched = fl.contrast_stretch(image, r1=r1, s1=s1, r2=r2, s2=s2)
    assert_rounds(stretched, np.interp(x, [0, r1, r2, hi], [0, s1, s2, hi]), dtype)
    assert_rounds(fl.contrast_stretch(image, r1=r2, r2=r2), hi * (x > r2), dtype)
    band = (x >= r1) & (x <= r2)
    assert_rounds(fl.slice_levels(image, low=r1, high=r2), hi * band, dtype)
    kept = fl.slice_levels(image, low=r1, high=r2, keep_background=True)
    assert_rounds(kept, np.where(band, hi, x), dtype)
    assert_rounds(fl.normalize(x * 3 - 7), 255 * x / hi, "uint8")
    assert_rounds(
        fl.subtract(image, image[::-1]), x - x[::-1], "f8" if dtype == "float64" else "f4"
    )
    assert fl.subtract(image, image[::-1], absolute=True).min() == 0


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "f4", "f8"])
def test_stretch_defaults_to_exact_percentiles(dtype):
    image = (
        np.random.default_rng(0).normal(0 if dtype[0] != "u" else 120, 25, (40, 50)).astype(dtype)
    )
    r1, r2 = np.percentile(image.astype(float), [1, 99])
    np.testing.assert_allclose(
        fl.contrast_stretch(image), fl.contrast_stretch(image, r1=r1, r2=r2), 1e-6
    )


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i8", "u8"])
@given(draw=st.data())
def test_bit_planes_add_up_to_the_image(dtype, draw):
    image = draw.draw(arrays(dtype, (2, 3)))
    planes = [
        fl.bit_plane(image, bit=b).astype(f"u{image.itemsize}") << b
        for b in range(8 * image.itemsize)
    ]
    np.testing.assert_array_equal(sum(planes).view(dtype), image)


@given(image=arrays("i8", (2, 3)).filter(lambda a: a.min() < 0))
def test_negative_of_64_bit_integers_is_exact(image):
    expected = [[int(image.min()) + int(image.max()) - v for v in row] for row in image.tolist()]
    assert fl.negative(image).tolist() == expected


def test_histogram():
    counts, levels = fl.histogram(data.coins())
    np.testing.assert_array_equal(counts, np.bincount(data.coins().ravel())[levels])
    counts, levels = fl.histogram(data.chelsea(), channel_axis=-1, value_range=(0, 255))
    np.testing.assert_array_equal(
        counts[2], np.bincount(data.chelsea()[..., 2].ravel(), minlength=256)
    )
    values = np.random.default_rng(0).normal(size=(30, 30))
    expected, edges = np.histogram(values, 4096)
    np.testing.assert_array_equal(fl.histogram(values).counts, expected)
    np.testing.assert_allclose(
        fl.histogram(values).levels, (edges[1:] + edges[:-1]) / 2, atol=1e-12
    )


def test_worked_equalisation_and_matching():
    first = np.unique(TEXTBOOK, return_index=True)[1]
    assert fl.equalize_histogram(TEXTBOOK, value_range=(0, 7))[0, first].tolist() == [
        1,
        3,
        5,
        6,
        6,
        7,
        7,
        7,
    ]
    matched = fl.match_histogram(TEXTBOOK, [0, 0, 0, 0.15, 0.2, 0.3, 0.2, 0.15], value_range=(0, 7))
    assert matched[0, first].tolist() == [3, 4, 5, 6, 6, 7, 7, 7]


@pytest.mark.parametrize("dtype", WHITE)
def test_equalisation_is_the_cumulative_share_in_each_channel(dtype):
    image = picture(dtype, (13, 17, 3))
    shares = per_channel(image, lambda p: (p.ravel() <= p[..., None]).mean(-1))
    actual = fl.equalize_histogram(image, channel_axis=-1)
    if dtype.startswith("float"):  # two values may share one of the 65,536 bins
        np.testing.assert_allclose(actual, shares, atol=1.01 / 221)
    else:
        assert_rounds(actual, shares * WHITE[dtype], dtype)


def test_equalising_16_bits_does_not_posterise():
    image = np.random.default_rng(0).integers(0, 40_000, (200, 200)).astype(np.uint16)
    equalised = fl.equalize_histogram(image)
    assert len(np.unique(equalised)) == len(np.unique(image))
    assert_rounds(equalised, exposure.equalize_hist(image) * 65535, "uint16", 0.01)


@given(image=arrays("u1", (3, 4)), target=arrays("u1", (2, 3)))
def test_matching_takes_the_lowest_nearest_level(image, target):
    levels = np.unique(target)
    reached = (target.ravel() <= levels[:, None]).sum(1) * 2
    own = (image.ravel() <= image[..., None]).sum(-1)
    expected = levels[np.abs(own[..., None] - reached).argmin(-1)]
    np.testing.assert_array_equal(fl.match_histogram(image, target), expected)


def test_matching_colour_named_shapes_and_other_types():
    matched = fl.match_histogram(data.chelsea(), data.coffee(), channel_axis=-1)
    np.testing.assert_allclose(matched.mean((0, 1)), data.coffee().mean((0, 1)), atol=1.5)
    assert fl.match_histogram(data.coins(), "gaussian").mean() == pytest.approx(127.5, abs=1.5)
    as_floats = fl.match_histogram(data.coins(), data.camera() / 255)
    np.testing.assert_array_equal(as_floats, fl.match_histogram(data.coins(), data.camera()))


@pytest.mark.parametrize("dtype", WHITE)
@pytest.mark.parametrize(
    ("size", "shape"), [(1, (13, 17)), (5, (13, 17)), (31, (13, 17)), (81, (45, 50))]
)
def test_local_equalisation(dtype, size, shape):
    image, r = picture(dtype, shape), size // 2
    expected = np.empty(shape)
    for y, x in np.ndindex(shape):
        expected[y, x] = (
            image[max(0, y - r) : y + r + 1, max(0, x - r) : x + r + 1] <= image[y, x]
        ).mean()
    assert_rounds(fl.equalize_local(image, size=size), expected * WHITE[dtype], dtype)


def test_local_equalisation_leaves_nan_out():
    result = fl.equalize_local(np.array([[0.1, np.nan, 0.2, 0.3]]), size=3)
    np.testing.assert_array_equal(result, [[1, np.nan, 0.5, 1]])


@pytest.mark.parametrize("dtype", WHITE)
def test_local_contrast_is_bounded_in_flat_areas(dtype):
    image = picture(dtype)
    image[1, 1] += WHITE[dtype] / 255 if dtype.startswith("float") else 1
    m, s = (over_windows(image, 3, None, f) for f in (np.mean, np.std))
    gain = np.minimum(10, 0.5 * image.mean(dtype=float) / np.maximum(s, 1e-30))
    assert (gain == 10).any()
    assert_rounds(fl.enhance_local_contrast(image, size=3), gain * (image - m) + m, dtype)


@pytest.mark.parametrize("sample", ["camera", "coins"])
def test_clahe_is_opencvs_at_every_depth(sample):
    image = getattr(data, sample)()
    expected = cv2.createCLAHE(2, (8, 8)).apply(image)
    np.testing.assert_array_equal(fl.clahe(image), expected)
    np.testing.assert_allclose(fl.clahe(image / 255) * 255, expected, atol=1.001)
    deep = image.astype(np.uint16) * 16 + np.arange(image.shape[1], dtype=np.uint16) % 16
    assert len(np.unique(fl.clahe(deep))) > 3000


def test_local_methods_take_a_height_and_a_width():
    image, size = picture(), (3, 7)
    at_or_below = [
        [
            (image[max(y - 1, 0) : y + 2, max(x - 3, 0) : x + 4] <= v).mean()
            for x, v in enumerate(row)
        ]
        for y, row in enumerate(image)
    ]
    assert_rounds(fl.equalize_local(image, size=size), 255 * np.array(at_or_below), "uint8")
    m, s = (over_windows(image, size, None, f) for f in (np.mean, np.std))
    gain = np.minimum(0.5 * image.mean() / np.maximum(s, 1e-9), 10)
    assert_rounds(fl.enhance_local_contrast(image, size=size), gain * (image - m) + m, "uint8")


@pytest.mark.parametrize("target", ["bimodal", [0.2, 0, 0.5, 0.3], picture("uint16", seed=3)])
def test_local_matching_is_matching_each_window_by_itself(target):
    image, ends = picture("uint16", (7, 9)), {"value_range": (0, 4095)}
    actual = fl.match_histogram_local(image, target, size=(3, 5), **ends)
    for y, x in np.ndindex(image.shape):
        top, left = max(y - 1, 0), max(x - 2, 0)
        matched = fl.match_histogram(image[top : y + 2, left : x + 3], target, **ends)
        assert actual[y, x] == matched[y - top, x - left]
