import colorsys

import numpy as np
import pytest
from naive import WHITE, assert_rounds, picture
from skimage import color, data

import napari_filterlab as fl

SPACES = ["hsv", "hsi", "yiq", "cmy"]


def hsi(r, g, b):
    if r == g == b:
        return 0, 0, r
    cosine = ((r - g) + (r - b)) / (2 * np.sqrt((r - g) ** 2 + (r - b) * (g - b)))
    hue = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
    return 360 - hue if b > g else hue, 1 - 3 * min(r, g, b) / (r + g + b), (r + g + b) / 3


DEFINITIONS = {
    "hsv": lambda *rgb: np.multiply(colorsys.rgb_to_hsv(*rgb), [360, 1, 1]),
    "hsi": hsi,
    "yiq": lambda *rgb: np.dot(
        [[0.299, 0.587, 0.114], [0.596, -0.275, -0.321], [0.212, -0.523, 0.311]], rgb
    ),
    "cmy": lambda *rgb: 1 - np.array(rgb),
}


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("dtype", WHITE)
def test_components_follow_the_definitions(space, dtype):
    image = picture(dtype, (13, 17, 3))
    image[-1, :2] = [[0], [WHITE[dtype]]]
    expected = [[DEFINITIONS[space](*p) for p in row] for row in image.astype(float) / WHITE[dtype]]
    assert_rounds(
        getattr(fl, f"rgb_to_{space}")(image), expected, "f8" if dtype == "float64" else "f4"
    )


@pytest.mark.parametrize("space", SPACES)
def test_every_8_bit_colour_survives_the_round_trip(space):
    colours = np.arange(2**24, dtype="<u4").view(np.uint8).reshape(4096, 4096, 4)[..., :3]
    components = getattr(fl, f"rgb_to_{space}")(colours)
    assert np.array_equal(getattr(fl, f"{space}_to_rgb")(components, dtype=np.uint8), colours)


@pytest.mark.parametrize("space", SPACES)
def test_round_trip_of_other_types_and_of_alpha(space):
    split, merge = getattr(fl, f"rgb_to_{space}"), getattr(fl, f"{space}_to_rgb")
    rgba, deep = picture("uint8", (9, 9, 4)), picture("uint16", (9, 9, 3))
    np.testing.assert_array_equal(merge(split(rgba.astype(np.int64)), dtype="uint8"), rgba)
    np.testing.assert_array_equal(merge(split(deep), dtype="uint16", value_range=(0, 4095)), deep)
    assert_rounds(merge(split(rgba)), rgba / 255, "float32")


def test_hue_stays_below_360():
    almost_red = np.array([[[1, 0, 1e-9]]], np.float32)
    assert fl.rgb_to_hsv(almost_red)[0, 0, 0] == fl.rgb_to_hsi(almost_red)[0, 0, 0] == 0


@pytest.mark.parametrize("dtype", [*WHITE, "int64"])
def test_gray(dtype):
    image = picture(dtype, (9, 9, 3))
    assert_rounds(fl.rgb_to_gray(image), image @ np.array([0.299, 0.587, 0.114]), dtype)


def test_chromaticity():
    image = np.maximum(data.chelsea(), 1)
    xyz = color.rgb2xyz(image)
    np.testing.assert_allclose(
        fl.rgb_to_chromaticity(image), xyz / xyz.sum(-1, keepdims=True), atol=2e-4
    )
    np.testing.assert_allclose(
        fl.rgb_to_chromaticity(np.zeros((1, 1, 3)))[0, 0, :2], (0.3127, 0.329), atol=1e-4
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("equalize_histogram", {}),
        ("match_histogram", {"target": "bright"}),
        ("contrast_stretch", {"r1": 0.2}),
        ("gamma_transform", {"gamma": 0.3}),
        ("log_transform", {}),
        ("negative", {}),
        ("slice_levels", {"keep_background": True}),
        ("equalize_local", {"size": 9}),
        ("enhance_local_contrast", {}),
        ("clahe", {"tiles": 2}),
    ],
)
def test_enhance_intensity_changes_intensity_and_keeps_hue(name, options):
    image = data.coffee()[::8, ::8] / 255
    result = fl.enhance_intensity(image, method=name, **options)
    assert result.min() >= 0 and result.max() <= 1
    expected = np.clip(getattr(fl, name)(image.sum(-1) / 3, **options), 0, 1)
    np.testing.assert_allclose(result.mean(-1), expected, atol=1e-9)
    coloured = np.ptp(result, axis=-1) > 1e-6
    turn = (fl.rgb_to_hsi(result) - fl.rgb_to_hsi(image))[..., 0][coloured]
    assert coloured.mean() > 0.5 and np.abs((turn + 180) % 360 - 180).max() < 1e-5


def test_pseudocolour_slices():
    ramp = np.arange(256, dtype=np.uint8)[None]
    colours = fl.pseudocolor_slices(ramp)[0]
    assert colours.dtype == np.uint8 and len(np.unique(colours, axis=0)) == 8
    assert np.flatnonzero(np.diff(colours.astype(int), axis=0).any(1)).tolist() == list(
        range(31, 255, 32)
    )
    chosen = fl.pseudocolor_slices(ramp, levels=[10, 200], colors=np.eye(3))[0]
    np.testing.assert_array_equal(chosen, np.repeat(255 * np.eye(3), [10, 190, 56], axis=0))
    with pytest.raises(ValueError, match="8 bands, but colors has 3"):
        fl.pseudocolor_slices(ramp, colors=np.eye(3))


def test_pseudocolour_sine_and_frequency():
    image = picture("uint16")
    angles = 2 * np.pi * (image / 4095)[..., None] * [1, 2, 0.5] + np.radians([0, 90, 45])
    actual = fl.pseudocolor_sine(image, frequencies=(1, 2, 0.5), phases=(0, 90, 45))
    assert_rounds(actual, 127.5 * (1 + np.sin(angles)), "uint8")
    low, middle = (fl.fft_lowpass(image, cutoff=cutoff) for cutoff in (0.05, 0.2))
    bands = [fl.normalize(band) for band in (fl.fft_highpass(image, cutoff=0.2), middle - low, low)]
    np.testing.assert_allclose(
        fl.pseudocolor_frequency(image, low_cutoff=0.05, high_cutoff=0.2), np.dstack(bands), atol=1
    )
    assert not fl.pseudocolor_frequency(np.full((7, 9), 77, np.uint8)).any()
