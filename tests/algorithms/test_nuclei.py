"""Splitting masks and finding nuclei, on drawn objects whose true labels are known."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from calls import METHODS
from drawn_nuclei import assert_finds, balls, pairs, photographed
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import napari_filterlab as fl
from napari_filterlab.algorithms.objects import neighbourhoods, windows
from napari_filterlab.algorithms.objects.distance import distance_map
from napari_filterlab.core.inputs import Level

pytestmark = pytest.mark.filterwarnings("ignore:The last axis")


@given(st.lists(st.integers(1, 14), min_size=2, max_size=3), st.floats(0.5, 1), st.booleans())
def test_distances_are_scipys(shape, share, even):
    mask = np.random.default_rng(0).random(shape) < share
    mask.flat[mask.size // 3] = False
    steps = ((1, 1, 1) if even else (2.3, 0.7, 1))[-mask.ndim :]
    expected = ndimage.distance_transform_edt(mask, steps)
    np.testing.assert_allclose(distance_map(mask, steps), expected, rtol=1e-6)


@pytest.mark.parametrize("radius", [6, 12, 40])
def test_discs_are_cut_at_their_necks(radius):
    truth = pairs(radius)
    assert_finds(fl.split_objects(truth > 0), truth, 0.88)


@given(st.floats(3, 14), st.floats(1, 3), st.floats(0, 3.2))
def test_an_ellipse_is_never_cut(width, stretch, angle):
    y, x = np.ogrid[-45:45, -45:45]
    along, across = y * np.sin(angle) + x * np.cos(angle), y * np.cos(angle) - x * np.sin(angle)
    assert fl.split_objects(np.hypot(along / stretch, across) < width).max() == 1


@given(st.integers(0, 999))
def test_splitting_keeps_every_pixel_and_cuts_more_when_asked(seed):
    mask = ndimage.gaussian_filter(np.random.default_rng(seed).random((50, 60)), 2) > 0.5
    results = [fl.split_objects(mask, sensitivity=s) for s in (0, 0.6, 1)]
    np.testing.assert_array_equal(results[0], fl.label_objects(mask))
    assert all(((labels > 0) == mask).all() for labels in results)
    assert results[0].max() <= results[1].max() <= results[2].max()


def test_sensitivity_is_the_necks_share_of_the_width():
    mask = balls((50, 80), [(25, 25), (25, 53)], 20) > 0  # its neck is 0.71 of a diameter
    assert [fl.split_objects(mask, sensitivity=s).max() for s in (0.68, 0.78)] == [1, 2]


@pytest.mark.parametrize(("thickness", "tilt"), [(56, 0), (4, 0), (40, 0.2)])
def test_a_slab_takes_no_more_memory_than_a_ball(thickness, tilt):
    z, _, x = np.indices((64, 64, 64)) - 31.5
    slab = np.abs(z + tilt * x) < thickness / 2
    fl.split_objects(slab, spatial_dims=3)  # compiles
    tracemalloc.start()
    labels = fl.split_objects(slab, spatial_dims=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert labels.max() == 1 and peak < 30 * slab.size


def test_volumes_go_by_the_voxel_size():
    spacing = (3, 1, 1)
    truth = balls((20, 36, 60), [(18, 18, 16), (39, 18, 16), (30, 18, 46)], 12, spacing)
    assert_finds(fl.split_objects(truth > 0, spacing=spacing), truth, 0.85)
    assert_finds(fl.find_nuclei(photographed(truth), spacing=spacing), truth, 0.75)


@pytest.mark.parametrize(("radius", "noise"), [(5, 0.05), (12, 0.05), (12, 0.5), (40, 0.1)])
def test_nuclei_of_any_size_are_found_and_their_diameter_is_shown(radius, noise):
    truth = pairs(radius)
    image = photographed(truth, noise)
    image[3::41, 5::37] = 60_000
    plan = METHODS["find_nuclei"].plan(image, {})
    assert_finds(plan.result(), truth, 0.75)
    assert plan.run.resolved["diameter"] == pytest.approx(2 * radius, rel=0.12)
    np.testing.assert_array_equal(fl.find_nuclei(image, **plan.run.resolved), plan.result())


def test_exposure_and_type_do_not_matter():
    image = photographed(pairs(10))
    for other in (image / 4096, image * 1e-12, image.astype(np.int32) - 5000, image * 1e100):
        assert np.mean(fl.find_nuclei(other) != fl.find_nuclei(image)) < 1e-3


def test_a_dark_seam_divides_what_has_no_neck():
    truth = np.pad(pairs(12), [(0, 0), (0, 60)])
    oval = balls(truth.shape, [(60, 150)], np.array([20, 15])) > 0
    image = photographed(truth + 9 * oval)
    assert fl.find_nuclei(image).max() == 9
    image[59:62][oval[59:62]] -= 400
    assert fl.find_nuclei(image).max() == 10
    assert fl.find_nuclei(image, sensitivity=0).max() == 5


def test_faint_nuclei_are_found_and_very_faint_ones_need_a_lower_contrast():
    truth = pairs(10)
    image = 100 + np.where(truth > 6, 150, 1000) * (truth > 0)
    assert_finds(fl.find_nuclei(image), truth, 0.8)
    assert fl.find_nuclei(image, min_contrast=200).max() == 6
    image[truth > 6] = 140
    assert fl.find_nuclei(image).max() == 6
    assert_finds(fl.find_nuclei(image, min_contrast=15), truth, 0.8)


def test_an_empty_field_has_none_and_a_sparse_one_has_its_one():
    y, x = np.ogrid[-150:150, -150:150]
    empty = 1000 - (y**2 + x**2) / 100 + np.random.default_rng(0).normal(0, 10, (300, 300))
    assert not fl.find_nuclei(empty).any()
    one = balls(empty.shape, [(80, 200)], 7)
    assert_finds(fl.find_nuclei(empty + 400 * one), one, 0.8)


def test_it_says_when_its_samples_miss_the_nuclei():
    stack = np.zeros((100, 50, 50))
    stack[0] = pairs(10, 1, 1) > 0
    with pytest.warns(fl.DoubtWarning, match="sampled hold no nuclei"):
        fl.find_nuclei(stack)
    assert fl.find_nuclei(stack, diameter=20, min_contrast=0.25).max() == 2


def test_a_coarse_level_finds_the_same_nuclei():
    truth = pairs(20)
    image = photographed(truth)
    assert_finds(fl.find_nuclei(Level(image[::2, ::2], image)), truth[::2, ::2], 0.8)


def test_chunks_bands_and_very_large_planes_give_the_same_labels(monkeypatch):
    field = ndimage.gaussian_filter(np.random.default_rng(0).random((800, 850)), 2.5)
    # The mask is one clump that spans all chunks.
    mask, image = field > 0.49, photographed(fl.label_objects(field > 0.545))
    for function, source in ((fl.split_objects, mask), (fl.find_nuclei, image)):
        expected, lazy = function(source), function(da.from_array(source, 200))
        assert expected.max() > 500 and lazy.chunksize == (200, 200)
        np.testing.assert_array_equal(lazy, expected)
    monkeypatch.setattr(neighbourhoods, "_BAND", 1000)
    np.testing.assert_array_equal(fl.find_nuclei(image), expected)
    monkeypatch.setattr(windows, "LARGEST_AT_ONCE", 1000)
    monkeypatch.setitem(windows._MERGED_WIDTH, 2, 400)
    np.testing.assert_array_equal(fl.find_nuclei(image), expected)


@pytest.mark.parametrize("shape", [(160, 150), (24, 70, 64)])
def test_margins_grow_to_fit_the_objects_up_to_a_limit(shape, monkeypatch):
    dims = len(shape)
    mask = ndimage.gaussian_filter(np.random.default_rng(0).random(shape) - 0.5, 2)
    mask = mask > 1.3 * mask.std()
    monkeypatch.setitem(windows.USUAL_WIDTH, dims, 2)
    monkeypatch.setitem(windows._MERGED_WIDTH, dims, 1)
    lazy = da.from_array(mask, 30)
    expected = fl.split_objects(mask, spatial_dims=dims)
    np.testing.assert_array_equal(fl.split_objects(lazy, spatial_dims=dims), expected)
    monkeypatch.setitem(windows.GREATEST_WIDTH, dims, 2)
    with pytest.warns(UserWarning, match="over 2 pixels wide"):
        np.testing.assert_array_equal(fl.split_objects(lazy, spatial_dims=dims) > 0, mask)
