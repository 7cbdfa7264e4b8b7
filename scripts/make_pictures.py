"""Draw the reference's before and after pictures, with the colours that the viewer would use.

Usage: make_pictures.py [METHOD ...]
"""

import sys
from pathlib import Path

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels
from PIL import Image

import napari_filterlab as fl
from napari_filterlab.algorithms.colour.stains import STAINS
from napari_filterlab.files import samples

FOLDER = Path(__file__).parents[1] / "docs" / "reference" / "pictures"
SIDE, GAP = 176, 4


def crop(file, top, left, side=SIDE):
    part = fl.read_image(samples.folder() / file).data[top : top + side, left : left + side]
    return np.array(Image.fromarray(part).resize((SIDE, SIDE), Image.Resampling.LANCZOS))


def objects_example(name):
    coins = crop("coins.png", 90, 10, 210)
    y, x = np.ogrid[:SIDE, :SIDE]
    discs = [
        (40, 40, 26),
        (52, 82, 22),
        (120, 60, 30),
        (140, 104, 22),
        (104, 112, 24),
        (40, 145, 18),
    ]
    touching = np.any([np.hypot(y - row, x - column) < r for row, column, r in discs], axis=0)
    if name == "find_nuclei":
        cells = fl.read_image(samples.folder() / "cells.tif").data
        return np.pad(np.median(cells[4:7], axis=0), 8, "edge"), {}
    mask = touching if name == "split_objects" else fl.binarize_otsu(coins)
    return 255 * mask.astype(np.uint8), {
        "min_size": 50,
        "drop_border": True,
    } if name == "filter_objects" else {}


def cells_example(name):
    dna, _, body = fl.read_image(samples.folder() / "human_cells.tif").data[
        :, :SIDE, 20 : 20 + SIDE
    ]
    nuclei = fl.find_nuclei(dna)
    if name == "grow_objects":
        return nuclei, {"guide": body}
    rng = np.random.default_rng(0)
    foci = fl.gaussian_filter(1500.0 * (rng.random(dna.shape) < 0.002), sigma=1.5)
    return rng.poisson(foci + fl.gaussian_filter(body, sigma=5)).astype(np.uint16), {}


def tissue():
    """Drawn: blue nuclei, some of them brown as well, in streaks of pink."""
    nuclei = objects_example("find_nuclei")[0]
    nuclei = fl.gaussian_filter((fl.find_nuclei(nuclei) > 0).astype(float), sigma=1)
    y, x = np.indices(nuclei.shape)
    eosin = (0.3 + 0.2 * np.sin(y / 7 + 2 * np.sin(x / 25))) * (1 - nuclei)
    amounts = np.dstack([nuclei, eosin, nuclei * (y > SIDE / 2)])
    return np.rint(255 * np.exp(-1.5 * amounts @ np.array(STAINS["hed"]))).astype(np.uint8)


def example(method):
    """An image that suits the method, and the settings to show it with."""
    face, cat = crop("camera.png", 70, 150), crop("cat.png", 0, 90, 300)
    whole, name = crop("camera.png", 0, 0, 512), method.name
    stripes = 30 * np.cos(2 * np.pi * (np.arange(SIDE) * 0.15))
    striped = np.clip(whole * 0.75 + 32 + stripes, 0, 255).astype(np.uint8)
    coins = crop("coins.png", 90, 10, 210)
    objects = fl.filter_objects(fl.fill_holes(fl.binarize_otsu(coins)), min_size=50)
    special = {
        "draw_outlines": (coins, {"labels": objects, "numbers": True, "scale_bar": True}),
        "average_frames": ([fl.add_gaussian_noise(face, sigma=30, seed=s) for s in range(16)], {}),
        "joint_bilateral_filter": (fl.add_gaussian_noise(face, sigma=40), {"guide": face}),
        "vector_median_filter": (fl.add_salt_pepper(cat, channel_axis=-1), {}),
        "denoise_value": (fl.add_salt_pepper(cat, fraction=0.05, channel_axis=-1), {}),
        "subtract": (face, {"other": np.roll(face, 2, axis=1)}),
        "subtract_background": (
            crop("page.png", 0, 200, 440),
            {"light_background": True, "divide": True},
        ),
        "combine": (face, {"other": face > 110, "operation": "mask"}),
        "project": ([np.roll(face, 12 * step, axis=1) for step in range(3)], {}),
        "remove_outliers": (
            fl.add_salt_pepper(face, fraction=0.05),
            {"which": "both", "threshold": 30},
        ),
        "crop": (face, {"box": (20, 40, 130, 150)}),
        "resize": (face, {"factor": 0.5}),
        "rotate": (face, {"angle": 20}),
        "deskew": (
            fl.rotate(crop("page.png", 0, 0, 440), angle=9, fill=190),
            {"shape": (SIDE, SIDE)},
        ),
        "crop_page": (
            fl.resize(
                fl.rotate(np.pad(crop("page.png", 0, 0, 440), 30), angle=9), shape=(SIDE, SIDE)
            ),
            {},
        ),
        "whiten_page": (crop("page.png", 0, 200, 440), {}),
        "take_planes": (cat, {"colour": "B"}),
        "join_images": (
            [np.rot90(face[::2, ::2], turns) for turns in range(4)],
            {"along": "montage"},
        ),
        "calculate": (face, {"formula": "abs(a - 128)"}),
        "label_regions": (
            face,
            {
                "regions": [
                    ("ellipse", [(20, 20), (110, 130)]),
                    ("rectangle", [(90, 90), (160, 165)]),
                ]
            },
        ),
        "opening": (face, {"size": 7, "footprint": "disc"}),
        "closing": (face, {"size": 7, "footprint": "disc"}),
        "unsharp_mask": (face, {"sigma": 2, "amount": 1.5}),
        "zero_crossings": (fl.laplacian_of_gaussian(face), {}),
        "fft_notch": (striped, {"points": [(0, 0.15)], "radius": 0.02}),
        "fft_band_reject": (striped, {}),
        "homomorphic": (crop("page.png", 0, 200, 440), {}),
        "normalize": (face // 4 + 90, {}),
        "contrast_stretch": (face // 4 + 90, {}),
    }
    if name in special:
        return special[name]
    if name == "classify_pixels":
        marks = np.zeros(coins.shape, np.uint8)
        marks[::8, ::8] = 2 - objects[::8, ::8]
        return coins, {"model": fl.learn_from_marks(coins, marks), "only": 1}
    if name == "separate_stains":
        return tissue(), {}
    if name in ("grow_objects", "find_spots"):
        return cells_example(name)
    if method.family == "objects":
        return objects_example(name)
    if method.needs_colour:
        return cat, {}
    if method.family == "threshold":
        local = method.reach == "window"
        return (
            (crop("page.png", 60, 260, 300), {"dark_objects": True})
            if local
            else (crop("coins.png", 90, 10, 210), {})
        )
    if name.startswith(("add_", "convolve", "min_", "max_")) or method.family == "edges":
        return face, {}
    if method.family == "denoise":
        return fl.add_salt_pepper(face) if "median" in name else fl.add_gaussian_noise(
            face, sigma=14
        ), {}
    return whole, {}


def rendered(layer):
    data = layer.data if layer.ndim == 2 else layer.data[0]
    if isinstance(layer, Labels):
        return (
            layer.colormap.map(data)[..., :3]
            if data.max() > 1
            else np.dstack([data] * 3).astype(float)
        )
    low, high = layer.contrast_limits
    unit = np.clip((data.astype(float) - low) / (high - low), 0, 1)
    if layer.rgb:
        return unit
    rgba = layer.colormap.map(unit.ravel()).reshape(*unit.shape, 4)
    return rgba[..., :3] * rgba[..., 3:]


def main():
    FOLDER.mkdir(exist_ok=True)
    for method in fl.methods():
        if not method.outputs or (sys.argv[1:] and method.name not in sys.argv):
            continue
        viewer, (image, settings) = ViewerModel(), example(method)
        image = np.asarray(image)
        before = [viewer.add_image(image, rgb=image.shape[-1] == 3)]
        if method.joins and isinstance(method.joins, tuple):
            before = fl.apply(viewer, f"rgb_to_{method.name[:3]}")
        layers = [*before, *fl.apply(viewer, method.name, before, **settings)]
        panels = [
            np.pad(one, [(0, SIDE - len(one)), (GAP, 0), (0, 0)], constant_values=1)
            for one in map(rendered, layers)
        ]
        strip = np.rint(255 * np.hstack(panels)[:, GAP:]).astype(np.uint8)
        Image.fromarray(strip).save(FOLDER / f"{method.name}.jpg", quality=72, optimize=True)


if __name__ == "__main__":
    main()
