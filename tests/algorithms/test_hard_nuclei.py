"""Finding nuclei among other things, in films and in tissue; and saying when that fails."""

from collections import Counter

import dask.array as da
import numpy as np
import pytest
from calls import METHODS
from drawn_nuclei import assert_finds, balls
from scipy import ndimage
from skimage import color, data

import napari_filterlab as fl
from napari_filterlab.core.run import Run

pytestmark = pytest.mark.filterwarnings("error::napari_filterlab.DoubtWarning")

Y, X = np.indices((250, 250))
CENTRES = 25 + 50 * np.array(list(np.ndindex(5, 5)))
TRUTH = balls(Y.shape, CENTRES, 10)
SCATTERED = balls(Y.shape, CENTRES + np.random.default_rng(0).integers(-12, 13, (25, 2)), 10)
NUCLEI = (TRUTH > 0).astype(float)


def imaged(glow, background=0.1, noise=0.01, seed=0):
    grain = np.random.default_rng(seed).normal(background, noise, glow.shape)
    return 1000 * (ndimage.gaussian_filter(glow, 1) + grain)


def doubts(image, focus=None, **settings):
    return METHODS["find_nuclei"].plan(image, settings, Run(focus=focus)).run.doubts


@pytest.mark.parametrize("diameter", [None, 20])
def test_a_bright_speck_does_not_hide_the_nuclei(diameter):
    speck = np.hypot(Y - 100, X - 100) < 18
    labels = fl.find_nuclei(imaged(NUCLEI + 30 * speck), diameter=diameter)
    assert labels.max() == 26 and len(set(labels[tuple(CENTRES.T)]) - {0}) == 25


@pytest.mark.parametrize(("half_width", "height"), [(1.5, 20), (3, 1), (6, 5)])
def test_a_fibre_is_no_row_of_nuclei(half_width, height):
    fibre = np.abs(Y - 100 - 3 * np.sin(X / 20)) < half_width
    assert_finds(fl.find_nuclei(imaged(NUCLEI + height * fibre)), TRUTH, 0.8)


def test_nuclei_may_differ_a_hundredfold_in_brightness():
    glow = np.append(0, np.resize([1, 20, 1, 0.2, 1], 25))[TRUTH]
    labels = fl.find_nuclei(imaged(glow))
    assert labels.max() == 25 and len(set(labels[tuple(CENTRES.T)]) - {0}) == 25


def test_haze_as_bright_as_a_faint_nucleus_is_left_out():
    haze = 0.2 * np.exp(-((Y - 100) ** 2 + (X - 100) ** 2) / 150)
    assert fl.find_nuclei(imaged(NUCLEI + haze)).max() == 25


@pytest.mark.parametrize(("width", "value"), [(8, 0), (150, 0), (60, 60_000), (60, np.nan)])
def test_padding_is_not_the_background(width, value):
    image = np.pad(imaged(0.3 * NUCLEI, 1, 0.02), width, constant_values=value)
    labels = fl.find_nuclei(image)
    assert labels.max() == 25
    assert (labels[tuple(CENTRES.T + width)] > 0).all()


def test_chromatin_and_nucleoli_do_not_break_nuclei_up():
    truth = balls((250, 250), 42 + 83 * np.array(list(np.ndindex(3, 3))), 30)
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=truth.shape), 2)
    nucleoli = np.hypot(Y % 83 - 35, X % 83 - 48) < 10
    glow = (truth > 0) * np.where(grain > 1.2 * grain.std(), 3, 1) * ~nucleoli
    assert_finds(fl.find_nuclei(imaged(glow.astype(float))), truth, 0.85)


def test_a_very_bright_spot_is_no_object_within_its_nucleus():
    truth = balls((200, 200), 33 + 67 * np.array(list(np.ndindex(3, 3))), 22)
    spots = np.hypot(Y % 67 - 28, X % 67 - 38)[:200, :200] < 4
    assert_finds(fl.find_nuclei(imaged((truth > 0) + 8.0 * spots)), truth, 0.85)


def test_one_cell_outvotes_the_grain_around_it():
    assert fl.find_nuclei(data.cell()).max() == 1


def test_tunnels_through_flat_nuclei_are_not_cut_along():
    spacing, centres = (2, 1, 1), [(14, y, x) for y in (22, 66) for x in (22, 55, 100)]
    truth = balls((15, 88, 122), centres, np.array([9, 18, 18]), spacing)
    glow = (truth > 0).astype(float)
    for _, y, x in centres:
        for shift in (-7, 7):
            glow[:, np.hypot(Y - y - shift, X - x)[:88, :122] < 4] = 0
    assert_finds(fl.find_nuclei(imaged(glow), spacing=spacing), truth, 0.75)


def film(fading, frames=8):
    return np.stack([imaged(NUCLEI * fading**t, noise=0.002, seed=t) for t in range(frames)])


def test_a_film_that_bleaches_is_counted_to_its_end():
    assert fl.find_nuclei(film(0.7)).max(axis=(1, 2)).tolist() == [25] * 8


def test_per_plane_takes_each_plane_as_an_image_of_its_own():
    stack = film(0.15, 3)
    assert "per_plane" in doubts(stack)[0]
    expected = np.stack([fl.find_nuclei(plane) for plane in stack])
    plan = METHODS["find_nuclei"].plan(stack, {"per_plane": True})
    np.testing.assert_array_equal(plan.result(), expected)
    assert plan.run.numbers["objects"] == 75 and not plan.run.doubts
    assert plan.run.numbers["median diameter"] == pytest.approx(20, rel=0.1)
    lazy = fl.find_nuclei(da.from_array(stack, (2, 130, 130)), per_plane=True)
    np.testing.assert_array_equal(lazy, expected)
    preview = METHODS["find_nuclei"].plan(stack, {"per_plane": True}, Run(focus=(2,)))
    view = slice(2, 3), slice(40, 140), slice(0, 250)
    np.testing.assert_array_equal(preview.region(view)[0], expected[view])


def test_a_doubt_of_one_plane_names_it():
    stack = np.stack([imaged(NUCLEI), imaged(1.0 - (SCATTERED > 0))])
    assert doubts(stack, per_plane=True)[0].startswith("Plane 1: the background")


@pytest.mark.parametrize("per_plane", [False, True])
def test_sampling_computes_a_chunk_once(per_plane):
    computed = Counter()

    def counted(block, block_id=None):
        computed[block_id] += 1
        return block

    lazy = da.from_array(film(1, 6), (3, -1, -1)).map_blocks(counted, meta=np.empty((0, 0, 0)))
    fl.find_nuclei(lazy, per_plane=per_plane)
    assert list(computed.values()) == [1, 1]


def test_a_lazy_preview_can_follow_another_method_of_objects():
    run, lazy = Run(focus=()), da.from_array(TRUTH > 0, 125)
    filled = METHODS["fill_holes"].plan(lazy, {}, run).fields[0]
    labels = METHODS["find_nuclei"].body(filled)
    assert labels.read().max() == 25


def test_stained_tissue_goes_by_its_haematoxylin():
    eosin = 0.03 * (1 + np.sin(Y / 9)) + 0.1 * (np.hypot(Y - 50, X - 50) < 10)
    dab = 0.08 * (np.hypot(Y - 150, X - 150) < 10)
    amounts = np.dstack([imaged(NUCLEI, 0.05) / 10_000, eosin, dab])
    image = np.rint(255 * color.combine_stains(amounts, color.rgb_from_hed)).astype(np.uint8)
    plan = METHODS["find_nuclei"].plan(image, {"channel_axis": -1})
    assert_finds(plan.result(), TRUTH, 0.85)
    assert plan.run.resolved["background"] == "light" and not plan.run.doubts
    lazy = fl.find_nuclei(da.from_array(image, 90), channel_axis=-1, **plan.run.resolved)
    np.testing.assert_array_equal(lazy, plan.result())


@pytest.mark.parametrize("tint", [(0, 0, 1), (1, 1, 1)])
def test_fluorescence_in_colour_is_not_taken_for_tissue(tint):
    image = imaged(NUCLEI, background=1)[..., None] * tint
    assert_finds(fl.find_nuclei(image, channel_axis=-1), TRUTH, 0.85)


def test_dark_nuclei_in_grey_need_to_be_called_so():
    image = imaged(1 - 0.7 * (SCATTERED > 0))
    with pytest.warns(fl.DoubtWarning, match="set background to light"):
        fl.find_nuclei(image)
    assert_finds(fl.find_nuclei(image, background="light"), SCATTERED, 0.8)


def two_sizes():
    small = balls((250, 250), 10 + 19 * np.array(list(np.ndindex(13, 6))), 5.5)
    large = balls((250, 250), [(y, x) for y in (40, 120, 200) for x in (150, 215)], 24)
    return imaged((small + large > 0).astype(float))


def cobbles():
    cells = balls((250, 250), np.random.default_rng(0).uniform(0, 250, (60, 2)), 999)
    walls = ndimage.morphological_gradient(cells, 2) > 0
    return imaged(1 - 0.9 * walls)


DOUBTFUL = {
    "objects 4. pixels wide|objects 1. pixels wide": (two_sizes(), {}),
    "diameter is 70": (imaged(NUCLEI), {"diameter": 70}),
    "left out": (imaged(NUCLEI * np.where(TRUTH % 2, 1, 0.3)), {"min_contrast": 500}),
    "tile the field": (cobbles(), {"background": "dark", "diameter": 36}),
    "fragments": (
        imaged((ndimage.gaussian_filter(imaged(0 * NUCLEI), 6) > 100).astype(float)),
        {"diameter": 12},
    ),
    "grain": (ndimage.gaussian_filter(imaged(0 * NUCLEI), 2), {}),
    "tissue": (data.immunohistochemistry()[:250, :250], {"channel_axis": -1}),
}


@pytest.mark.parametrize("words", DOUBTFUL)
def test_doubts_are_the_same_in_memory_in_chunks_and_in_a_preview(words):
    image, settings = DOUBTFUL[words]
    with pytest.warns(fl.DoubtWarning, match=words) as said:
        fl.find_nuclei(image, **settings)
    assert doubts(da.from_array(image, 100), (), **settings) == [str(said[0].message)]
