"""The document threshold on pages whose ink is known, because they are drawn here."""

import functools

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import filters, transform

import napari_filterlab as fl
from napari_filterlab.algorithms import find
from napari_filterlab.algorithms.threshold.document import edges, relief, survey, windows
from napari_filterlab.core import boxes
from napari_filterlab.core.inputs import Level
from napari_filterlab.core.run import Run

pytestmark = pytest.mark.filterwarnings("ignore::napari_filterlab.DoubtWarning")

SHAPE = (330, 520)
LINES = ("The quick brown fox jumps", "over five lazy dogs, while", "we pack my box with jugs.")
Y, X = np.indices(SHAPE)


@functools.cache
def written(lines=LINES, size=36, top=170, bold=1):
    """How much of each pixel the ink covers."""
    sheet = Image.new("L", SHAPE[::-1])
    font = ImageFont.load_default(size)
    ImageDraw.Draw(sheet).text((40, top), "\n".join(lines), 255, font, stroke_width=bold)
    return np.asarray(sheet) / 255


def scanned(cover, paper=210.0, darkness=0.7, noise=3, blur=0.8, seed=0):
    light = ndimage.gaussian_filter(paper * (1 - darkness * cover), blur)
    light += np.random.default_rng(seed).normal(0, noise, light.shape)
    return np.clip(light, 0, 255).round().astype(np.uint8)


def stain(row, column, radius, darkness):
    return 1 - darkness * np.exp(-((np.hypot(Y - row, X - column) / radius) ** 2))


def ink_of(page, **options):
    return fl.binarize_document(page, dark_objects=True, **options)


def measured(page, **options):
    return find("binarize_document").plan(page, options).run.resolved


def f_measure(mask, truth):
    return 2 * (mask & truth).sum() / (mask.sum() + truth.sum())


INK = written() > 0.5
FRAME = (X < 25) | (Y < 60) | (Y > 322)
PAPERS = {
    "plain": np.full(SHAPE, 210.0),
    "shadow": 230 - 150 * X / SHAPE[1],
    "stains": 210 * stain(200, 150, 60, 0.5) * stain(80, 400, 35, 0.4),
    "tide mark": np.where(np.hypot(Y - 150, X - 260) < 110, 160.0, 210),
    "dark borders": np.where(FRAME, 15.0, 210),
}


@pytest.mark.parametrize("paper", PAPERS)
def test_the_ink_is_found_and_nothing_else(paper):
    mask = ink_of(scanned(written(), PAPERS[paper]))
    assert f_measure(mask, INK) > 0.92
    assert (mask & ~ndimage.binary_dilation(INK, iterations=3)).sum() < 0.01 * INK.sum()


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.parametrize("noise", [0, 0.4, 4, 20])
def test_a_blank_page_stays_blank(paper, noise):
    assert not ink_of(scanned(0, PAPERS[paper], noise=noise)).any()


def test_coarse_grain_is_no_ink():
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 40, SHAPE), 1.5)
    assert not ink_of(scanned(0, 200 + grain)).any()


@pytest.mark.parametrize(("darkness", "noise"), [(0.12, 1), (0.5, 20), (0.9, 0)])
def test_faint_noisy_and_clean_pages(darkness, noise):
    assert f_measure(ink_of(scanned(written(), PAPERS["plain"], darkness, noise)), INK) > 0.87


def test_wide_margins_and_a_black_frame_change_nothing():
    behind = ndimage.gaussian_filter(np.roll(written()[:, ::-1], 20, axis=0), 2)
    cover = np.maximum(written(), 0.5 * behind)
    sheet = np.pad(np.pad(np.pad(cover, 400), 12, constant_values=2.4), 8)
    alone, framed = (ink_of(scanned(one, darkness=0.4)) for one in (cover, sheet))
    assert f_measure(alone, INK) > 0.88
    assert f_measure(framed[420:-420, 420:-420], alone) > 0.97


def test_one_word_on_an_empty_noisy_page():
    word = written(("word",))
    page = scanned(np.pad(word, 300), darkness=0.4, noise=10)
    assert f_measure(ink_of(page), np.pad(word, 300) > 0.5) > 0.87


@pytest.mark.parametrize(("bold", "darkness"), [(4, 0.7), (9, 0.7), (16, 0.7), (9, 0.3)])
def test_headings_are_not_hollow(bold, darkness):
    heading = written(("H O W",), 130, 0, bold)
    body = written(LINES * 2, 20, 180, 0)
    mask = ink_of(scanned(np.maximum(heading, body), darkness=darkness, blur=0.5))
    assert mask[ndimage.binary_erosion(heading > 0.5)].mean() > 0.995
    assert f_measure(mask[:170], heading[:170] > 0.5) > 0.96
    assert f_measure(mask[180:], body[180:] > 0.3) > 0.85


@pytest.mark.parametrize("scale", [0.5, 1, 2, 3])
def test_any_resolution(scale):
    cover = transform.rescale(written()[150:], scale, order=1)
    page = scanned(cover, transform.rescale(PAPERS["stains"][150:], scale), blur=0.8 * scale)
    assert f_measure(ink_of(page), cover > 0.5) > 0.9


@pytest.mark.parametrize("width", [3, 8, 20])
@pytest.mark.parametrize("noise", [2, 8])
def test_stroke_width_and_noise_are_measured_and_can_be_given_back(width, noise):
    page = scanned(np.hypot(Y - 160, X - 260) % (6 * width + 30) < width, noise=noise)
    found = measured(page)
    assert found["stroke_width"] == pytest.approx(width, rel=0.3)
    assert found["noise"] == pytest.approx(noise, rel=0.3)
    np.testing.assert_array_equal(ink_of(page, **found), ink_of(page))


def test_sensitivity_moves_between_faint_ink_and_bleed_through():
    faint = written(LINES, top=10)
    page = scanned(np.maximum(written(), 0.22 * faint))
    kept = [ink_of(page, sensitivity=s) for s in (0.1, 0.5, 1)]
    assert [round(mask[faint > 0.5].mean(), 1) for mask in kept[::2]] == [0, 1]
    assert all(f_measure(mask[165:], INK[165:]) > 0.92 for mask in kept)


def test_boldness_thickens():
    thin, usual, thick = (ink_of(scanned(written()), boldness=b).sum() for b in (-0.2, 0.13, 0.5))
    assert thin < INK.sum() < usual < thick


def test_every_form_of_one_page_gives_the_same_ink():
    page = scanned(written(), PAPERS["stains"])
    expected = ink_of(page)
    for form in (page.astype(np.uint16) * 257, page.astype(np.uint16) * 16, page / 255):
        assert (ink_of(form) != expected).sum() < 5
    np.testing.assert_array_equal(ink_of(np.dstack([page] * 3), channel_axis=-1), expected)
    np.testing.assert_array_equal(fl.binarize_document(255 - page, dark_background=True), expected)
    np.testing.assert_array_equal(fl.binarize_document(page), ~expected)


def test_a_black_and_white_page_is_left_as_it_is():
    ink = INK | (Y == 20) | ((Y % 50 == 0) & (X % 50 == 0))
    for page in (~ink, np.where(ink, 30, 240).astype(np.uint8), 1.0 - ink):
        np.testing.assert_array_equal(ink_of(page), ink)


def test_missing_pixels_make_no_ink_around_them():
    page = scanned(written(), PAPERS["shadow"]).astype(np.float32)
    page[40:90, 300:480] = page[100:140, 300:480] = page[::37, ::41] = np.nan
    mask = ink_of(page)
    assert not mask[:165].any() and f_measure(mask, INK) > 0.92


def test_tiles_chunks_and_views_far_smaller_than_the_page_agree(monkeypatch):
    cover = np.maximum(written(("H O W",), 130, 0, 7), written(LINES * 2, 20, 180, 0))
    page = np.tile(scanned(cover, PAPERS["stains"], noise=8), (2, 2))
    expected, method = ink_of(page, sensitivity=0.9), find("binarize_document")
    plan = method.plan(page, {"dark_objects": True, "sensitivity": 0.9}, Run(focus=()))
    assert plan.fields[0].port.node.reach < 250
    view = np.s_[301:399, 555:702]
    np.testing.assert_array_equal(plan.region(view)[0], expected[view])
    np.testing.assert_array_equal(ink_of(da.from_array(page, 350), sensitivity=0.9), expected)
    monkeypatch.setattr(boxes, "tiles", lambda box, *_: list(boxes.grid(box, (170, 210))))
    np.testing.assert_array_equal(ink_of(page, sensitivity=0.9), expected)


def test_a_view_of_one_plane_of_a_chunk():
    stack = np.stack([scanned(written(), noise=noise)[150:] for noise in (2, 9)])
    plan = find("binarize_document").plan(da.from_array(stack), {}, Run(focus=(1,)))
    view = np.s_[1:2, 20:90, 30:200]
    np.testing.assert_array_equal(plan.region(view)[0], fl.binarize_document(stack)[view])


def test_a_slide_is_surveyed_in_a_few_cells_from_all_over_it():
    corners = np.array([boxes.starts(cell) for cell in survey._cells((50_000, 65_536))])
    assert len(corners) == 64
    assert np.histogram2d(*corners.T, 3, [(0, 50_000), (0, 65_536)])[0].min() > 0


def test_a_pyramid_shows_the_width_in_pixels_of_its_finest_level():
    page = scanned(transform.rescale(written(), 2))
    coarse = measured(Level(page[::2, ::2], page))["stroke_width"]
    assert coarse == pytest.approx(measured(page)["stroke_width"], rel=0.2)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 30), st.integers(1, 30), st.integers(1, 25))
def test_closing_and_gradient_are_the_textbook_ones(rows, columns, reach):
    values = np.random.default_rng(reach).random((rows, columns), np.float32)
    closing = ndimage.grey_closing(np.pad(values, 2 * reach, "edge"), 2 * reach + 1)
    inner = slice(2 * reach, -2 * reach)
    np.testing.assert_array_equal(windows.closed(values, reach), closing[inner, inner])
    parts = [ndimage.sobel(values, axis, mode="nearest") / 8 for axis in (0, 1)]
    np.testing.assert_allclose(relief.slope(values), np.hypot(*parts), atol=1e-6)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 3))
def test_edges_are_followed_as_far_as_a_dilation_within_them_goes(seed, steps):
    strength = np.random.default_rng(seed).integers(0, 32, (20, 25), np.uint16) ** 2
    weak, sure = strength > 400, strength > 950
    expected = ndimage.binary_dilation(sure, np.ones((3, 3)), steps, weak)
    followed = edges.ink_edges(
        strength, np.ones_like(strength), edges.EdgeLimits(950, 0, 400), steps / edges.FOLLOW_REACH
    )
    np.testing.assert_array_equal(followed, expected)


def test_it_beats_sauvola_on_a_stained_page_with_bleed_through():
    behind = ndimage.gaussian_filter(np.roll(written()[::-1, ::-1], 90, axis=0), 2)
    page = scanned(written(), PAPERS["stains"] * (1 - 0.5 * behind))
    sauvola = max(f_measure(page <= filters.threshold_sauvola(page, w), INK) for w in (15, 25, 51))
    assert f_measure(ink_of(page), INK) > max(sauvola, 0.9)
