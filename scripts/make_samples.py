"""Write the images in sample_data/. The synthetic ones are seeded."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

import napari_filterlab as fl
from napari_filterlab.images.description import Axis, Description
from napari_filterlab.images.picture import Picture

FOLDER = Path(__file__).parents[1] / "sample_data"
TEXT = """One threshold cannot serve this page.
The paper in the shadow is darker than
the ink in the light, so any single level
loses words on one side or floods the
other. A local threshold asks a better
question: is this pixel darker than the
paper around it? Try Otsu, then try
Sauvola, and compare the two masks
with the true one. 0123456789"""
STAINED = """Water got at this sheet, and the text on its
back shows through. A single level turns the
stain into a blot, and a window that is too
small hollows out the heading. The method
for documents measures how wide the strokes
are and how much noise there is, and cuts
each letter where its own edges lie. Save the
result as ink, and it is ready for OCR."""


def page(rng):
    canvas = Image.new("L", (4 * 640, 4 * 440))
    font = ImageFont.load_default(4 * 31)
    ImageDraw.Draw(canvas).multiline_text((4 * 36, 4 * 26), TEXT, 255, font, spacing=4 * 13)
    ink = np.asarray(canvas.reduce(4)) / 255
    y, x = np.mgrid[0:1:440j, 0:1:640j]
    light = (0.97 - 0.68 * (0.75 * x + 0.25 * y) ** 1.3) * (
        1 - 0.25 * np.exp(-((x - 0.25) ** 2 + (y - 0.75) ** 2) / 0.015)
    )
    scan = 255 * light * (1 - 0.6 * ndimage.gaussian_filter(ink, 0.5)) + rng.normal(0, 2, ink.shape)
    return np.clip(np.rint(scan), 0, 255).astype(np.uint8), ink > 0.45


def edge_chart():
    y, x = np.mgrid[0:512:0.25, 0:512:0.25]
    chart = np.full(x.shape, 90.0)
    chart[np.hypot(y - 110, x - 110) < 80] = 220
    chart[np.hypot(y - 110, x - 110) < 35] = 20
    chart[(abs(y - 110) < 60) & (abs(x - 285) < 55)] = 200
    chart[abs(y - 110) + abs(x - 430) < 62] = 10
    star = np.hypot(y - 360, x - 140) < 115
    chart[star] = np.where(np.sin(12 * np.arctan2(y - 360, x - 140)) > 0, 210, 30)[star]
    steps = (x > 290) & (x < 490) & (y > 230) & (y < 300)
    chart[steps] = (100 + 2 ** ((x - 290) // 25))[steps]
    ramp = (x > 290) & (x < 490) & (y > 320) & (y < 390)
    chart[ramp] = (x - 270)[ramp]
    bars = (x > 290) & (x < 490) & (y > 410) & (y < 480)
    chart[bars & (np.sin((x - 280) ** 2 / 330) > 0)] = 230
    return np.rint(chart.reshape(512, 4, 512, 4).mean(axis=(1, 3))).astype(np.uint8)


def cells(rng):
    z, y, x = np.mgrid[0:12:1.0, 0:160:1.0, 0:160:1.0]
    glow = np.zeros(z.shape)
    for row, column in np.ndindex(4, 4):
        centre = (
            rng.uniform(4, 8),
            20 + 40 * row + rng.uniform(-7, 7),
            20 + 40 * column + rng.uniform(-7, 7),
        )
        radii = rng.uniform(3.5, 5), *rng.uniform(8, 12, 2)
        distance = sum(((axis - c) / r) ** 2 for axis, c, r in zip((z, y, x), centre, radii))
        glow += rng.uniform(55, 95) * (distance < 1)
    photons = rng.poisson(ndimage.gaussian_filter(glow, (0.4, 1, 1)) + 12 + x / 16)
    counts = photons * 22 + rng.integers(90, 112, z.shape)
    counts[rng.random(z.shape) < 0.002] = 4095
    return Picture(counts.astype(np.uint16), None, (1.5, 0.5, 0.5), "ZYX", "um")


def stained_page(rng):
    """Old paper with a water stain, foxing, and the other side's text showing through."""

    def written(text, size, top):
        canvas = Image.new("L", (3 * 960, 3 * 620))
        font = ImageFont.load_default(3 * size)
        ImageDraw.Draw(canvas).multiline_text((3 * 60, 3 * top), text, 255, font, spacing=3 * 16)
        return np.asarray(canvas.reduce(3)) / 255

    def clouds(sigma):
        noise = ndimage.gaussian_filter(rng.normal(size=(620, 960)), sigma)
        return noise / noise.std()

    ink = written(STAINED, 38, 150) + written("A stained page", 84, 30)
    behind = ndimage.gaussian_filter(written(TEXT, 40, 60)[:, ::-1], 2.2)
    y, x = np.mgrid[0:620, 0:960]
    reach = np.hypot(y - 420, 0.8 * (x - 690)) / 210 + 0.07 * clouds(25)
    stain = 0.4 / (1 + np.exp(14 * (reach - 1))) + 0.12 * np.exp(-(((reach - 1) / 0.07) ** 2))
    dirt = stain + 0.03 * clouds(40) + 0.1 * np.maximum(clouds(7) - 2, 0) + 0.17 * behind
    dirt += 0.3 * np.exp(-x / 70)
    inked = ndimage.gaussian_filter(ink, 0.8) * (0.66 + 0.05 * clouds(60))
    paper = (238, 226, 198) * (1 - dirt[..., None] * (0.85, 1.05, 1.4))
    scan = paper * (1 - inked[..., None]) + rng.normal(0, 2, (620, 960, 1))
    pixels = np.clip(np.rint(scan), 0, 255).astype(np.uint8)
    return Picture(pixels, -1, (1 / 300, 1 / 300), "YX", "inch")


def nuclei(rng):
    """Nuclei that touch here and there, on an uneven background; some are bright in a marker."""
    y, x = np.mgrid[0:320:1.0, 0:480:1.0]
    centres, nearest, glow = [], np.full(x.shape, np.inf), np.zeros((2, *x.shape))
    while len(centres) < 60:
        centre = rng.uniform((16, 16), (304, 464))
        if all(np.hypot(*(centre - other)) > 24 for other in centres):
            centres.append(centre)
            turn, (long, short) = rng.uniform(0, np.pi), rng.uniform((13, 10.5), (16, 12.5))
            along = (y - centre[0]) * np.sin(turn) + (x - centre[1]) * np.cos(turn)
            across = (y - centre[0]) * np.cos(turn) - (x - centre[1]) * np.sin(turn)
            distance = np.hypot(along / long, across / short)
            own = (distance < 1) & (distance < nearest)
            nearest[own] = distance[own]
            brightness = rng.uniform(45, 110), rng.choice([6, 70]) * rng.uniform(0.7, 1.3)
            glow[:, own] = np.outer(brightness, 1 - 0.35 * distance[own] ** 4)
    glow = ndimage.gaussian_filter(glow, (0, 1.1, 1.1))
    glow[0] += 6 + 30 * np.exp(-((y - 60) ** 2 + (x - 400) ** 2) / 30_000)
    counts = rng.poisson(glow + 2) * 20 + 100
    axes = (Axis("C"), Axis("Y", 0.4, "um"), Axis("X", 0.4, "um"))
    return Picture.of(counts.astype(np.uint16), Description(axes, False, ("DNA", "marker")))


def main():
    rng = np.random.default_rng(0)
    scan, truth = page(rng)
    images = {
        "page.png": scan,
        "page_mask.png": truth,
        "coins.png": data.coins(),
        "camera.png": data.camera(),
        "cat.png": data.chelsea(),
        "edge_chart.png": edge_chart(),
        "cells.tif": cells(rng),
        "stained_page.png": stained_page(rng),
        "nuclei.tif": nuclei(rng),
    }
    for name, image in images.items():
        fl.write_image(FOLDER / name, image)


if __name__ == "__main__":
    main()
