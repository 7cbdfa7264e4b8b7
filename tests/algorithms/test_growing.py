import warnings

import dask.array as da
import numpy as np
import pytest
from drawn_cells import cell_field, overlaps
from scipy import ndimage, sparse
from skimage.segmentation import expand_labels

import napari_filterlab as fl
from napari_filterlab.algorithms import find
from napari_filterlab.algorithms.objects.cells.paths import spread
from napari_filterlab.core.inputs import Level
from napari_filterlab.files import samples

SEEDS, BODIES, CELLS = cell_field("bodies")
MEMBRANES = cell_field("membranes")[1]


def grown(seeds, **options):
    plan = find("grow_objects").plan(seeds, options)
    return plan.result(), plan.run


@pytest.mark.parametrize("spacing", [(1, 1), (2.5, 1), (0.7, 1), (3, 1, 1)])
def test_by_distance_is_expand_labels_in_any_chunks(spacing):
    rng, shape = np.random.default_rng(0), (12, 50, 60)[-len(spacing) :]
    seeds = rng.integers(1, 2**40, shape) * (rng.random(shape) < 0.01)
    expected = expand_labels(seeds, 6.5, spacing)
    for form in (seeds, da.from_array(seeds, 17)):
        halved = tuple(side / 2 for side in spacing)  # only the proportions matter
        np.testing.assert_array_equal(fl.grow_objects(form, None, 6.5, spacing=halved), expected)


def test_paths_are_the_cheapest_in_the_graph_of_pixels():
    rng, shape = np.random.default_rng(1), (20, 24)
    relief, is_open = rng.integers(0, 4, shape).astype(float), rng.random(shape) < 0.8
    starts, seeds = [30, 222, 400], np.zeros(shape, int)
    seeds.flat[starts] = 9, 4, 6
    places = np.argwhere(np.ones(shape))
    apart = np.linalg.norm(places[:, None] - places, axis=-1)
    steps = np.ceil(12 * apart) + 12 * abs(relief.ravel()[:, None] - relief.ravel())
    edges = steps * (apart < 1.5) * (is_open & (seeds == 0)).ravel()
    costs = sparse.csgraph.dijkstra(edges, indices=starts)
    expected = np.where(costs.min(0) <= 12 * 15, seeds.flat[starts][costs.argmin(0)], 0)
    found = spread(seeds, relief, is_open.astype(np.uint8), (1, 1), 99, 15)
    np.testing.assert_array_equal(found.ravel(), expected)
    assert 0.3 < np.mean(found > 0) < is_open.mean()


@pytest.mark.parametrize("shows", ["bodies", "membranes"])
@pytest.mark.parametrize(
    ("options", "least"),
    [
        ({}, 0.9),
        ({"count": 6}, 0.9),
        ({"height": 10}, 0.87),
        ({"count": 200, "reach": 9}, 0.88),
        ({"shape": (24, 80, 80), "count": 12, "reach": 4}, 0.78),
    ],
)
def test_cells_follow_the_guide(shows, options, least):
    seeds, guide, truth = cell_field(shows, **options)
    cells, run = grown(seeds, guide=guide, spacing=(2, 1, 1)[-seeds.ndim :])
    assert run.resolved["shows"] == shows and overlaps(cells, truth).mean() > least
    np.testing.assert_array_equal(cells[seeds > 0], seeds[seeds > 0])
    assert not run.doubts or options.get("reach") == 9


@pytest.mark.parametrize("guide", [BODIES, MEMBRANES])
def test_chunks_units_and_the_reported_values_change_nothing(guide):
    cells, run = grown(SEEDS, guide=guide)
    np.testing.assert_array_equal(fl.grow_objects(SEEDS, guide, **run.resolved), cells)
    assert np.mean(fl.grow_objects(SEEDS, guide / 4095 + 2) != cells) < 0.002
    lazy = fl.grow_objects(da.from_array(SEEDS, 86), da.from_array(guide, 50), 12)
    assert min(lazy.numblocks) > 2
    np.testing.assert_array_equal(lazy, fl.grow_objects(SEEDS, guide, 12))
    coarse = fl.grow_objects(Level(SEEDS[::2, ::2], SEEDS), Level(guide[::2, ::2], guide))
    assert np.mean(coarse == cells[::2, ::2]) > 0.9


def test_parts_and_distances():
    cells, cytoplasm = (fl.grow_objects(SEEDS, BODIES, part=p) for p in ("cell", "cytoplasm"))
    np.testing.assert_array_equal(cytoplasm, cells * (SEEDS == 0))
    ring, run = grown(SEEDS, part="ring")
    assert run.resolved == {"distance": 2.5} and grown(SEEDS)[1].resolved == {"distance": 5}
    np.testing.assert_array_equal(ring, expand_labels(SEEDS, 2.5) - SEEDS)
    near, by_distance = fl.grow_objects(SEEDS, BODIES, 7), expand_labels(SEEDS, 7)
    assert not near[by_distance == 0].any() and np.mean(near == by_distance) > 0.98
    np.testing.assert_array_equal(fl.grow_objects(SEEDS, BODIES, 0), SEEDS)


def test_masks_empty_planes_and_nan():
    numbered = fl.grow_objects(SEEDS > 0, CELLS > 0)
    assert numbered.max() == SEEDS.max() and not numbered[CELLS == 0].any()
    assert not fl.grow_objects(0 * SEEDS, BODIES).any()
    spoiled = np.where(np.arange(256) == 100, np.nan, BODIES)
    np.testing.assert_array_equal(fl.grow_objects(SEEDS, spoiled)[:, 100], SEEDS[:, 100])


def test_points_serve_as_seeds():
    points, numbers = np.zeros_like(SEEDS), np.unique(SEEDS)[1:]
    for number, centre in zip(numbers, ndimage.center_of_mass(SEEDS, SEEDS, numbers)):
        points[tuple(map(round, centre))] = number
    assert overlaps(fl.grow_objects(points, MEMBRANES, 35), CELLS).mean() > 0.9


def test_a_protein_that_gathers_in_the_nucleus_still_shows_the_cell():
    guide = BODIES + fl.gaussian_filter(250.0 * (SEEDS > 0), sigma=1)
    assert overlaps(fl.grow_objects(SEEDS, guide), CELLS).mean() > 0.88


@pytest.mark.parametrize(
    ("seeds", "options", "words"),
    [
        (SEEDS, {"guide": BODIES, "level": 500}, "hardly grow"),
        (SEEDS, {"guide": fl.gaussian_filter(99.0 * (SEEDS > 0), sigma=1)}, "showed nuclei"),
        (SEEDS, {"guide": np.random.default_rng(0).poisson(50, SEEDS.shape)}, "no background"),
        (SEEDS * (SEEDS < 5), {"guide": BODIES}, "out of the seeds' reach"),
        (SEEDS, {"guide": BODIES, "shows": "membranes", "level": 30}, "check shows"),
    ],
)
def test_doubts(seeds, options, words):
    with pytest.warns(fl.DoubtWarning, match=words):
        fl.grow_objects(seeds, **options)


def test_the_human_cells_raise_no_doubt():
    picture = fl.read_image(samples.folder() / "human_cells.tif")
    assert picture.description.channel_names == ("DNA", "PH3", "body")
    dna, _, body = picture.data
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cells = fl.grow_objects(fl.find_nuclei(dna), body)
    assert np.mean(cells[body > 40] > 0) > 0.97 and np.mean(cells[body < 14] > 0) < 0.03
