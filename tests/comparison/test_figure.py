import cv2
import numpy as np
import pytest
from PIL import ImageDraw
from skimage import data

import napari_filterlab as fl

CLEAN = data.camera()[:260, 100:380]
NOISY = fl.add_gaussian_noise(CLEAN, sigma=20)


def holds(path, part):
    figure = cv2.imread(str(path))[..., ::-1].copy()
    part = np.ascontiguousarray(part if part.ndim == 3 else np.dstack([part] * 3), np.uint8)
    x, y = cv2.minMaxLoc(cv2.matchTemplate(figure, part, cv2.TM_SQDIFF))[2]
    return np.array_equal(figure[y : y + part.shape[0], x : x + part.shape[1]], part)


def test_a_figure_has_every_pixel_an_enlarged_part_and_whole_captions(tmp_path, monkeypatch):
    written, write = [], ImageDraw.ImageDraw.text

    def text(pen, place, words, *more):
        written.append(words)
        write(pen, place, words, *more)

    monkeypatch.setattr(ImageDraw.ImageDraw, "text", text)
    rows = fl.compare(NOISY, ["median_filter", ("gaussian_filter", {"sigma": 2}), "none"], CLEAN)
    fl.save_figure(rows, path := tmp_path / "figure.png", enlarge=(0, 0))
    assert holds(path, NOISY[80:]) and holds(path, CLEAN)
    for row in rows[:2]:
        assert holds(path, row.result) and f"PSNR={row.scores['psnr']:.4g}" in " ".join(written)
        assert holds(path, row.result[:65, :70].repeat(4, 0).repeat(4, 1))
    assert all(word in " ".join(written) for word in ("Median", "size=3", "sigma=2", "SSIM"))


def test_errors_of_masks_in_a_stacks_middle_plane(tmp_path):
    truth = CLEAN < 90
    stacks = (np.stack([one[::-1], one, one[::-1]]) for one in (NOISY, truth))
    rows = fl.compare(next(stacks), [("binarize_otsu", {"dark_objects": True})], next(stacks))
    fl.save_figure(rows, tmp_path / "a.tif", errors=True)
    colours = np.array([[(0, 0, 0), (0, 176, 255)], [(255, 122, 47), (232, 232, 232)]])
    assert holds(tmp_path / "a.tif", colours[rows[0].result[1] * 1, truth * 1])


def test_colour_with_channels_first_and_a_tiny_image(tmp_path):
    cat = data.chelsea()[:256, :256]
    rows = fl.compare(np.moveaxis(cat, -1, 0), ["median_filter", "sobel"], channel_axis=0)
    fl.save_figure(rows, tmp_path / "a.png")
    assert holds(tmp_path / "a.png", np.moveaxis(rows[0].result, 0, -1))
    fl.save_figure(fl.compare([[0, 9, 0]], ["label_objects", "laplacian"]), tmp_path / "b.png")
    assert cv2.imread(str(tmp_path / "b.png")).shape[1] > 3 * 256


def test_what_makes_no_figure_is_refused(tmp_path):
    rows = fl.compare(NOISY, ["binarize_otsu"])
    for given, options, cause in (
        ([], {}, "No row"),
        ([NOISY], {}, "fl.compare returned"),
        (rows + fl.compare(CLEAN, ["sobel"]), {}, "one call"),
        (rows, {"errors": True}, "with a reference"),
        (rows, {"enlarge": (999, 0)}, "within"),
    ):
        with pytest.raises((TypeError, ValueError), match=cause):
            fl.save_figure(given, tmp_path / "a.png", **options)
    assert not list(tmp_path.iterdir())
