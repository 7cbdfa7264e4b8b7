"""Bands, dask chunks and viewports all give the pixels that the whole image would."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
import zarr
from calls import ALL, IMAGE_METHODS, METHODS, arguments, assert_same, call, sample

import napari_filterlab as fl
from napari_filterlab.core import boxes, threads
from napari_filterlab.core.run import Cancelled, Progress, Run

FORMS = [("uint8", False), ("uint16", True), ("float32", False)]


def stack(name, dtype, colour):
    """Two planes with NaN in them where possible, and the options that they need."""
    image = np.stack([sample(name, dtype, (30, 34), colour, seed) for seed in range(2)])
    if image.dtype.kind == "f":
        image[1, ..., 12, 2] = np.nan
    return image, {"channel_axis": -1} if colour else {}


@pytest.mark.parametrize("name", IMAGE_METHODS)
@pytest.mark.parametrize(("dtype", "colour"), FORMS)
def test_small_tiles(name, dtype, colour, monkeypatch):
    image, options = stack(name, dtype, colour)
    expected = call(name, image, **options)

    def tiny(box, reach, pixels):
        return list(boxes.grid(box, (1,) * (len(box) - 2) + (8, 13)))

    monkeypatch.setattr(boxes, "tiles", tiny)
    assert_same(call(name, image, **options), expected)


@pytest.mark.parametrize("name", IMAGE_METHODS)
@pytest.mark.parametrize(("dtype", "colour"), FORMS)
def test_lazy_in_lazy_out(name, dtype, colour):
    image, options = stack(name, dtype, colour)
    chunks = {"uint8": (2, 3, 20), "uint16": (1, 17, 11, 2), "float32": (1, 11, 17)}[dtype]
    lazy = da.from_array(image, (*chunks, 2, 2)[: image.ndim])
    if dtype == "uint16":
        lazy = zarr.array(image, chunks=lazy.chunksize)
    results, expected = call(name, lazy, **options), call(name, image, **options)
    assert all(isinstance(r, da.Array) for r in results)
    assert [(r.shape, r.dtype) for r in results] == [(e.shape, e.dtype) for e in expected]
    assert_same(da.compute(*results), expected)


@pytest.mark.parametrize("name", [name for name in ALL if METHODS[name].volumes])
@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_lazy_volumes(name, dtype):
    volume = sample(name, dtype, (14, 15, 16))
    options = {
        "spatial_dims": 3,
        **({"window": (5, 3, 7)} if "window" in METHODS[name].parameters else {}),
    }
    assert_same(
        call(name, da.from_array(volume, (4, 8, 5)), **options), call(name, volume, **options)
    )


@pytest.mark.parametrize("name", [name for name in ALL if name not in IMAGE_METHODS])
def test_numbers_from_lazy_input(name):
    image = sample(name, "uint16")
    for lazy, eager in zip(call(name, da.from_array(image, 7)), call(name, image)):
        np.testing.assert_allclose(lazy, eager, rtol=1e-12)


@pytest.mark.parametrize("name", IMAGE_METHODS)
def test_viewport(name):
    image, options = stack(name, "float32", False)
    expected = call(name, image)
    plane = (0,) if METHODS[name].joins == "frames" else (1,)
    plane = plane[: expected[0].ndim - 2]  # regions serve all planes with one
    plan = METHODS[name].plan(image, arguments(name, image, **options), Run(focus=plane))
    box = (*boxes.of_plane(plane), slice(9, 20), slice(0, 5))
    assert_same(plan.region(box), [e[box] for e in expected])


@pytest.mark.parametrize("name", IMAGE_METHODS)
def test_declared_reach_and_statistics_are_true(name):
    method, image = METHODS[name], sample(name, "uint16", (90, 90))
    run = Run()
    thin = {"stroke_width": 1} if "stroke_width" in method.parameters else {}  # it sets the reach
    plan = method.plan(da.from_array(image, 45), arguments(name, image, **thin), run)
    assert method.statistics or not any(isinstance(key, tuple) for key in run.settled)
    if method.reach == "whole object":  # its pass is made at once, unless this is a preview
        plan = method.plan(image, arguments(name, image), Run(focus=()))
    reach = max(f.port.node.reach for f in plan.fields)
    assert {"pixel": reach == 0, "window": reach < 90}.get(method.reach, reach >= 90)
    assert (plan.placing is not None) == bool(method.moves)


def counted(image, chunks, reads):
    def read(block, block_id=None):
        reads.append(block_id)
        return block

    return da.from_array(image, chunks).map_blocks(read, meta=image[:0, :0])


@pytest.mark.parametrize(
    ("name", "options", "passes"),
    [
        ("binarize_sauvola", {"value_range": (0, 4095)}, 0),
        ("binarize_sauvola", {}, 1),
        ("binarize_otsu", {}, 1),
        ("binarize", {"level": 9}, 0),
        ("marr_hildreth", {"min_slope": 2}, 0),
        ("bilateral_filter", {"sigma_range": 99}, 0),
        ("contrast_stretch", {"r1": 1, "r2": 99, "value_range": (0, 4095)}, 0),
        ("kuwahara_filter", {}, 0),
        ("median_filter", {}, 0),
        ("sobel", {}, 0),
    ],
)
def test_statistics_take_a_pass_only_when_not_supplied(name, options, passes):
    reads = []
    call(name, counted(sample(name, "uint16", (120, 120)), 30, reads), **options)
    assert len(reads) == 16 * passes


def test_a_corner_of_the_result_reads_only_the_chunks_around_it():
    reads = []
    fl.kuwahara_filter(counted(sample("sobel", shape=(120, 120)), 30, reads))[:5, :5].compute()
    assert sorted(reads) == [(0, 0), (0, 1), (1, 0), (1, 1)]


def test_a_plane_too_large_for_memory_is_refused_at_once():
    slide = da.zeros((10**6, 10**6), dtype=np.uint16, chunks=10**5)
    for name in [name for name in ALL if METHODS[name].reach == "plane"]:
        with pytest.raises(ValueError, match="whole plane in memory"):
            call(name, slide)


@pytest.mark.parametrize("lazy", [False, True])
def test_cancelling_stops_the_work(lazy):
    class CancelAfterOneStep(Progress):
        def advance(self, steps=1):
            super().advance(steps)
            self.cancelled = True

    image, progress = sample("sobel", shape=(60, 20, 20)), CancelAfterOneStep()
    with pytest.raises(Cancelled):
        METHODS["binarize_otsu"].plan(
            da.from_array(image, (1, 20, 20)) if lazy else image, {}, Run(progress)
        )
    assert 0 < progress.done < progress.total == 60


def test_an_error_in_any_band_reaches_the_caller():
    for bad in range(8):
        with pytest.raises(ZeroDivisionError):
            threads.for_each(lambda i, bad=bad: 1 / (i - bad), range(8))


def test_one_guide_for_a_long_lazy_stack_is_not_copied_for_each_plane():
    stack, guide = (
        da.ones((2000, 256, 256), dtype="u1", chunks=(1, 256, 256)),
        np.zeros((256, 256), "u1"),
    )
    tracemalloc.start()
    result = fl.joint_bilateral_filter(stack, guide)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < stack.nbytes / 4 and result[7].compute().all()


def test_empty_chunks():
    stack = sample("sobel", shape=(2, 17, 1))
    lazy = da.from_array(stack, ((1, 1), (0, 17), (1, 0)))
    for name in ("average_frames", "sobel", "binarize_otsu"):
        assert_same(call(name, lazy), call(name, stack))
