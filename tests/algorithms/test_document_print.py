"""The document threshold on clean print: grey ink, logos and small type; its doubts and memory."""

import functools
import io
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

import napari_filterlab as fl
from napari_filterlab.algorithms import find
from napari_filterlab.core import boxes, threads
from napari_filterlab.core.run import Run

SHAPE = (480, 600)
Y, X = np.indices(SHAPE)
LINE = "Pack my box with five dozen liquor jugs, said a wizard."


@functools.cache
def cover(size=20, top=10, lines=6):
    """How much of each pixel the ink covers."""
    sheet = Image.new("L", (3 * SHAPE[1], 3 * SHAPE[0]))
    font = ImageFont.load_default(3 * size)
    ImageDraw.Draw(sheet).text((45, 3 * top), "\n".join([LINE] * lines), 255, font, spacing=size)
    return np.asarray(sheet.reduce(3)) / 255


def scanned(darkness, blur=0.6, noise=2):
    light = ndimage.gaussian_filter(240.0 * (1 - darkness), blur)
    light += np.random.default_rng(0).normal(0, noise, light.shape)
    return np.clip(light, 0, 255).round().astype(np.uint8)


def planned(page, run=None, **options):
    return find("binarize_document").plan(page, {"dark_objects": True, **options}, run or Run())


def ink_of(page, **options):
    return planned(page, **options).result()


def doubts(page, **options):
    return " ".join(planned(page, **options).run.doubts)


def f_measure(mask, truth):
    return 2 * (mask & truth).sum() / (mask.sum() + truth.sum())


LOWER = cover(top=250, lines=4)
LOGO = (np.hypot(Y - 330, X - 130) < 110) | ((abs(Y - 330) < 90) & (abs(X - 420) < 130))


@pytest.mark.parametrize("darkness", [0.18, 0.3, 0.42, 0.55])
@pytest.mark.parametrize("scanner", [{"blur": 0, "noise": 0}, {}])
def test_grey_print_stays_beside_black(darkness, scanner):
    page = scanned(cover() + darkness * LOWER, **scanner)
    mask = ink_of(page)
    assert f_measure(mask[240:], LOWER[240:] > 0.5) > 0.85
    assert f_measure(mask[:240], cover()[:240] > 0.5) > 0.85
    assert not doubts(page)


def test_grey_print_brings_in_no_ripples_of_jpeg():
    file, both = io.BytesIO(), cover() + LOWER
    Image.fromarray(scanned(cover() + 0.25 * LOWER, 0.4, 1)).save(file, "JPEG", quality=60)
    mask = ink_of(np.asarray(Image.open(file)))
    assert mask[LOWER > 0.8].mean() > 0.95
    assert (mask & ~ndimage.binary_dilation(both > 0.2)).sum() < 0.005 * mask.sum()


def test_blurred_show_through_of_the_same_grey_goes():
    behind = ndimage.gaussian_filter(LOWER, 1.3)
    assert not ink_of(scanned(cover() + 0.3 * behind / behind.max()))[240:].any()


@pytest.mark.parametrize("darkness", [0.45, 0.95])
def test_logos_are_solid_and_their_light_writing_stays_open(darkness):
    writing = (cover(30, 310, 1) > 0.5) & (abs(X - 420) < 110)
    page = scanned(cover() + darkness * (LOGO & ~writing))
    mask = ink_of(page)
    assert f_measure(mask[210:], (LOGO & ~writing)[210:]) > 0.995
    assert mask[ndimage.binary_erosion(writing)].mean() < 0.02
    assert not doubts(page)


def test_a_shaded_box_is_not_filled_over_its_writing():
    box = (abs(Y - 300) < 80) & (X > 8) & (X < 580)
    mask = ink_of(scanned(cover() + np.maximum(0.4 * box, LOWER)))
    assert f_measure(mask[230:370, 20:570], LOWER[230:370, 20:570] > 0.5) > 0.8


@pytest.mark.parametrize("grain", [3, 8])
def test_a_rough_brown_sheet_on_a_white_scanner_is_no_logo_and_its_grain_no_print(grain):
    page = np.pad(scanned(0.35 + 0.5 * cover(), noise=grain), 150, constant_values=255)
    assert f_measure(ink_of(page), np.pad(cover(), 150) > 0.3) > 0.8
    assert not doubts(page)


def test_the_scanners_bed_inside_a_white_margin_is_no_logo():
    framed = np.pad(scanned(cover()), 80, constant_values=15)
    ink = ink_of(np.pad(framed, 30, constant_values=230))
    assert ink[35:105, 150:-150].mean() < 0.1 and ink[110:-110, 110:-110].any()


def test_a_soft_dark_stain_is_no_logo():
    stain = 0.7 * np.exp(-((np.hypot(Y - 340, X - 300) / 80) ** 4))
    assert not ink_of(scanned(cover() + stain))[210:].any()


@pytest.mark.parametrize("size", [13, 16])
def test_small_print_keeps_its_weight_and_its_holes(size):
    truth = cover(size, lines=10) > 0.4
    mask = ink_of(scanned(cover(size, lines=10)))
    holes = ndimage.binary_fill_holes(truth) ^ truth
    assert mask.sum() == pytest.approx(truth.sum(), rel=0.25)
    assert mask[holes].mean() < 0.2 and mask[truth].mean() > 0.9


def test_chunks_tiles_and_views_agree_on_logos_and_grey_print(monkeypatch):
    page = np.tile(scanned(cover(lines=3) + 0.3 * cover(14, 120, 3) + 0.9 * LOGO), (2, 2))
    expected, view = ink_of(page), np.s_[301:399, 555:802]
    assert expected[330, 130] and expected[120:190].any()
    np.testing.assert_array_equal(ink_of(da.from_array(page, 350)), expected)
    np.testing.assert_array_equal(planned(page, Run(focus=())).region(view)[0], expected[view])
    monkeypatch.setattr(boxes, "tiles", lambda box, *_: list(boxes.grid(box, (370, 410))))
    np.testing.assert_array_equal(ink_of(page), expected)


def with_picture():
    page = scanned(cover())
    page[220:391, 200:371] = data.camera()[::3, ::3] * 0.7
    return page


def cells():
    return scanned(0.7 * (np.hypot(Y % 60 - 30, X % 60 - 30) < 12), blur=1.5)


DOUBTED = {
    "picture": (with_picture, {}, "holds? a picture"),
    "photograph": (data.camera, {}, "photograph"),
    "negative": (lambda: 255 - scanned(cover()), {}, "set dark_background"),
    "needless switch": (lambda: scanned(cover()), {"dark_background": True}, "without dark_b"),
    "fluorescence": (lambda: 255 - cells(), {}, "find_nuclei"),
    "fluorescence, switched": (lambda: 255 - cells(), {"dark_background": True}, "find_nuclei"),
    "faint writing": (lambda: scanned(cover() + 0.05 * LOWER, 0, 0), {}, "higher sensitivity"),
}


@pytest.mark.parametrize("case", DOUBTED)
def test_a_doubt_names_its_cause_also_for_lazy_data_and_previews(case):
    make, options, cause = DOUBTED[case]
    with pytest.warns(fl.DoubtWarning, match=cause) as said:
        fl.binarize_document(make(), **options)
    (sentence,) = (str(one.message) for one in said if one.category is fl.DoubtWarning)
    assert planned(da.from_array(make(), 250), Run(focus=()), **options).run.doubts == [sentence]


def test_following_the_advice_ends_the_doubt():
    assert not doubts(255 - scanned(cover()), dark_background=True)
    fading = scanned((cover() + LOWER) * np.interp(X, (0, 600), (0.2, 0.05)), blur=1)
    assert "sensitivity" in doubts(fading)
    assert not doubts(fading, sensitivity=0.9)
    assert ink_of(fading, sensitivity=0.9).sum() > 1.1 * ink_of(fading).sum()


@pytest.mark.parametrize("noise", [0, 2, 15])
def test_blank_and_plain_pages_are_not_doubted(noise):
    frame = np.where((X < 30) | (Y > 450), 0.9, 0.3 * X / 600)
    for darkness in (0.0 * X, frame, cover(lines=1) * (X < 70), np.maximum(cover(), frame)):
        assert not doubts(scanned(darkness, noise=noise))


def test_a_stack_names_the_doubted_planes():
    good = scanned(cover())
    assert "at plane 1, 3," in doubts(np.stack([good, with_picture()] * 2))


@pytest.mark.parametrize("colour", [False, True])
def test_a_page_takes_at_most_twenty_bytes_a_pixel(colour, monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 2)
    page = np.tile(scanned(cover() + LOGO * 0.9), (3, 3)) * np.uint16(257)
    image, axis = (np.dstack([page] * 3), -1) if colour else (page, None)
    ink_of(image, channel_axis=axis)
    tracemalloc.start()
    try:
        ink_of(image, channel_axis=axis)
        assert tracemalloc.get_traced_memory()[1] <= 20 * page.size
    finally:
        tracemalloc.stop()
