"""Labelling, filling, filtering and measuring, against SciPy, scikit-image and ImageJ."""

from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from calls import METHODS, assert_same
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import measure

import napari_filterlab as fl
from napari_filterlab.algorithms.objects import chunks
from napari_filterlab.core.run import Run

pytestmark = pytest.mark.filterwarnings("ignore:The last axis")

#: What ImageJ 1.53t's Fill Holes and Analyze Particles give for a synthetic mask, "input".
IMAGEJ = np.load(Path(__file__).with_name("imagej_particles.npz"))
PROPERTIES = ["label", "area", "centroid", "bbox"]
PROPERTIES += ["intensity_mean", "intensity_min", "intensity_max"]
AXES = ["axis_major_length", "axis_minor_length"]


@st.composite
def masks(draw, dims=(2, 3)):
    """A mask, and chunks that cut it into a few parts along each axis."""
    dims = draw(st.sampled_from(dims))
    shape = draw(st.tuples(*[st.integers(1, 24 if dims == 2 else 9)] * dims))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    mask = rng.random(shape) < draw(st.sampled_from([0.5, 0.15, 0.7, 0.9, 0, 1]))
    return mask, tuple(-(-n // int(rng.integers(1, 7 - dims))) for n in shape)


def scipy_labels(mask, connectivity="full"):
    return ndimage.label(mask, np.ones((3,) * mask.ndim) if connectivity == "full" else None)[0]


def on_border(labels):
    return np.concatenate([np.take(labels, [0, -1], axis).ravel() for axis in range(labels.ndim)])


def assert_both_ways(function, image, cuts, expected, **options):
    for form in (image, da.from_array(image, cuts)):
        assert_same([function(form, spatial_dims=image.ndim, **options)], [expected])


def assert_same_table(actual, expected):
    assert list(actual) == list(expected)
    assert_same(list(actual.values()), list(expected.values()))


@given(masks(), st.sampled_from(["full", "faces"]))
def test_labels_are_scipys(case, connectivity):
    expected = scipy_labels(case[0], connectivity)
    assert_both_ways(fl.label_objects, *case, expected, connectivity=connectivity)


@given(masks(), st.sampled_from([None, 0, 1, 3]))
def test_holes_up_to_the_size_are_filled(case, max_size):
    holes = scipy_labels(ndimage.binary_fill_holes(case[0]) & ~case[0], "faces")
    small = np.bincount(holes.ravel()) <= (np.inf if max_size is None else max_size)
    expected = case[0] | (small[holes] & (holes > 0))
    assert_both_ways(fl.fill_holes, *case, expected, max_size=max_size)


@settings(max_examples=25)
@given(masks(), st.integers(0, 3), st.sampled_from([None, 3, 9]), st.booleans())
def test_filtering_masks_and_labels(case, least, most, drop_border):
    mask, cuts = case
    options = {"min_size": least, "max_size": most, "drop_border": drop_border}
    scattered = np.random.default_rng(0).permutation(mask.size).reshape(mask.shape) // 3 * mask
    for image, labels in ((mask, scipy_labels(mask)), (scattered, scattered)):
        sizes = np.bincount(labels.ravel())
        stays = (least <= sizes) & (sizes <= (most or np.inf))
        stays[on_border(labels)] &= not drop_border
        if image is mask or len(np.unique(labels[labels > 0])) > 1:
            assert_both_ways(fl.filter_objects, image, cuts, image * stays[labels], **options)


def test_imagej_finds_the_same_particles_and_holes():
    mask = IMAGEJ["input"]
    np.testing.assert_array_equal(255 * fl.fill_holes(mask), IMAGEJ["fill_holes"])
    np.testing.assert_array_equal(fl.label_objects(mask), IMAGEJ["particles"])
    large = fl.filter_objects(mask, min_size=20, drop_border=True)
    np.testing.assert_array_equal(fl.label_objects(large), IMAGEJ["particles_min20_noedge"])
    table = fl.measure_objects(mask)
    ours = [table["area"], table["centroid-1"] + 0.5, table["centroid-0"] + 0.5]
    np.testing.assert_allclose(ours, IMAGEJ["particles_table"].T[:3])


@settings(max_examples=25)
@given(masks(), st.sampled_from([1, 0.3, (2, 0.7, 0.4)]))
def test_measurements_are_scikit_images(case, spacing):
    mask, cuts = case
    rng = np.random.default_rng(1)
    labels = mask * (2 + 5 * ndimage.maximum_filter(rng.integers(0, 4, mask.shape), 2))
    labels.flat[0], labels.flat[-1] = 1000, 99
    intensity = rng.integers(0, 4096, mask.shape).astype(np.uint16)
    even = not isinstance(spacing, tuple)
    spacing = (spacing,) * mask.ndim if even else spacing[-mask.ndim :]
    names = PROPERTIES + (AXES + ["perimeter"] * even) * (mask.ndim == 2)
    table = fl.measure_objects(labels, intensity, spacing=spacing)
    for name, column in measure.regionprops_table(
        labels, intensity, names, spacing=spacing
    ).items():
        np.testing.assert_allclose(table[name], column, atol=1e-6, err_msg=name)
    sums = ndimage.sum_labels(intensity, labels, table["label"])
    np.testing.assert_array_equal(table["intensity_sum"], sums)
    lazy = fl.measure_objects(da.from_array(labels, cuts), intensity, spacing=spacing)
    assert_same_table(lazy, table)


def test_bands_and_cut_up_chunks_change_nothing(monkeypatch):
    mask = ndimage.gaussian_filter(np.random.default_rng(0).random((45, 50)), 1.5) > 0.5
    table = fl.measure_objects(mask, mask)
    monkeypatch.setattr(chunks, "BAND", 100)
    monkeypatch.setattr(chunks, "LARGEST_CHUNK", 400)
    monkeypatch.setattr(chunks, "LARGEST_PLANE", 400)
    assert fl.label_objects(da.from_array(mask, -1)).chunksize == (23, 13)
    for form in (mask, da.from_array(mask, -1)):
        assert_same_table(fl.measure_objects(form, mask), table)


def test_a_rectangle_of_oblong_pixels_far_from_the_origin():
    labels = np.zeros((9, 300_000), np.uint8)
    labels[2:7, -12:-1] = 3
    row = {name: column[0] for name, column in fl.measure_objects(labels, spacing=(2, 0.5)).items()}
    assert (row["label"], row["area"], row["centroid-0"]) == (3, 55, 8)
    assert row["perimeter"] == pytest.approx(2 * 4 * 2 + 2 * 10 * 0.5)
    assert row["circularity"] == pytest.approx(min(4 * np.pi * 55 / 26**2, 1))
    assert row["axis_minor_length"] == pytest.approx(4 * 0.5 * np.arange(11).std(), rel=1e-12)


def test_circularity_tells_a_disc_from_a_bar_and_takes_a_speck():
    y, x = np.ogrid[:70, :70]
    mask = np.hypot(y - 25, x - 25) < 20
    mask[55:59, 5:65] = mask[65, 5] = True
    disc, bar, speck = fl.measure_objects(mask)["circularity"]
    assert 0.9 < disc < 1 and bar == pytest.approx(4 * np.pi * 240 / 124**2) and speck == 1


def test_each_plane_is_numbered_anew_and_has_its_index():
    stack = np.zeros((2, 3, 9, 10), bool)
    stack[0, 1, 2, 1:8] = stack[1, 2, 1, 1] = stack[1, 2, 3:9, 6] = True
    for form in (stack, da.from_array(stack, (2, 2, 5, 5))):
        table = fl.measure_objects(form, np.arange(90).reshape(9, 10))
        columns = [
            table[name].tolist() for name in ("plane-0", "plane-1", "label", "intensity_min")
        ]
        assert columns == [[0, 1, 1], [1, 2, 2], [1, 1, 2], [21, 11, 36]]
    assert fl.measure_objects(stack[1])["plane"].tolist() == [2, 2]
    assert list(fl.measure_objects(stack[0, 0])) == list(fl.measure_objects(stack[0, 1]))


def test_colour_is_measured_by_the_channel_and_nan_is_left_out():
    labels = np.array([[1, 1, 1, 2, 2]] * 2)
    colour = np.ones((2, 5, 3)) * [1, 2, 3]
    colour[0, :2, 0], colour[:, 3:, 1] = (np.inf, 6), np.nan
    table = fl.measure_objects(labels, colour)
    np.testing.assert_array_equal(table["intensity_mean-0"], [2, 1])
    np.testing.assert_array_equal(table["intensity_max-0"], [6, 1])
    np.testing.assert_array_equal(table["intensity_min-1"], [2, np.nan])
    np.testing.assert_array_equal(table["intensity_sum-2"], [18, 12])


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("row", "dtype", "labels", "filtered"),
    [
        ([255, 0, 255], "u1", [1, 2], "?"),
        ([255, 255, 0], "u1", [1], "?"),
        ([1, 0, 1], "i8", [1, 2], "?"),
        ([7, 0, 7], "f4", [1, 2], "?"),
        ([0, 0, 0], "u1", [], "?"),
        ([7, 7, 0], "u1", [7], "u1"),
        ([1, 1, 0], "i4", [1], "i4"),
        ([0, 0, 0], "i4", [], "i4"),
        ([9, 4, 9], "f4", [4, 9], "i8"),
        ([2**63 + 1, 2**63, 0], "u8", [2**63, 2**63 + 1], "u8"),
    ],
)
def test_masks_are_told_from_labels(row, dtype, labels, filtered, lazy):
    image = np.array([row], dtype)
    image = da.from_array(image, 1) if lazy else image
    assert fl.measure_objects(image)["label"].tolist() == labels
    assert fl.filter_objects(image).dtype == filtered


def test_what_makes_no_sense_is_refused():
    for function in (fl.filter_objects, fl.measure_objects):
        with pytest.raises(ValueError, match="fractions.*threshold it first"):
            function([[0.5, 0.25]])
    with pytest.raises(ValueError, match="min_size .* max_size"):
        fl.filter_objects([[1]], min_size=5, max_size=4)
    with pytest.raises(ValueError, match="3 values for 2 spatial axes"):
        fl.measure_objects(np.ones((5, 5, 5)), spacing=(1, 1, 1), spatial_dims=2)


def test_counts_and_units_are_reported():
    mask = np.array([[1, 0, 1, 1, 0, 1]] * 2, bool)
    for name, options, count in (("label_objects", {}, 3), ("filter_objects", {"min_size": 3}, 1)):
        for form in (mask, da.from_array(mask, 3)):
            assert METHODS[name].plan(form, options).run.numbers == {"objects": count}
    plan = METHODS["measure_objects"].plan(np.array([mask * np.arange(6)] * 2), {"spatial_dims": 3})
    assert len(plan.table()["label"]) == plan.run.numbers["objects"] == 3
    assert plan.run.details["lengths"] == {"area": 3} | {f"centroid-{i}": 1 for i in range(3)}
    assert METHODS["filter_objects"].parameters["min_size"].spec.rescaled(400, 0.25) == 25


def watched(shape, side, reads):
    """A lazy pattern of rings that notes each chunk as it is read."""

    def rings(block_id=None):
        reads.append(block_id)
        y, x = np.ogrid[:side, :side]
        return (np.abs(np.hypot(y % 25 - 12, x % 25 - 12) - 6) < 3).astype(np.uint8)

    cuts = da.core.normalize_chunks(side, shape)
    return da.map_blocks(rings, chunks=cuts, meta=np.empty((0,) * len(shape), np.uint8))


def test_one_pass_labels_and_one_more_measures():
    reads = []
    labels = fl.label_objects(watched((1000, 1000), 250, reads))
    assert len(reads) == 16 and labels[:9, :9].compute().any() and len(reads) == 17
    reads.clear()
    assert len(fl.measure_objects(labels)["label"]) == 1600
    assert len(reads) <= 16 + 4  # the four tell labels from a mask


@pytest.mark.parametrize("name", [name for name, m in METHODS.items() if m.family == "objects"])
def test_a_preview_of_a_slide_reads_little(name):
    # So that a ring passes for a spot, and grown ones stay apart.
    given = {"find_spots": {"diameter": 10}, "grow_objects": {"distance": 2}}.get(name, {})
    reads = []
    plan = METHODS[name].plan(watched((20_000, 20_000), 500, reads), given, Run(focus=()))
    (view,) = plan.region((slice(5000, 5100), slice(7000, 7100)))
    assert scipy_labels(view).max() == 16 and len(reads) < 160
    assert (view[12, 12] > 0) == (name in ("fill_holes", "find_nuclei"))
