import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from naive import MODES, TYPES, WHITE, assert_rounds, over_windows, per_channel, picture
from scipy import ndimage
from skimage import color, data

import napari_filterlab as fl
from napari_filterlab.core import threads


@pytest.fixture(params=[(t, c) for t in TYPES for c in ("grey", "colour")], ids="-".join)
def image(request):
    dtype, kind = request.param
    return picture(dtype, (11, 13, 3) if kind == "colour" else (11, 13))


@pytest.fixture(params=MODES)
def mode(request):
    return request.param


def run(function, image, *others, **options):
    return function(image, *others, channel_axis=-1 if image.ndim == 3 else None, **options)


def naive(image, size, mode, function):
    return per_channel(image, lambda plane: over_windows(plane, size, mode, function))


def test_convolve(image, mode):
    kernel = np.array([[1, -2, 0, 4, 0.5], [3, 1, -1, 0, 2], [0, 0, 7, 1, -3]])
    expected = per_channel(image, lambda p: ndimage.convolve(p.astype(float), kernel, mode=mode))
    assert_rounds(run(fl.convolve, image, kernel=kernel, mode=mode), expected, "float32")
    correlated = naive(image, (3, 5), mode, lambda w: (w * kernel).sum() / kernel.sum())
    actual = run(fl.convolve, image, kernel=kernel, mode=mode, flip=False, normalize=True)
    assert_rounds(actual, correlated, "float32")


def test_means(image, mode):
    assert_rounds(
        run(fl.mean_filter, image, size=5, mode=mode), naive(image, 5, mode, np.mean), image.dtype
    )
    for weights in ([[1, 2, 1], [2, 4, 2], [1, 2, 1]], [[0, 1, 5]]):
        expected = naive(
            image, np.shape(weights), mode, lambda w, k=weights: np.average(w, weights=k)
        )
        actual = run(fl.weighted_mean_filter, image, weights=weights, mode=mode)
        assert_rounds(actual, expected, image.dtype)


@pytest.mark.parametrize(("sigma", "size", "width"), [(1, None, 9), (2.5, None, 21), (1.1, 5, 5)])
def test_gaussian(image, mode, sigma, size, width):
    squares = (np.arange(width) - width // 2) ** 2
    bell = np.exp(-np.add.outer(squares, squares) / (2 * sigma**2))
    expected = naive(image, width, mode, lambda w: np.average(w, weights=bell))
    assert_rounds(
        run(fl.gaussian_filter, image, sigma=sigma, size=size, mode=mode), expected, image.dtype
    )


@pytest.mark.parametrize("size", [1, 3, 5, 7, (3, 9), 31])
@pytest.mark.parametrize("name", ["median", "min", "max"])
def test_ranks(image, mode, name, size):
    actual = run(getattr(fl, f"{name}_filter"), image, size=size, mode=mode)
    assert actual.dtype == image.dtype
    np.testing.assert_array_equal(actual, naive(image, size, mode, getattr(np, name)))


@pytest.mark.parametrize("dtype", ["?", "i1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
@given(draw=st.data(), size=st.sampled_from([3, 7]))
def test_ranks_are_exact_over_the_whole_type(dtype, draw, size):
    finite = {"allow_nan": False, "allow_infinity": False} if dtype[0] == "f" else None
    image = draw.draw(arrays(dtype, (4, 5), elements=finite))
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(image, size // 2, "symmetric"), (size, size)
    )
    ordered = np.sort(windows.reshape(4, 5, -1))
    np.testing.assert_array_equal(fl.min_filter(image, size=size), ordered[..., 0])
    np.testing.assert_array_equal(fl.max_filter(image, size=size), ordered[..., -1])
    np.testing.assert_array_equal(fl.median_filter(image, size=size), ordered[..., size**2 // 2])
    weighted = fl.weighted_median_filter(image, weights=np.ones((size, size), int))
    np.testing.assert_array_equal(weighted, ordered[..., size**2 // 2])


@pytest.mark.parametrize("dtype", TYPES)
def test_median_across_patches(dtype):
    image = picture(dtype, (150, 270))
    np.testing.assert_array_equal(fl.median_filter(image, size=9), ndimage.median_filter(image, 9))


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_a_wide_median_is_right_and_needs_little_memory(dtype):
    image = picture(dtype, (1024, 1024))
    fl.median_filter(image[:9, :9], size=7)
    with threads.serial():
        tracemalloc.start()
        result = fl.median_filter(image, size=151)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert result[500, 600] == np.median(image[425:576, 525:676])
    assert peak < 4 * image.nbytes


@pytest.mark.parametrize("dtype", TYPES)
def test_volumes(dtype, mode):
    volume, size = picture(dtype, (7, 8, 9)), (3, 5, 7)
    for name in ("mean", "median", "min", "max"):
        actual = getattr(fl, f"{name}_filter")(volume, size=size, mode=mode, spatial_dims=3)
        assert_rounds(actual, over_windows(volume, size, mode, getattr(np, name)), dtype)
    blurred = fl.gaussian_filter(volume, sigma=(0.6, 1, 2), mode=mode, spatial_dims=3)
    assert_rounds(
        blurred, ndimage.gaussian_filter(volume.astype(float), (0.6, 1, 2), mode=mode), dtype
    )


@pytest.mark.parametrize(
    "weights",
    [[[1, 1, 1], [1, 3, 1], [1, 1, 1]], [[1, 2, 3], [2, 3, 2], [3, 2, 1]], [[0, 1, 300, 1, 300]]],
)
def test_weighted_median(image, mode, weights):
    def lower_middle(window):
        repeated = np.sort(np.repeat(window, np.ravel(weights)))
        return repeated[(len(repeated) - 1) // 2]

    actual = run(fl.weighted_median_filter, image, weights=weights, mode=mode)
    np.testing.assert_array_equal(actual, naive(image, np.shape(weights), mode, lower_middle))


def adaptive(window, exhausted):
    centre = len(window) // 2
    for r in range(1, centre + 1):
        part = window[centre - r : centre + r + 1, centre - r : centre + r + 1]
        if part.min() < np.median(part) < part.max():
            inside = part.min() < window[centre, centre] < part.max()
            return window[centre, centre] if inside else np.median(part)
    return np.median(window) if exhausted == "median" else window[centre, centre]


@pytest.mark.parametrize("exhausted", ["median", "pixel"])
@pytest.mark.parametrize("max_size", [3, 7])
def test_adaptive_median(image, mode, exhausted, max_size):
    noisy = run(fl.add_salt_pepper, image, fraction=0.6)
    actual = run(
        fl.adaptive_median_filter, noisy, max_size=max_size, exhausted=exhausted, mode=mode
    )
    np.testing.assert_array_equal(
        actual, naive(noisy, max_size, mode, lambda w: adaptive(w, exhausted))
    )


def test_adaptive_median_beats_the_plain_one_by_about_4_db():
    names = "camera coins moon text page brick grass gravel astronaut chelsea coffee rocket"
    gains = []
    for name in names.split():
        clean = getattr(data, name)()
        clean = fl.rgb_to_gray(clean) if clean.ndim == 3 else clean
        noisy = fl.add_salt_pepper(clean)
        results = [
            fl.adaptive_median_filter(noisy),
            *(fl.median_filter(noisy, size=s) for s in (3, 5, 7)),
        ]
        errors = [np.mean((result - clean.astype(float)) ** 2) for result in results]
        gains.append(10 * np.log10(min(errors[1:]) / errors[0]))
    assert 3 < np.mean(gains) < 5


def bilateral(image, guide, size, sigma_spatial, sigma_range, mode):
    image, guide = np.atleast_3d(image), np.atleast_3d(guide)
    squares = (np.arange(size) - size // 2) ** 2

    def mean(window):
        values, steering = window[..., : image.shape[2]], window[..., image.shape[2] :]
        differences = ((steering - steering[size // 2, size // 2]) ** 2).sum(-1)
        exponent = np.add.outer(squares, squares) / sigma_spatial**2 + differences / sigma_range**2
        return np.average(values.reshape(size**2, -1), 0, np.exp(-exponent / 2).ravel())

    return np.squeeze(over_windows(np.dstack([image, guide]), size, mode, mean))


def test_bilateral(image, mode):
    expected = bilateral(image, image, 9, 3, 25 / 255 * WHITE[image.dtype.name], mode)
    assert_rounds(run(fl.bilateral_filter, image, mode=mode), expected, image.dtype, 2e-3)


@pytest.mark.parametrize(("dtype", "shape"), [("uint16", (11, 13)), ("float64", (11, 13, 3))])
def test_joint_bilateral_takes_the_guides_own_range(image, mode, dtype, shape):
    guide = picture(dtype, shape, seed=5)
    expected = bilateral(image, guide, 9, 12, 25 / 255 * WHITE[dtype], mode)
    assert_rounds(
        run(fl.joint_bilateral_filter, image, guide, mode=mode), expected, image.dtype, 2e-3
    )


@pytest.mark.parametrize(("norm", "size"), [("l2", 5), ("l1", 3)])
def test_vector_median(image, mode, norm, size):
    def most_central(window):
        pixels = window.reshape(size**2, -1)
        sums = np.linalg.norm(pixels[:, None] - pixels, int(norm[1]), axis=-1).sum(axis=1)
        return pixels[np.argmax(sums <= sums.min() * (1 + 1e-13))]

    actual = run(fl.vector_median_filter, image, size=size, norm=norm, mode=mode)
    np.testing.assert_array_equal(actual, np.squeeze(over_windows(image, size, mode, most_central)))


def test_vector_median_of_greys_is_the_median_at_any_width():
    image = picture("uint8", (9, 300))
    np.testing.assert_array_equal(fl.vector_median_filter(image), ndimage.median_filter(image, 5))


def calmest(window, regions, bias=0):
    """The mean of the first region of least variance, in exact arithmetic."""
    variances = []
    for region in regions:
        channels = np.atleast_3d(window)[region].T
        exact = [[Fraction(v) for v in values] for values in channels]
        n = len(exact[0])
        variances.append(sum(sum(v * v for v in c) / n - (sum(c) / n) ** 2 for c in exact))
    variances[0] -= Fraction(bias)
    return window[regions[variances.index(min(variances))]].mean(axis=0)


def squares(radius, corners):
    return [
        np.pad(np.ones((radius + 1,) * 2, bool), [(y, radius - y), (x, radius - x)])
        for y, x in corners
    ]


@pytest.mark.parametrize("radius", [1, 3])
def test_kuwahara(image, mode, radius):
    regions = squares(radius, [(0, 0), (0, radius), (radius, 0), (radius, radius)])
    expected = over_windows(image, 2 * radius + 1, mode, lambda w: calmest(w, regions))
    assert_rounds(run(fl.kuwahara_filter, image, radius=radius, mode=mode), expected, image.dtype)


@pytest.mark.parametrize("share", [0, 0.03])
def test_tomita_tsuji(image, mode, share):
    bias = share * WHITE[image.dtype.name] ** 2
    regions = squares(2, [(1, 1), (0, 0), (0, 2), (2, 0), (2, 2)])
    expected = over_windows(image, 5, mode, lambda w: calmest(w, regions, bias))
    assert_rounds(run(fl.tomita_tsuji_filter, image, bias=bias, mode=mode), expected, image.dtype)


@pytest.mark.parametrize("share", [0, 0.03])
def test_nagao_matsuyama(image, mode, share):
    side, corner = np.zeros((2, 5, 5), bool)
    side[:2, 1:4] = side[2, 2] = corner[:2, :2] = corner[1:3, 1:3] = True
    turns = [np.rot90(region, -k) for region in (side, corner) for k in range(4)]
    bias = share * WHITE[image.dtype.name] ** 2
    expected = over_windows(
        image, 5, mode, lambda w: calmest(w, [*squares(2, [(1, 1)]), *turns], bias)
    )
    assert_rounds(
        run(fl.nagao_matsuyama_filter, image, bias=bias, mode=mode), expected, image.dtype
    )


@given(image=arrays(np.uint8, (5, 5), elements=st.sampled_from([0, 100, 200])))
def test_kuwahara_ties_go_to_the_first_square(image):
    regions = squares(2, [(0, 0), (0, 2), (2, 0), (2, 2)])
    expected = over_windows(image, 5, "reflect", lambda w: calmest(w, regions))
    assert_rounds(fl.kuwahara_filter(image), expected, "uint8")
    assert_rounds(fl.kuwahara_filter(image.astype("f4")), expected, "float32")


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("name", ["none", "median", "gaussian", "bilateral"])
def test_denoise_value_is_the_round_trip_through_hsv(dtype, mode, name):
    image = picture(dtype, (11, 13, 3))
    hsv = color.rgb2hsv(image.astype(float) / WHITE[dtype])
    hsv[..., 2] = {
        "none": lambda v: v,
        "median": lambda v: ndimage.median_filter(v, 5, mode=mode),
        "gaussian": lambda v: ndimage.gaussian_filter(v, 1.1, radius=2, mode=mode),
        "bilateral": lambda v: bilateral(v, v, 9, 75, 75 / 255, mode),
    }[name](hsv[..., 2])
    expected = color.hsv2rgb(hsv) * WHITE[dtype]
    assert_rounds(fl.denoise_value(image, filter=name, mode=mode), expected, dtype, 2e-3)


def test_repeated_smoothing_does_not_darken():
    image = data.camera()
    for _ in range(15):
        image = fl.weighted_mean_filter(fl.mean_filter(fl.gaussian_filter(image)))
    assert abs(image.mean() - data.camera().mean()) < 0.15


def test_gaussian_mixes_neither_channels_nor_frames():
    red = np.zeros((3, 8, 8, 3), np.uint8)
    red[1, ..., 0] = 200
    np.testing.assert_array_equal(fl.gaussian_filter(red, sigma=2, channel_axis=-1), red)


@pytest.mark.parametrize("dtype", TYPES)
def test_average_frames(dtype):
    stack = picture(dtype, (5, 6, 7))
    for axis in (0, 1, -1):
        assert_rounds(fl.average_frames(stack, axis=axis), stack.mean(axis, float), "float32")
    channels_first = picture(dtype, (3, 5, 6, 7))
    averaged = fl.average_frames(channels_first, axis=1, channel_axis=0)
    assert_rounds(averaged, channels_first.mean(1, float), "float32")
    with pytest.raises(ValueError, match="not an axis of frames"):
        fl.average_frames(channels_first, axis=0, channel_axis=0)


def test_fitted_weights_beat_the_plain_median_where_that_is_possible():
    clean = np.tile(np.repeat([[40], [200]], 60, axis=1), (30, 1)).astype(np.uint8)
    noisy = fl.add_salt_pepper(clean, fraction=0.1)
    weights = fl.fit_median_weights(noisy, clean)
    fitted, plain = fl.weighted_median_filter(noisy, weights=weights), fl.median_filter(noisy)
    assert (
        np.mean((fitted - clean.astype(float)) ** 2)
        < np.mean((plain - clean.astype(float)) ** 2) / 10
    )
    np.testing.assert_array_equal(fl.fit_median_weights(noisy, clean), weights)


def test_fitted_weights_are_plain_where_nothing_is_better():
    image = picture("uint16", (30, 30))
    assert (fl.fit_median_weights(image, fl.median_filter(image)) == 1).all()
