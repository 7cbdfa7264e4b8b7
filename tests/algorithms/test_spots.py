import dask.array as da
import numpy as np
import pytest
from drawn_cells import spot_field, spot_score
from scipy import ndimage

import napari_filterlab as fl
from napari_filterlab.algorithms import find

VOLUME = (20, 80, 80)
SMALL_NUCLEI, _, IN_NUCLEI = spot_field((40, 40), 0, nuclei=2000)
IMAGE, POINTS, _ = spot_field(glow=300, height=150)


def found(image, **options):
    plan = find("find_spots").plan(image, {"spacing": (3, 1, 1)[-image.ndim :], **options})
    return plan.result(), plan.run


@pytest.mark.parametrize(
    "options",
    [
        {"sigma": 0.8},
        {"sigma": 3, "count": 20},
        {"height": 45},
        {"count": 1},
        {"count": 900, "gap": 4},
        {"glow": 20_000, "height": 1000},
        {"nuclei": 3000, "height": 500},
        {"ground": 0.1, "height": 10},
        {"shape": VOLUME, "count": 20},
        {"shape": VOLUME, "count": 12, "nuclei": 300, "height": 200},
    ],
    ids=str,
)
def test_drawn_spots_are_found_with_their_size(options):
    image, points, _ = spot_field(**options)
    labels, run = found(image)
    assert spot_score(labels, points) > 0.97
    width = 2.355 * max(options.get("sigma", 1.5), 1)
    assert run.resolved["diameter"] == pytest.approx(width, rel=0.2)
    assert not run.doubts or "gap" in options


def empty_fields():
    rng, shape = np.random.default_rng(0), (300, 300)
    yield from (rng.normal(100, 5, size) for size in ((12, 12), (40, 700), (900, 900), VOLUME))
    yield from (rng.poisson(mean, shape) for mean in (0.02, 0.3, 5))
    yield from (ndimage.gaussian_filter(rng.normal(size=shape), blur) for blur in (0.7, 2))
    yield rng.normal(-5, 5, shape).clip(0).astype(np.uint8)
    yield rng.gamma(rng.poisson(0.3, shape) + 1e-9, 30) + rng.normal(100, 2, shape)  # an EMCCD
    yield np.where(rng.random(shape) < 0.001, 4095, rng.poisson(50, shape))
    yield from (spot_field(count=0, nuclei=height)[0] for height in (100, 30_000))
    yield spot_field(count=0, glow=5000)[0]
    yield spot_field(count=0, nuclei=1000, shape=(24, 128, 128))[0]
    yield rng.poisson(50 + 500 * (np.eye(300) + np.eye(300, k=1)))  # a fibre


def test_nothing_is_found_where_there_is_nothing():
    results = [found(image) for image in empty_fields()]
    assert [(labels.max(), run.doubts) for labels, run in results] == [(0, [])] * len(results)


def test_a_spot_has_its_width_and_height():
    y, x = np.ogrid[-30:31, -30:31]
    spot = 20 + 1000 * np.exp(-(y**2 + x**2) / (2 * 2.0**2))
    assert np.mean((fl.find_spots(spot) > 0) != (spot > 520)) * spot.size <= 4
    assert [fl.find_spots(spot, min_contrast=least).max() for least in (850, 1100)] == [1, 0]


def test_neighbours_are_split_and_a_long_spot_is_not():
    y, x = np.ogrid[:40, :100]
    pair = sum(np.exp(-((y - 20) ** 2 + (x - at) ** 2) / 8) for at in (20, 26))
    long = np.exp(-((y - 20) ** 2) / 8 - (x - 70) ** 2 / 40)
    labels = fl.find_spots(np.random.default_rng(0).poisson(50 + 900 * (pair + long)))
    assert labels.max() == 3 and set(labels[20, [20, 26, 70]]) == {1, 2, 3}


def test_it_keeps_to_a_mask_or_labels():
    left = np.broadcast_to(np.arange(256) < 128, IMAGE.shape)
    labels = fl.find_spots(IMAGE, left)
    assert not labels[~left].any() and spot_score(labels, POINTS[POINTS[:, 1] < 127.5]) > 0.95
    np.testing.assert_array_equal(fl.find_spots(IMAGE, 7 * left), labels)
    assert not fl.find_spots(IMAGE, 0 * left).any()


def test_chunks_units_and_the_reported_values_change_nothing():
    labels, run = found(IMAGE)
    np.testing.assert_array_equal(fl.find_spots(IMAGE, **run.resolved), labels)
    for other in (IMAGE / 4095, IMAGE * 16 + 1000, (IMAGE // 4).astype(np.uint8)):
        assert spot_score(fl.find_spots(other), POINTS) == 1
    image, _, mask = spot_field(shape=(400, 400), count=300, nuclei=200, height=200, gap=3)
    lazy = found(da.from_array(image, 100), mask=da.from_array(mask, 150))[0]
    np.testing.assert_array_equal(lazy, found(image, mask=mask)[0])


@pytest.mark.parametrize(
    ("image", "options", "words"),
    [
        (spot_field(height=18)[0], {}, "barely stand out"),
        (spot_field(count=2000, gap=0, height=500)[0], {}, "crowded"),
        (spot_field(height=600)[0].clip(0, 255), {}, "saturated"),
        (IMAGE, {"min_snr": 2}, "may be noise"),
        (spot_field(sigma=4)[0], {"diameter": 2.5}, "about 9 pixels wide"),
        (spot_field((60, 60), 0, nuclei=2000)[0], {}, "wide enough to be nuclei"),
        (SMALL_NUCLEI, {"mask": IN_NUCLEI}, "tips of small nuclei"),
    ],
)
def test_doubts(image, options, words):
    with pytest.warns(fl.DoubtWarning, match=words):
        fl.find_spots(image, **options)
