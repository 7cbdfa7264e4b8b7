"""The rules that every method keeps, checked for every declaration."""

import re

import numpy as np
import pytest
from calls import ALL, IMAGE_METHODS, METHODS, PLANEWISE, assert_same, call, placing, sample
from naive import picture

import napari_filterlab as fl
from napari_filterlab.core.geometry.placing import mapped
from napari_filterlab.core.outputs import Kind
from napari_filterlab.core.parameters import Number, Width

EVERY_TYPE = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
QUICK = [name for name in ALL if name != "fit_median_weights"]


def assert_finite(results):
    assert all(np.isfinite(np.asarray(r, float)).all() for r in results if r is not None)


@pytest.mark.parametrize("name", ALL)
def test_every_type_gives_what_its_values_give(name):
    method, image = METHODS[name], sample(name, "int16", (9, 11))
    options = {"value_range": (0, 100)} if "value_range" in method.parameters else {}
    expected = call(name, image, **options)
    for dtype in EVERY_TYPE[1:]:
        if name == "bit_plane" and dtype[0] == "f":
            continue
        for one, other in zip(call(name, image.astype(dtype), **options), expected):
            if np.asarray(one).dtype == bool:
                assert np.mean(one != other) < 0.03
            elif not name.startswith("match_histogram") or dtype[0] != "f":
                clipped = np.asarray(other).dtype == np.int16
                one, other = (np.clip(a, 0, 127) if clipped else a for a in (one, other))
                np.testing.assert_allclose(
                    np.array(one, float), np.array(other, float), atol=0.51, rtol=1e-4
                )
    assert_finite(call(name, image > 50))


@pytest.mark.parametrize("name", IMAGE_METHODS)
def test_result_types(name):
    for dtype in EVERY_TYPE:
        image = sample(name, dtype, (5, 6))
        own = np.float32 if image.dtype == np.float16 else image.dtype
        signed = np.float64 if image.dtype == np.float64 else np.float32
        for output, result in zip(METHODS[name].outputs, call(name, image)):
            allowed = [bool] if output.kind is Kind.MASK else [own, signed, np.uint8]
            if output.kind is Kind.LABELS:
                allowed = (
                    [own, bool, np.int64]
                    if name in ("filter_objects", "fill_holes")
                    else [np.int32]
                )
                if name == "grow_objects":  # a mask is numbered, and labels keep their type
                    allowed = [own, np.int32, np.int64]
            assert result.dtype in allowed and result.dtype.isnative


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_byte_order_strides_and_read_only_change_nothing(name, dtype):
    image = sample(name, dtype)
    original, expected = image.copy(), call(name, image)
    np.testing.assert_array_equal(image, original)
    forms = [
        image.astype(image.dtype.newbyteorder()),
        np.asfortranarray(image),
        np.repeat(image[::-1], 2, axis=1)[::-1, ::2],
        np.frombuffer(image.tobytes(), image.dtype).reshape(image.shape),
    ]
    for form in forms:
        assert_same(call(name, form), expected)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_tiny_and_constant_images(name, dtype):
    images = [sample(name, dtype, shape) for shape in ((1, 1), (1, 9), (9, 1), (2, 2))]
    images += [np.full_like(sample(name, dtype), value) for value in (0, 1, 77)]
    for image in images:
        results = call(name, image)
        assert_finite(results)
        if name in PLANEWISE:
            assert all(r.shape[:2] == placing(name, image).shape for r in results)


@pytest.mark.parametrize("name", [n for n in PLANEWISE if n not in ("bit_plane", "spectrum")])
@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf])
def test_nan_and_infinity_stay_where_they_are(name, wild):
    method, image = METHODS[name], sample(name, "float32", (40, 70))
    spoiled = image.copy()
    spoiled[6, 7] = wild
    place = tuple(np.rint(mapped(np.linalg.inv(placing(name, image).matrix), (6, 7))).astype(int))
    local = method.reach in ("pixel", "window")
    local &= set(method.statistics) <= {"range", "greatest magnitude"} or bool(method.moves)
    for result, clean in zip(call(name, spoiled), call(name, image)):
        if method.moves and method.reach == "pixel":  # it copies pixels, whatever they are
            result = np.where(result == wild, np.nan, result)
        there = result[place]
        assert np.isnan(there).all() if result.dtype.kind == "f" else not there.any()
        assert np.isfinite(result[:, 35:]).all() and not np.isinf(result).any()
        if local:
            np.testing.assert_array_equal(result[:, 35:], clean[:, 35:])
    for result in call(name, np.full_like(image, wild)):
        result = result[8:-8, 8:-8] if method.moves else result  # a turn leaves empty corners
        void = np.isnan(result) | ((result == wild) & bool(method.moves))
        assert void.all() if result.dtype.kind == "f" else not result.any()


@pytest.mark.parametrize("name", [n for n in PLANEWISE if not n.startswith("add_")])
def test_planes_do_not_bleed(name):
    planes = [sample(name, seed=seed) for seed in range(2)]
    method = METHODS[name]
    options = {"per_plane": True} if "per_plane" in method.parameters else {}
    if {"histogram", "percentiles", "mean response", "samples"} & set(
        method.statistics
    ) and not options:
        planes[1] = planes[0][::-1]  # these share statistics over a stack, so keep those alike
    stacked = call(name, np.stack(planes)[None], **options)
    for i, plane in enumerate(planes):
        assert_same([r[0, i] for r in stacked], call(name, plane))


@pytest.mark.parametrize("name", PLANEWISE)
def test_channel_axis_may_lie_anywhere_and_alpha_takes_no_part(name):
    rgb = sample(name, colour=True)
    alpha = picture("uint8", (*rgb.shape[:2], 1), seed=9)
    expected = call(name, rgb, channel_axis=-1)
    first = call(name, np.moveaxis(rgb, -1, 0), channel_axis=0)
    assert_same([np.moveaxis(r, 0, -1) if r.ndim == 3 else r for r in first], expected)
    with_alpha = call(name, np.concatenate([rgb, alpha], -1), channel_axis=-1)
    for output, result, plain in zip(METHODS[name].outputs, with_alpha, expected):
        assert plain.ndim == 2 + output.has_channels(True)
        np.testing.assert_array_equal(result[..., :3] if plain.ndim == 3 else result, plain)
        if output.kind in (Kind.FILTERED, Kind.TONED) and not output.grey:
            moved = call(name, alpha, channel_axis=-1)[0] if METHODS[name].moves else alpha
            np.testing.assert_array_equal(result[..., 3:], moved)


@pytest.mark.parametrize("name", ALL)
def test_unusable_arrays_are_refused_by_name(name):
    image = sample(name)
    for bad, cause in (
        (image * 1j, "complex"),
        (image.astype(object), "object"),
        (image[:0], "empty"),
    ):
        with pytest.raises((TypeError, ValueError), match=cause):
            call(name, bad)
    with pytest.raises(ValueError, match="rows and columns"):
        call(name, image.ravel())


@pytest.mark.parametrize("name", ALL)
def test_bad_numbers_are_refused_by_name(name):
    image = sample(name)
    with pytest.raises(TypeError, match="no parameter 'bogus'"):
        call(name, image, bogus=1)
    for key, parameter in METHODS[name].parameters.items():
        spec = parameter.spec
        for bad in (np.nan, "many", object()):
            with pytest.raises((TypeError, ValueError), match=f"{key}|number"):
                call(name, image, **{key: bad})
        if isinstance(spec, Number) and spec.unit in ("px", "px²"):
            with pytest.raises(
                ValueError, match=f"{key}.*limit of " + re.escape(f"{spec.high:.10g}")
            ):
                call(name, image, **{key: 10**12 + 1})
        for bad in (4, 0, -3) if isinstance(spec, Width) else ():
            with pytest.raises(ValueError, match=f"{key} must be a positive odd width"):
                call(name, image, **{key: bad})


def test_a_last_axis_of_three_warns_unless_the_caller_has_said():
    with pytest.warns(UserWarning, match="channel_axis"):
        assert fl.binarize_otsu(picture(shape=(8, 8, 3))).shape == (8, 8, 3)


@pytest.mark.parametrize(
    ("values", "dtype", "black_plus_white"),
    [
        ([3, 9], "u1", 255),
        ([0, 1], "u2", 255),
        ([0.25, 1], "f4", 1),
        ([0, 256], "f4", 1023),
        ([0, 1024], "i8", 4095),
        ([0, 4096], "u2", 16383),
        ([0, 16384], "u4", 65535),
        ([0, 70000], "u4", 70000),
        ([0.5, 2.5], "f8", 2.5),
        ([-3, 9], "i2", 6),
    ],
)
def test_default_black_and_white(values, dtype, black_plus_white):
    image = np.array([values], dtype)
    assert (fl.negative(image) + image == black_plus_white).all()


def test_integers_clip_and_never_wrap():
    for dtype in ("u1", "i2", "i8", "u8"):
        top = np.iinfo(dtype).max
        assert (
            fl.weighted_mean_filter(np.array([[0, top, 0]], dtype), weights=[[-1, 3, -1]])[0, 1]
            == top
        )


@pytest.mark.parametrize("name", QUICK)
def test_the_whole_range_of_64_bits_is_taken(name):
    for dtype in ("u8", "i8"):
        image = sample(name, dtype, (5, 6))
        image[..., 0, :2] = np.iinfo(dtype).min, np.iinfo(dtype).max
        assert_finite(call(name, image))


def test_masked_arrays_and_lists():
    masked = np.ma.masked_greater(np.array([[1, 2, 200]], np.uint8), 100)
    np.testing.assert_array_equal(fl.normalize(masked), [[0, 255, 0]])
    assert fl.binarize([[1, 5]], level=2).tolist() == [[False, True]]


def test_second_image_of_another_shape_names_both():
    with pytest.raises(ValueError, match=r"\(13, 17\).*\(5, 6\)"):
        fl.subtract(picture(), picture(shape=(5, 6)))
