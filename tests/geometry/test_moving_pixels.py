"""The geometry methods on arrays, against NumPy, SciPy and scikit-image."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from naive import picture
from scipy import ndimage
from skimage import transform

import napari_filterlab as fl
from napari_filterlab.algorithms.geometry import resizing
from napari_filterlab.core import inputs
from napari_filterlab.core.geometry import moving
from napari_filterlab.core.geometry.placing import Placing
from napari_filterlab.core.run import Run

same = np.testing.assert_array_equal
few = settings(max_examples=25, deadline=None, derandomize=True)


def noise(shape, dtype="float32"):
    return np.random.default_rng(0).uniform(0, 250, shape).astype(dtype)


def patches(dtype="int32"):
    return np.kron(np.arange(12).reshape(3, 4) * 17, np.ones((9, 8))).astype(dtype)


def test_crop_is_a_copy_of_a_slice_and_reads_only_its_chunks():
    image, reads = noise((2, 60, 60)), []
    cut = fl.crop(image, box=(5, 25, 15, 45))
    same(cut, image[:, 5:15, 25:45])
    assert not np.shares_memory(cut, image)

    def read(block, block_id=None):
        reads.append(block_id)
        return block

    lazy = da.from_array(image, (2, 20, 20)).map_blocks(read, meta=image[:0])
    same(fl.crop(lazy, box=(5, 25, 15, 45)), cut)
    assert sorted(reads) == [(0, 0, 1), (0, 0, 2)]


def test_crop_to_a_region_and_past_the_border():
    image, mask = noise((30, 40)), np.zeros((30, 40), bool)
    mask[4, 9] = mask[11, 6] = True
    same(fl.crop(image, region=mask), image[4:12, 6:10])
    same(fl.crop(image, region=[("rectangle", [(3.5, 5.5), (11.5, 9.5)])]), image[4:12, 6:10])
    with pytest.warns(UserWarning, match="reaches past"):
        same(fl.crop(image, box=(-5, 30, 10, 99)), image[:10, 30:])
    for wrong in ({"box": (50, 0, 60, 9)}, {"box": (9, 0, 3, 9)}, {"region": mask & False}):
        with pytest.raises(ValueError, match=r"outside|no pixel"):
            fl.crop(image, **wrong)


@few
@given(st.integers(1, 60), st.integers(1, 60), st.booleans())
def test_resize_is_by_area_or_linear_whole_or_in_tiles(rows, columns, in_tiles):
    image = expected = noise((23, 31))
    for axis, new in enumerate((rows, columns)):
        shape = list(expected.shape)
        shrinks, shape[axis] = new < shape[axis], new
        if shrinks:
            expected = transform.resize_local_mean(expected, shape)
        else:
            expected = transform.resize(expected, shape, order=1, mode="edge")
    with pytest.MonkeyPatch.context() as patch:
        if in_tiles:
            patch.setattr(resizing, "_LARGEST_WHOLE_PLANE", 0)
            patch.setattr(resizing, "_TILE_SIDE", {2: 16})
        result = fl.resize(image, shape=(rows, columns))
        same(fl.resize(da.from_array(image, 10), shape=(rows, columns)), result)
    np.testing.assert_allclose(result, expected, atol=0.02)


def test_binning_cubic_voxels_and_a_pixel_size():
    image = noise((3, 20, 31), "uint8")
    blocks = image[:, :18, :30].reshape(3, 6, 3, 10, 3)
    same(fl.resize(image, factor=1 / 3, binning="sum"), blocks.sum(axis=(2, 4)))
    same(fl.resize(image, factor=1 / 3, binning="mean"), np.rint(blocks.mean(axis=(2, 4))))
    cubic = fl.resize(image.astype(float), cubic=True, spacing=(2, 0.5, 0.5))
    zoomed = ndimage.zoom(image.astype(float), (4, 1, 1), order=1, grid_mode=True, mode="nearest")
    np.testing.assert_allclose(cubic, zoomed)
    assert fl.resize(image, pixel_size=1, spacing=(0.5, 2)).shape == (3, 10, 62)
    for wrong, cause in (
        ({"factor": 0.4, "binning": "sum"}, "1/2, 1/3"),
        ({"factor": 2, "shape": (4, 4)}, "only one"),
        ({"pixel_size": 2}, "no pixel size"),
    ):
        with pytest.raises(ValueError, match=cause):
            fl.resize(image, **wrong)


@pytest.mark.parametrize("dtype", ["bool", "uint16", "int32", "uint64"])
def test_masks_and_labels_get_no_new_values(dtype):
    labels = patches(dtype) if dtype != "uint64" else patches(dtype) * np.uint64(2**55 + 1)
    same(fl.resize(labels, factor=3), labels.repeat(3, 0).repeat(3, 1))
    same(fl.resize(labels, factor=1 / 3)[:, 0], labels[1::3, 1])
    turned = fl.rotate(labels, angle=33, enlarge=True)
    assert turned.dtype == dtype and set(turned.flat) == set(labels.flat)


@pytest.mark.parametrize("turns", range(-1, 4))
def test_quarter_turns_and_flips_are_exact(turns):
    image = picture("uint16", (2, 5, 7, 3))
    for flip, mirrored in (
        (None, image),
        ("horizontal", image[:, :, ::-1]),
        ("vertical", image[:, ::-1]),
    ):
        result = fl.rotate(image, angle=90 * turns, flip=flip, channel_axis=-1)
        same(result, np.rot90(mirrored, turns, (1, 2)))


@few
@given(st.floats(-89, 89), st.sampled_from(["float32", "float64"]))
def test_other_angles_are_scipys(angle, dtype):
    image = ndimage.gaussian_filter(noise((30, 41), dtype), 2)
    expected = ndimage.rotate(image[:, ::-1], angle, reshape=False, order=1, mode="grid-constant")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(moving, "_WARPED_TILE", (16, 24))
        result = fl.rotate(image, angle=angle, flip="horizontal")
        same(fl.rotate(da.from_array(image, 13), angle=angle, flip="horizontal"), result)
    assert np.abs(result - expected).mean() < 0.1  # OpenCV 4 rounds places to 1/32 of a pixel
    enlarged = fl.rotate(image, angle=angle, enlarge=True)
    assert enlarged.sum() == pytest.approx(image.sum(), rel=0.005)


def test_a_disc_on_oblong_pixels_stays_a_disc():
    y, x = np.ogrid[-20:21, -40:41]
    disc = np.hypot(2 * y, x) < 30
    assert np.mean(fl.rotate(disc, angle=50, spacing=(2, 1)) != disc) < 0.02


def test_a_perspective_is_scikit_images():
    image = ndimage.gaussian_filter(noise((40, 50)), 2)
    matrix = np.array([[0.9, 0.1, 3], [-0.05, 1.1, 2], [0.002, 0.001, 1]])
    placing = Placing.in_planes(image.shape, (30, 35), matrix)
    result = moving.warped(inputs.as_field(image, Run(), None, 2), placing, nearest=False).read()
    x_first = matrix[np.ix_([1, 0, 2], [1, 0, 2])]
    assert np.abs(result - transform.warp(image, x_first, output_shape=(30, 35))).max() < 0.3


def test_take_planes():
    film = picture("uint16", (6, 4, 5, 7))
    for options, expected in (
        ({"planes": "1::2"}, film[1::2]),
        ({"planes": slice(None, None, -1), "axis": "Z"}, film[:, ::-1]),
        ({"planes": -1, "axis": "Z"}, film[:, -1]),
        ({"planes": [2, 0], "axis": "T", "axes": "ZTYX"}, film[:, [2, 0]]),
        ({"reslice": "XZ"}, film.transpose(0, 2, 1, 3)),
        ({"reslice": "YZ", "planes": 1}, film[1].transpose(2, 0, 1)),
    ):
        same(fl.take_planes(film, **options), expected)
        same(fl.take_planes(da.from_array(film, 3), **options), expected)
    same(fl.take_planes(film[..., :3], colour="G", channel_axis=-1), film[..., 1])
    with pytest.warns(UserWarning, match="unevenly"):
        fl.take_planes(film, planes=[0, 1, 5])
    for wrong, cause in (
        ({"planes": 6}, "0 to 5"),
        ({"planes": "4:2"}, "0 to 5"),
        ({"planes": "1-3"}, "slice"),
        ({"planes": 0, "axis": "C", "axes": "TZYX"}, "no axis C"),
        ({"colour": "R"}, "not RGB"),
    ):
        with pytest.raises(ValueError, match=cause):
            fl.take_planes(film, **wrong)


def test_join_images():
    a, b, c = noise((3, 2, 5, 7))
    same(fl.join_images([a, b[:1]], along="Z"), np.concatenate([a, b[:1]]))
    same(fl.join_images([a, da.from_array(b)], along="T"), np.stack([a, b]))
    same(fl.join_images([a, b], along="C", axes="TYX"), np.stack([a, b], axis=1))
    same(fl.join_images([a, b, c], along="montage"), np.block([[a, b], [c, 0 * c]]))
    same(fl.join_images(a, along="montage", columns=1), np.vstack(a))
    with pytest.raises(ValueError, match=r"\(2, 5, 7\) and \(1, 5, 7\)"):
        fl.join_images([a, b[:1]], along="T")


def test_standard_deviation():
    stack = noise((7, 9, 11), "uint8")
    result = fl.project(stack, method="std")
    np.testing.assert_allclose(result, stack.std(axis=0, ddof=1), rtol=1e-6)
    same(fl.project(da.from_array(stack, 4), method="std"), result)
