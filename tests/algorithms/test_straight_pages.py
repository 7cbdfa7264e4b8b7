"""Finding the sheet, turning it straight and whitening it."""

import dask.array as da
import numpy as np
import pytest
from batches import rows, run, save_recipe
from PIL import Image
from printed import PAPER, photographed, printed, turned
from skimage import data

import napari_filterlab as fl
from napari_filterlab.algorithms import find
from napari_filterlab.algorithms.pages.blank import is_blank

same = np.testing.assert_array_equal


def found(name, image, **options):
    return find(name).plan(image, options).run


def grainy(page, sigma=4):
    noise = np.random.default_rng(1).normal(0, sigma, page.shape)
    return (page + noise).round().clip(0, 255).astype(np.uint8)


def ink(page):
    return (PAPER - page.astype(float)).sum()


BLANK = grainy(np.full((560, 400), PAPER))


@pytest.mark.parametrize("columns", [1, 2])
def test_the_angle_is_found_to_a_twentieth_of_a_degree(columns):
    angles = [-45, -31.4, -7.77, -0.3, 0.62, 2.5, 10, 44.2]
    runs = [found("deskew", grainy(turned(printed(columns), angle))) for angle in angles]
    errors = np.abs(np.add([run.resolved["angle"] for run in runs], angles))
    assert errors.mean() < 0.04 and errors.max() < 0.12
    assert not any(run.doubts for run in runs)


def test_the_angle_is_that_of_rotate_and_the_corners_are_paper():
    page = turned(printed(), 6)
    straight = fl.deskew(page, -6)
    expected = fl.rotate(page, angle=-6, fill=PAPER, interpolation="linear")
    np.testing.assert_allclose(straight, expected, atol=1)
    tinted = np.dstack([page, page - 10, page // 2])
    assert fl.deskew(tinted, channel_axis=-1)[0, 0].tolist() == [PAPER, PAPER - 10, PAPER // 2]


@pytest.mark.parametrize("name", ["deskew", "crop_page"])
def test_a_straight_page_a_blank_one_and_pictures_keep_their_pixels(name):
    pictures = data.camera(), data.coins(), data.astronaut()[..., 1], turned(data.brick(), 0)
    for image in (grainy(printed()), printed(2), BLANK, *pictures):
        same(getattr(fl, name)(image), image)


def test_no_writing_is_turned_out_of_the_frame():
    page = turned(printed(margin=2), 12, expand=False)
    straight = fl.deskew(page)
    assert straight.shape > page.shape and ink(straight) == pytest.approx(ink(page), rel=0.002)


def test_a_page_on_its_side_is_doubted_and_the_advice_sets_it_up():
    page = turned(printed(), 93)
    run = found("deskew", page)
    assert run.resolved["angle"] == pytest.approx(-3, abs=0.06) and "its side" in run.doubts[0]
    upright = fl.deskew(page, run.resolved["angle"] - 90)
    assert upright.shape == page.shape[::-1] and not found("deskew", upright).doubts


def test_every_kind_of_pixel_gives_the_angle():
    page = turned(printed(), 4)
    spoiled = np.where(np.eye(*page.shape), np.nan, page / 255)
    for image in (page > 150, page < 150, page * np.uint16(16), spoiled, 255 - page):
        assert found("deskew", image).resolved["angle"] == pytest.approx(-4, abs=0.06)
        assert fl.deskew(image).dtype == image.dtype
    assert fl.deskew(page > 150)[0, 0] and not fl.deskew(page < 150)[0, 0]
    fax = fl.resize(page, factor=(1, 2))
    assert found("deskew", fax, spacing=(2, 1)).resolved["angle"] == pytest.approx(-4, abs=0.06)


def test_each_page_of_a_lazy_stack_gets_its_own_angle_and_sheet():
    pages = [turned(printed(), angle, expand=False) for angle in (3, 0, -2)]
    book = fl.deskew(da.from_array(np.stack(pages), (1, 200, 300)))
    assert isinstance(book, da.Array)
    same(book, [fl.deskew(page) for page in pages])
    photos = np.stack([photographed(printed(), tilt=tilt)[0] for tilt in (0.3, -0.1)])
    for sheet, photo in zip(fl.crop_page(photos), photos):
        assert ink(sheet) == pytest.approx(ink(fl.crop_page(photo)), rel=1e-6)
    with pytest.raises(ValueError, match="angle is given for 2 pages, but there are 3"):
        fl.deskew(np.stack(pages), (1, 2))


@pytest.mark.parametrize("desk", [20, 130, 215, 254])
def test_the_sheet_is_found_and_gets_its_true_proportions(desk):
    photo, corners = photographed(printed(), desk)
    run, sheet = found("crop_page", grainy(photo, 2)), fl.crop_page(photo)
    np.testing.assert_allclose(run.resolved["corners"], corners, atol=2)
    assert len(sheet) / sheet.shape[1] == pytest.approx(560 / 400, rel=0.01) and not run.doubts
    back = np.array(Image.fromarray(sheet).resize((100, 140), Image.BOX))
    true = np.array(Image.fromarray(printed()).resize((100, 140), Image.BOX))
    assert np.corrcoef(back.ravel(), true.ravel())[0, 1] > 0.9


def test_a_sheet_that_runs_out_of_the_frame_keeps_all_that_shows():
    scan = np.pad(printed(), ((0, 90), (0, 120)), constant_values=30)
    sheet = fl.crop_page(scan)
    np.testing.assert_allclose(sheet.shape, (560, 400), atol=2)
    same(sheet, scan[: len(sheet), : sheet.shape[1]])


def test_a_page_is_not_cropped_to_what_is_printed_on_it():
    dark, framed, tinted, banded = (printed().copy() for _ in range(4))
    dark[20:380, 20:380] = data.camera()[:360, :360] // 3
    framed[12:-12, 12:-12], framed[30:-30, 30:-30] = 20, printed()[30:-30, 30:-30]
    tinted[100:400, 25:-25] = tinted[100:400, 25:-25] * 0.85
    banded[:115] = 255 - banded[:115]
    for page in (dark, framed, tinted, banded):
        same(fl.crop_page(page), page)


def test_writing_is_not_cut_off_without_a_doubt():
    with pytest.warns(fl.DoubtWarning, match="writing outside"):
        part = fl.crop_page(printed(), corners=[(10, 20), (10, 390), (300, 390), (300, 20)])
    same(part, printed()[10:300, 20:390])
    photo = photographed(printed())[0]
    photo[5:45, 30:230] = printed()[33:73, 20:220]  # a note beside the sheet
    assert "writing outside" in found("crop_page", photo).doubts[0]


@pytest.mark.parametrize(
    ("corners", "cause"),
    [
        ([(0, 0), (0, 9), (9, 9)], "four points"),
        ([(0, 0), (9, 9), (0, 9), (9, 0)], "clockwise"),
        ([(0, 0), (0, 9e4), (9e4, 9e4), (9e4, 0)], "far outside"),
    ],
)
def test_bad_corners_are_refused(corners, cause):
    with pytest.raises(ValueError, match=cause):
        fl.crop_page(printed(), corners=corners)


def test_whitening_keeps_pencil_stamps_tints_and_pictures():
    true = np.dstack([printed() / PAPER] * 3)
    true[30:330, 30:370] = 1
    true[40:200, 40:200] = data.astronaut()[:320:2, 100:420:2] / 300
    true[40:200, 220:360] = 0.85
    true[220:260, 40:200] = 1, 0.95, 0.4
    true[280:283, 40:360], true[300:306, 40:360] = 0.82, (0.8, 0.2, 0.2)
    light = np.linspace(0.55, 1, 400)[:, None] * np.linspace(1, 0.8, 560)[:, None, None]
    scan = grainy(true * light * (240, 225, 190), 1.5)
    for image, white in ((scan, 255), (scan * np.uint16(257), 65535), (scan / 255, 1)):
        result = fl.whiten_page(image, channel_axis=-1) / white
        assert np.mean(result[true == 1] == 1) > 0.95
        areas = np.s_[40:200, 40:200], np.s_[40:200, 220:360], np.s_[220:260, 40:200]
        for area in (*areas, np.s_[280:283, 40:360], np.s_[300:306, 40:360]):
            np.testing.assert_allclose(
                result[area].mean((0, 1)), true[area].mean((0, 1)), atol=0.05
            )


def test_dust_and_holes_are_blank_and_one_word_is_not():
    dusty, word = BLANK.copy(), BLANK.copy()
    dusty[100:500:70, 200], dusty[200:215, 10:25] = 0, 0
    word[200:216, 100:135] = printed()[35:51, 35:70]
    assert is_blank(dusty) and is_blank(dusty < 128) and is_blank(np.ones((90, 70), bool))
    assert not any(map(is_blank, (word, word < 128, printed() > 128, data.camera())))


def test_a_second_image_follows_the_found_angle_and_a_script_refuses(tmp_path):
    page = turned(printed(), 5)
    threshold = "binarize", {"level": 150, "dark_objects": True}
    recipe = save_recipe(tmp_path / "r.json", "deskew", threshold, "measure_objects")
    assert recipe.run(page)["intensity_max"].max() <= 150
    names = {}
    exec(recipe.to_python(), names)
    with pytest.raises(ValueError, match="cannot repeat deskew"):
        names["process"](page)


def test_a_batch_keeps_the_dpi_and_marks_blank_pages(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, *rest = map(Image.fromarray, [photographed(printed())[0], BLANK, turned(printed(), 8)])
    first.save("book.tif", save_all=True, append_images=rest, dpi=(150, 150))
    save_recipe("r.json", "crop_page", "deskew", ("binarize_document", {"dark_objects": True}))
    assert not run("run r.json book.tif -o out --masks ink")
    (row,) = rows()
    assert (row["blank"], row["message"]) == ("[False, True, False]", "Page 2: It is blank.")
    with Image.open("out/book.tif") as book:
        assert book.n_frames == 3 and book.info["dpi"] == (150, 150)
        assert book.height / book.width == pytest.approx(560 / 400, rel=0.01)
