"""Samples of an image are its slices, and cost each lazy chunk once."""

import tracemalloc
from collections import Counter

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_filterlab as fl
from napari_filterlab.core import boxes
from napari_filterlab.core.inputs import as_field
from napari_filterlab.core.run import Cancelled, Run
from napari_filterlab.core.statistics.patches import patches_by_plane, read_patches

STEPS = (None, 1, 3, 25)
STACK = np.random.default_rng(0).integers(0, 256, (5, 30, 40, 3), np.uint8)


def counting(array, chunks):
    """A lazy array, and how often each of its chunks has been computed."""
    loads = Counter()

    def load(block, block_id=None):
        loads.update([block_id])
        return block.copy()

    return da.from_array(array, chunks, name=False).map_blocks(load, meta=array[:0]), loads


def sides(length):
    ends = st.lists(st.integers(0, length), min_size=2, max_size=2, unique=True)
    return st.builds(lambda pair, step: slice(*sorted(pair), step), ends, st.sampled_from(STEPS))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(*map(sides, STACK.shape[:3])), max_size=5),
    st.tuples(st.integers(1, 5), st.integers(9, 30), st.integers(9, 40), st.integers(2, 3)),
)
def test_patches_are_slices_and_only_their_chunks_are_computed_once(places, chunks):
    lazy, loads = counting(STACK, chunks)
    for data in (STACK, lazy):
        patches = read_patches(as_field(data, Run(), -1, 2), places)
        for patch, place in zip(patches, places, strict=True):
            np.testing.assert_array_equal(patch, STACK[place])
    in_chunk = np.moveaxis(np.indices(STACK.shape), 0, -1) // chunks
    touched = {tuple(i) for place in places for i in in_chunk[place].reshape(-1, 4).tolist()}
    assert loads == Counter(touched)


def test_planes_that_share_a_chunk_share_its_computing():
    lazy, loads = counting(STACK, (2, 30, 40, 3))
    places = [np.s_[0:9, 3:8], np.s_[20:30, 5:40]]
    found = dict(patches_by_plane(as_field(lazy, Run(), -1, 2).luma(), np.ndindex(5), places))
    grey = as_field(STACK, Run(), -1, 2).luma().read()
    for plane in np.ndindex(5):
        for patch, place in zip(found[plane], places, strict=True):
            np.testing.assert_array_equal(patch, grey[plane][place])
    assert list(loads.values()) == [1, 1, 1]


def test_chunks_are_not_kept():
    slide, _ = counting(np.broadcast_to(np.uint8(1), (1000, 200_000)), 1000)
    places = [np.s_[0:10, x : x + 10] for x in range(0, 200_000, 1000)]
    tracemalloc.start()
    try:
        read_patches(as_field(slide, Run(), None, 2), places)
        assert tracemalloc.get_traced_memory()[1] < slide.nbytes / 2
    finally:
        tracemalloc.stop()


def test_sampling_can_be_cancelled():
    run = Run()

    def cancel(block):
        run.progress.cancelled = True
        return block

    lazy = da.from_array(STACK, 10).map_blocks(cancel, meta=STACK[:0])
    with pytest.raises(Cancelled):
        read_patches(as_field(lazy, run, -1, 2), [boxes.whole(STACK.shape[:3])])


def test_a_page_in_one_chunk_is_not_computed_for_every_cell_of_its_survey():
    lazy, loads = counting(np.tile(np.repeat(np.uint8([200, 200, 50, 190]), 4), (1100, 70)), -1)
    fl.binarize_document(lazy)
    assert loads.total() == 2
