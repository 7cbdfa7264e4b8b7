"""How well `crop_page`, `deskew` and `whiten_page` do their work.

Usage: scripts/bench straightening [FOLDER] [PART ...]. The parts are angles, sheets, whitening,
others and ocr. Only others needs the folder, with pages in dibco* (the truth of NAME.png in
NAME_gt.png) and photographs in bsd68.
"""

import shutil
import subprocess
import sys
import warnings
from collections import Counter
from pathlib import Path

import cv2
import numpy as np
from common import line, table
from drawn_pages import DESKS, LAYOUTS, lit, page, scanned, scene, turned
from PIL import Image
from skimage import data

import napari_filterlab as fl
from napari_filterlab.algorithms import find

warnings.simplefilter("ignore", fl.DoubtWarning)  # they are counted
CLEANING = {
    "crop_page": {},
    "deskew": {},
    "binarize_document": {"dark_objects": True},
    "filter_objects": {"min_size": 3},
}


def planned(name, image, **options):
    return find(name).plan(image, {"channel_axis": -1 if image.ndim == 3 else None, **options})


def cleaned(image, names=CLEANING):
    for name in names:
        image = planned(name, image, **CLEANING[name]).result()
    return image


def angles(_folder):
    rng = np.random.default_rng(11)
    table("Layout", "Mean error, °", "Worst", "Doubted", "Straight, yet turned", "Cropped")
    for layout in LAYOUTS:
        errors, doubted, moved, cropped = [], 0, 0, 0
        for dpi in (75, 100, 150, 200, 300, 600):
            straight = page(layout, dpi, rng)
            scan = scanned(straight, rng)
            moved += planned("deskew", scan).run.resolved["angle"] != 0
            cropped += planned("crop_page", scan).placing.shape != scan.shape
            for most in (45,) if dpi == 600 else (2, 10, 45):
                angle = rng.uniform(-most, most)
                run = planned("deskew", scanned(turned(straight, angle), rng)).run
                errors.append(abs(run.resolved["angle"] + angle))
                doubted += bool(run.doubts)
        line(layout, f"{np.mean(errors):.3f}", f"{max(errors):.2f}", doubted, moved, cropped)


def sheets(_folder):
    rng = np.random.default_rng(12)
    pages = [page(layout, 100, rng) for layout in LAYOUTS] * 2
    table("Ground", "Found of 12", "Corners, px", "Worst", "Proportions, worst %", "Doubted")
    for desk in DESKS:
        errors, proportions, doubted = [], [], 0
        for sheet in pages:
            image, corners = scene(sheet, desk, rng)
            plan = planned("crop_page", image)
            (height, width), doubted = plan.placing.shape, doubted + bool(plan.run.doubts)
            if (height, width) != image.shape[:2]:
                errors.append(np.linalg.norm(plan.run.resolved["corners"] - corners, axis=1).max())
                proportions.append(100 * abs(height / width * sheet.shape[1] / len(sheet) - 1))
        figures = (f"{one:.1f}" for one in (np.mean(errors), max(errors), max(proportions)))
        line(desk, len(errors), *figures, doubted)


def whitening(_folder):
    rng = np.random.default_rng(13)
    areas = {
        "Picture": (np.s_[100:400, 100:400], cv2.resize(data.chelsea(), (300, 300)) / 255),
        "Grey box": (np.s_[100:400, 450:750], 0.85),
        "Highlighter": (np.s_[450:480, 100:700], (1, 0.95, 0.4)),
        "Stamp": (np.s_[520:526, 100:700], (0.8, 0.2, 0.2)),
        "Pencil": (np.s_[560:562, 100:700], 0.8),
    }
    table("Light", "Paper that is white, %", *(f"{name}, worst error" for name in areas))
    for hard in (False, True):
        whites, errors = [], []
        for _ in range(8):
            true = np.dstack([page("prose", 100, rng) / 245] * 3)
            true[:600] = 1
            for area, tone in areas.values():
                true[area] = tone
            scan = scanned(lit(true * (240, 228, 195), rng, hard), rng)
            white, true = fl.whiten_page(scan, channel_axis=-1), cv2.GaussianBlur(true, (0, 0), 0.6)
            whites.append(100 * np.mean(white[true > 0.999] >= 250))
            off = white - 255 * true
            errors.append([np.abs(off[a].mean(axis=(0, 1))).max() for a, _ in areas.values()])
        shares = f"{np.mean(whites):.1f}, at worst {min(whites):.1f}"
        line("Hard shadow" if hard else "Soft shadow", shares, *np.max(errors, axis=0).astype(int))


def others(folder):
    table("Images", "Count", "Cropped", "Turned", "Most, °", "Doubted", "Most ink lost, %")
    for pattern in ("dibco*", "bsd68") if folder else ():
        files = [one for one in sorted(folder.glob(f"{pattern}/*.png")) if "_gt" not in one.name]
        cropped, turns, doubted, lost = 0, [], 0, [0]
        for file in files:
            image = np.array(Image.open(file).convert("L"))
            sheet = planned("crop_page", image)
            level = planned("deskew", sheet.result())
            cropped += sheet.placing.shape != image.shape
            turns.append(abs(level.run.resolved["angle"]))
            doubted += bool(sheet.run.doubts or level.run.doubts)
            if (truth := file.with_stem(f"{file.stem}_gt")).exists():
                ink = np.argwhere(np.array(Image.open(truth).convert("L")) < 128)
                matrix = np.linalg.inv(sheet.placing.matrix @ level.placing.matrix)
                places = cv2.perspectiveTransform(ink[None].astype(float), matrix)[0].round()
                lost.append(100 * ((places < 0) | (places >= level.placing.shape)).any(1).mean())
        most = f"{max(turns):.1f}"
        line(
            pattern, len(files), cropped, np.count_nonzero(turns), most, doubted, f"{max(lost):.2f}"
        )


def _words(ink):
    file = cv2.imencode(".png", 255 * (~ink).astype(np.uint8))[1].tobytes()
    read = subprocess.run(["tesseract", "-", "-"], input=file, capture_output=True, check=True)
    return Counter(read.stdout.split())


def ocr(_folder):
    if not shutil.which("tesseract"):
        return
    rng = np.random.default_rng(14)
    straight = page("prose", 200, rng)[:1100]
    words = _words(straight < 135)
    cases = {f"Turned by {a}°": scanned(turned(straight, a), rng) for a in (3, 10, 40)}
    table("Page", "Words read after the threshold, %", "After Clean a page")
    for title, image in (cases | {"On a desk": scene(straight, "wood", rng)[0]}).items():
        read = (_words(cleaned(image, names)) for names in (["binarize_document"], CLEANING))
        line(title, *(round(100 * (one & words).total() / words.total()) for one in read))


def main():
    parts = {one.__name__: one for one in (angles, sheets, whitening, others, ocr)}
    folder = next((Path(one) for one in sys.argv[1:] if one not in parts), None)
    for name in [one for one in sys.argv[1:] if one in parts] or parts:
        parts[name](folder)


if __name__ == "__main__":
    main()
