import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from naive import MODES, TYPES, over_windows, picture
from scipy import ndimage
from skimage import data, feature

import napari_filterlab as fl

WEIGHTS = {
    "sobel": (1, 2, 1),
    "prewitt": (1, 1, 1),
    "frei_chen": (1, 2**0.5, 1),
    "scharr": (3, 10, 3),
}
GRADIENTS = [*WEIGHTS, "roberts", "pixel_difference"]
FIRST_MASKS = {
    "robinson": [[-1, 0, 1], [-2, 0, 2], [-1, 0, 1]],
    "kirsch": [[-3, -3, 5], [-3, 0, 5], [-3, -3, 5]],
}
STEP = np.repeat([[0, 0, 0, 100, 100, 100]], 6, axis=0).astype(np.uint8)


def correlate(image, mask, mode="reflect"):
    return over_windows(image, np.shape(mask), mode, lambda w: (w * mask).sum())


def assert_same_angle(actual, expected, tolerance=2e-3):
    assert ((actual >= 0) & (actual < 360)).all()
    assert np.abs((actual - expected + 180) % 360 - 180).max() < tolerance


@pytest.mark.parametrize("name", GRADIENTS)
@pytest.mark.parametrize("dtype", [*TYPES, "float64", "int32"])
@pytest.mark.parametrize("mode", MODES)
def test_gradient_follows_its_masks(name, dtype, mode):
    image = picture(dtype)
    if name in WEIGHTS:
        masks = np.outer(WEIGHTS[name], [-1, 0, 1]), np.outer([1, 0, -1], WEIGHTS[name])
    elif name == "roberts":
        masks = [[0, 0, 0], [0, 0, 1], [0, -1, 0]], [[0, 0, 0], [0, 1, 0], [0, 0, -1]]
    else:
        masks = [[0, 0, 0], [0, -1, 1], [0, 0, 0]], [[0, 0, 0], [0, 1, 0], [0, -1, 0]]
    a, b = (correlate(image, mask, mode) for mask in masks)
    magnitude, orientation = getattr(fl, name)(image, mode=mode)
    assert magnitude.dtype == orientation.dtype == ("float64" if dtype == "float64" else "float32")
    np.testing.assert_allclose(magnitude, np.hypot(a, b), rtol=1e-5, atol=1e-5)
    l1 = getattr(fl, name)(image, mode=mode, norm="l1").magnitude
    np.testing.assert_allclose(l1, abs(a) + abs(b), rtol=1e-5, atol=1e-5)
    angle = np.degrees(np.arctan2(b, a)) + 45 * (name == "roberts")
    assert_same_angle(orientation, np.where(np.hypot(a, b) > 1e-9, angle, 0))


@pytest.mark.parametrize("name", GRADIENTS)
@given(angle=st.floats(0, 359.99))
def test_orientation_points_to_the_brighter_side(name, angle):
    rows, columns = np.mgrid[-2:3, -2:3]
    ramp = (columns * np.cos(np.radians(angle)) - rows * np.sin(np.radians(angle))).astype("f4")
    assert_same_angle(getattr(fl, name)(ramp).orientation[2, 2], angle, 1e-4)
    if abs(angle % 45 - 22.5) > 0.01:
        for directions in (4, 8):
            index = getattr(fl, name)(ramp, directions=directions).orientation
            assert index.dtype == np.uint8 and index[2, 2] == round(angle / 45) % directions


@pytest.mark.parametrize("name", FIRST_MASKS)
@pytest.mark.parametrize("mode", MODES)
@given(image=arrays(np.uint8, (5, 6), elements=st.sampled_from([0, 1, 2, 77, 255])))
def test_compass_takes_the_first_of_the_strongest_masks(name, mode, image):
    ring = ([1, 0, 0, 0, 1, 2, 2, 2], [2, 2, 1, 0, 0, 0, 1, 2])
    mask, responses = np.array(FIRST_MASKS[name]), []
    for _ in range(8):
        responses.append(correlate(image, mask, mode))
        mask[ring] = np.roll(mask[ring], 1)
    magnitude, index = getattr(fl, name)(image, mode=mode)
    np.testing.assert_array_equal(magnitude, np.max(responses, axis=0))
    np.testing.assert_array_equal(index, np.argmax(responses, axis=0))


@pytest.mark.parametrize(
    ("name", "peak", "quarter"), [("sobel", 400, 90), ("robinson", 400, 2), ("kirsch", 1500, 2)]
)
def test_worked_step(name, peak, quarter):
    for turns in range(4):
        magnitude, orientation = getattr(fl, name)(np.rot90(STEP, turns))
        assert magnitude.max() == peak
        assert set(orientation[magnitude == peak]) == {turns * quarter}


def test_falling_uint8_step_does_not_wrap():
    assert fl.sobel(np.array([[255, 255, 0, 0]], np.uint8)).magnitude.tolist() == [
        [0, 1020, 1020, 0]
    ]


def test_cut_hides_the_orientation_of_weak_edges():
    image = np.array([[0, 0, 5, 5, 5, 105, 105]], np.uint8)
    hidden = [np.isnan(fl.sobel(image, cut=cut).orientation[0]).tolist() for cut in (0, 0.1)]
    assert hidden == [[1, 0, 0, 1, 0, 0, 1], [1, 1, 1, 1, 0, 0, 1]]


def test_sobel_volume_has_three_components():
    volume = picture("float64", (6, 7, 8))
    gz, down, gx = (ndimage.sobel(volume, axis) for axis in range(3))
    magnitude, orientation = fl.sobel(volume, spatial_dims=3)
    np.testing.assert_allclose(magnitude, np.sqrt(gz**2 + down**2 + gx**2), atol=1e-12)
    assert_same_angle(orientation, np.degrees(np.arctan2(-down, gx + 0)))


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("mode", MODES)
def test_sharpening_and_laplacians(dtype, mode):
    image = picture(dtype)
    pairs = [
        (fl.sharpen_highpass(image, mode=mode), (np.pad([[9]], 1) - 1) / 9),
        (fl.sharpen_high_boost(image, amount=2.5, size=5, mode=mode), np.pad([[2.5]], 2) - 1 / 25),
        (fl.laplacian(image, mode=mode), [[0, 1, 0], [1, -4, 1], [0, 1, 0]]),
        (fl.laplacian(image, kernel="square", mode=mode), 1 - np.pad([[9]], 1)),
        (fl.laplacian(image, kernel="mixed", mode=mode), [[-1, 2, -1], [2, -4, 2], [-1, 2, -1]]),
    ]
    for actual, mask in pairs:
        assert actual.dtype == np.float32
        np.testing.assert_allclose(actual, correlate(image, mask, mode), rtol=1e-6, atol=2e-6)


@pytest.mark.parametrize(
    ("shape", "sigma"), [((40, 50), 1.4), ((40, 50), 3), ((12, 20, 22), (1, 2, 1.5))]
)
@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest"])
def test_laplacian_of_gaussian_agrees_with_scipy(shape, sigma, mode):
    image = picture("float64", shape) - 0.5
    expected = ndimage.gaussian_laplace(image, sigma, mode=mode)
    actual = fl.laplacian_of_gaussian(image, sigma=sigma, mode=mode, spatial_dims=len(shape))
    np.testing.assert_allclose(actual, expected, atol=0.01 * np.abs(expected).max())


@pytest.mark.parametrize("sigma", [0.1, 0.5, 1.4, 6])
@pytest.mark.parametrize("dtype", ["uint16", "float32", "float64"])
def test_constants_and_ramps_have_no_crossing(sigma, dtype):
    assert not fl.laplacian_of_gaussian(np.full((9, 9), 1000, dtype), sigma=sigma).any()
    ramp = np.tile(np.arange(90) * (7 if dtype == "uint16" else 0.0137) + 3, (20, 1)).astype(dtype)
    for min_slope in (None, 0):
        assert not fl.marr_hildreth(ramp, sigma=sigma, min_slope=min_slope).mask.any()
        assert not fl.zero_crossings(fl.laplacian(ramp), min_slope=min_slope).any()


def test_disc_has_one_closed_contour():
    disc = 200 * (np.hypot(*np.mgrid[-30:31, -30:31]) < 18).astype(np.uint8)
    response, mask = fl.marr_hildreth(disc)
    assert response[30, 11] > 0 > response[30, 14]
    assert ndimage.label(mask, np.ones((3, 3)))[1] == 1
    assert ndimage.label(~mask)[1] == 2


def test_an_offset_moves_no_crossing():
    coins = data.coins().astype(np.uint16)
    response, mask = fl.marr_hildreth(coins)
    np.testing.assert_array_equal(fl.marr_hildreth(coins + 1000).mask, mask)
    np.testing.assert_array_equal(fl.zero_crossings(response), mask)
    usual = 0.75 * np.abs(response).mean(dtype=float)
    np.testing.assert_array_equal(fl.zero_crossings(response, min_slope=usual), mask)


@pytest.mark.parametrize("shape", [(6, 7), (4, 5, 5)])
@given(seed=st.integers(0, 1000), slope=st.sampled_from([0, 2, 3.5]))
def test_zero_crossings_follow_the_definition(shape, seed, slope):
    response = np.random.default_rng(seed).integers(-3, 4, shape)
    expected = np.zeros(shape, bool)
    for axis in range(len(shape)):
        line, marks = np.moveaxis(response, axis, 0), np.moveaxis(expected, axis, 0)
        for i in range(len(line) - 1):
            pair = (line[i] * line[i + 1] < 0) & (abs(line[i] - line[i + 1]) > slope)
            marks[i] |= pair & (line[i] < 0)
            marks[i + 1] |= pair & (line[i + 1] < 0)
            if i:
                around = (line[i - 1] * line[i + 1] < 0) & (abs(line[i - 1] - line[i + 1]) > slope)
                marks[i] |= around & (line[i] == 0)
    actual = fl.zero_crossings(response, min_slope=slope, spatial_dims=len(shape))
    np.testing.assert_array_equal(actual, expected)


def test_canny_agrees_with_scikit_image_and_reaches_the_border():
    expected = feature.canny(data.camera() / 255, 1.4, mode="reflect")
    assert np.mean((fl.canny(data.camera()) != expected)[1:-1, 1:-1]) < 1e-4
    assert fl.canny(np.tile([0, 0, 0, 100, 250, 250, 250], (9, 1)))[:, 3].all()
