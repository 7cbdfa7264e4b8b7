"""How well and how fast `binarize_document` finds the ink.

Usage: scripts/bench pages [FOLDER] [PART ...]. The folder holds sets named dibco*, each with pages
as NAME.png and their truth (ink in black) as NAME_gt.png. The parts are quality, speed, scales,
doubts, constants, printed, memory and ocr. All but constants run by default, and the last three
need no folder. For doubts the photographs in bsd68 and the nuclei in dsb2018 are taken too.
"""

import io
import os
import shutil
import subprocess
import sys
import tracemalloc
import warnings
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import cv2
import numpy as np
from common import line, table, timed
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import napari_filterlab as fl
from napari_filterlab.algorithms import find
from napari_filterlab.algorithms.threshold.document import edges, relief, strokes, survey
from napari_filterlab.comparison.scores import mask_scores

warnings.simplefilter("ignore", fl.DoubtWarning)  # the part doubts counts them

document = partial(fl.binarize_document, dark_objects=True)
METHODS = {
    "Otsu": partial(fl.binarize_otsu, dark_objects=True),
    "Sauvola": partial(fl.binarize_sauvola, dark_objects=True),
    "Document": document,
}


def read_sets(folder, pattern="dibco*"):
    """Each set's images with their truth. In a set of pages the objects are black."""
    sets = {}
    for own in sorted(Path(folder).glob(pattern)):
        for path in sorted(own.glob("*_gt.png")):
            image = fl.read_image(path.with_stem(path.stem.removesuffix("_gt"))).data
            truth = (fl.read_image(path).data == 0) == own.name.startswith("dibco")
            sets.setdefault(own.name, []).append((image, truth))
    return sets


def f_measure(mask, truth):
    return 100 * mask_scores(mask, truth)["f_measure"]


def set_means(sets, method):
    return np.array([np.mean([f_measure(method(p), t) for p, t in own]) for own in sets.values()])


def line_of_means(title, means):
    line(title, *(f"{value:.1f}" for value in (*means, np.mean(means))))


def isauvola(page):
    import doxapy

    mask = np.empty_like(page)
    binarization = doxapy.Binarization(doxapy.Binarization.Algorithms.ISAUVOLA)
    binarization.initialize(np.ascontiguousarray(page))
    binarization.to_binary(mask, {})
    return mask == 0


def quality(sets):
    peers = {"doxapy's ISauvola": isauvola} if find_spec("doxapy") else {}
    table("F-measure", *sets, "Mean")
    for name, method in (peers | METHODS).items():
        line_of_means(name, set_means(sets, method))


def speed(sets):
    if not find_spec("doxapy"):
        print("\ndoxapy is not installed, so there is no time to compare with.")
        return
    table("ms a page", "doxapy's ISauvola", "Document", "Its time over ours")
    for name, own in sets.items():
        calls = ((partial(isauvola, page), partial(document, page)) for page, _ in own)
        peer, ours = np.mean([timed(*pair, seconds=0, least=2) for pair in calls], axis=0)
        line(name, peer, ours, peer / ours)


def rescaled(page, truth, scale):
    how = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    resize = partial(cv2.resize, dsize=None, fx=scale, fy=scale, interpolation=how)
    # The blur settles the ties of pixels that are half ink.
    return resize(page), resize(ndimage.gaussian_filter(truth.astype("f4"), 0.4)) > 0.5


def scales(sets):
    small = [pair for own in sets.values() for pair in own if pair[0].size < 700_000]
    table(f"F-measure of the {len(small)} pages under 0.7 Mpx, scaled by", *METHODS)
    for scale in (0.5, 1, 2, 3):
        pages = {"": [rescaled(*pair, scale) for pair in small]}
        line(scale, *(f"{set_means(pages, method)[0]:.1f}" for method in METHODS.values()))


#: A page counts as good from this F-measure.
GOOD = 88


def judged(image):
    """The mask, and whether it is doubted."""
    plan = find("binarize_document").plan(image, {"dark_objects": True})
    return plan.result(), bool(plan.run.doubts)


def doubts(sets, folder):
    scores = {True: [], False: []}
    for name, own in sets.items():
        for number, (page, truth) in enumerate(own, 1):
            mask, doubted = judged(page)
            scores[doubted].append((f_measure(mask, truth), f"{name}, page {number}"))
    table("Images", "Count", "Doubted", "Per cent")

    def rate(title, doubted):
        if doubted:
            line(title, len(doubted), sum(doubted), f"{100 * np.mean(doubted):.0f}")

    for title, is_good in ((f"Pages from F {GOOD}", True), (f"Pages under F {GOOD}", False)):
        rate(title, [key for key, own in scores.items() for f, _ in own if (f >= GOOD) == is_good])
    rate("Rendered print", [judged(page)[1] for make in PRINT.values() for page, _ in make()])
    rate("Negatives of pages", [judged(255 - p)[1] for own in sets.values() for p, _ in own])
    for title, name in (("Photographs", "bsd68"), ("Fluorescence", "dsb2018")):
        paths = (p for p in sorted(Path(folder, name).glob("*.png")) if not p.stem.endswith("_gt"))
        rate(title, [judged(fl.read_image(path).data)[1] for path in paths])
    table("Worst page", "Which", "F-measure")
    for title, own in (("With a doubt", scores[True]), ("Without", scores[False])):
        if own:
            line(title, min(own)[1], f"{min(own)[0]:.1f}")


#: The constants that were chosen by looking at the pages, each with a lower and a higher rival.
RIVALS = {
    (survey, "SMOOTHING"): (0.11, 0.19),
    (relief, "PAPER_REACH"): (2, 4),
    (edges, "SURE"): (1.3, 1.9),
    (edges, "CLUTTER"): (0.35, 0.55),
    (edges, "FOLLOWED"): (0.3, 0.5),
    (strokes, "NEAR"): (0.12, 0.35),
    (strokes, "FAR_WEIGHT"): (0.03, 0.3),
    (strokes, "SUPPORT"): (0.45, 0.75),
    (None, "boldness"): (0.06, 0.2),
}


def means_with(sets, changes):
    with ExitStack() as stack:
        for (module, name), value in changes.items():
            if module:
                stack.enter_context(mock.patch.object(module, name, value))
        options = {name: value for (module, name), value in changes.items() if not module}
        return set_means(sets, partial(document, **options))


def constants(sets):
    """Choose each constant again without one set, and score on that set."""
    shipped = means_with(sets, {})
    table("Constant", "Lower", "Change in mean F", "Higher", "Change in mean F")
    gains = {}
    for key, values in RIVALS.items():
        gains[key] = np.array([means_with(sets, {key: value}) - shipped for value in values])
        changes = (f"{gain.mean():+.2f}" for gain in gains[key])
        line(key[1], *(cell for pair in zip(values, changes) for cell in pair))
    held_out = []
    for i, name in enumerate(sets):
        elsewhere = {key: np.delete(gain, i, axis=1).mean(axis=1) for key, gain in gains.items()}
        chosen = {key: RIVALS[key][g.argmax()] for key, g in elsewhere.items() if g.max() > 0}
        held_out.append(means_with({name: sets[name]}, chosen)[0])
    table("F-measure", *sets, "Mean")
    line_of_means("As shipped", shipped)
    line_of_means("Chosen without that set", held_out)


TEXT = """The harbour office kept its ledgers in a damp cellar for sixty years.
Each volume lists the ships that called, their cargo, and the dues paid.
On 14 March 1872 the brig Juniper brought 350 casks of quicklime,
and left with wool, flax and a dozen boxes of glazed jugs.
Water has stained many leaves, and the ink of one side often shows
through on the other. Even so, nearly every figure can be read.
A clerk named Vaux added up the columns each quarter; his totals
differ from ours by just 9 pounds in the whole of the first book."""


def rendered(size):
    sheet = Image.new("L", (36 * size, 14 * size))
    font = ImageFont.load_default(size)
    ImageDraw.Draw(sheet).text((2 * size, size), TEXT, 255, font, spacing=size // 2)
    return np.asarray(sheet) / 255


def degraded(size, seed, darkness=0.8, shadow=0, stains=0, behind=0, noise=3):
    rng, cover = np.random.default_rng(seed), rendered(size)
    y, x = np.indices(cover.shape)
    light = 225 * (1 - shadow * x / x.max()) * (1 - darkness * cover)
    back = np.roll(cover[:, ::-1], int(size * rng.uniform(0.4, 0.9)), axis=0)
    light *= 1 - behind * ndimage.gaussian_filter(back, size / 25)
    for row, column, radius in rng.uniform((0, 0, size), (*cover.shape, 3 * size), (6, 3)):
        light *= 1 - stains * np.exp(-((np.hypot(y - row, x - column) / radius) ** 4))
    light = ndimage.gaussian_filter(light, size / 45) + rng.normal(0, noise, light.shape)
    return np.clip(light, 0, 255).round().astype(np.uint8)


FAULTS = {
    "Clean": {},
    "Shadow": {"shadow": 0.7},
    "Stains": {"stains": 0.45},
    "Bleed-through": {"behind": 0.55},
    "Faded": {"darkness": 0.2},
    "Noisy": {"darkness": 0.5, "noise": 22},
    "All at once": {"darkness": 0.6, "shadow": 0.4, "stains": 0.3, "behind": 0.3, "noise": 8},
}


def scanned_print(size, grey=0, logo=0):
    """A clean page as drawn and as scanned, with its truth. The lower half may be grey."""
    cover = rendered(3 * size)
    if logo:
        y, x = np.indices((3 * (logo + 2) * size, cover.shape[1])) / (3 * size) - logo / 2 - 1
        shapes = (np.hypot(y, x) < logo / 2) | (np.maximum(abs(y), abs(x - 1.5 * logo)) < logo / 2)
        cover = np.vstack([cover, shapes])
    cover = cv2.resize(cover, None, fx=1 / 3, fy=1 / 3, interpolation=cv2.INTER_AREA)
    tone = np.where(np.arange(len(cover))[:, None] < 6.6 * size, 1, 1 - grey / 255)
    drawn = 245 * (1 - tone * cover)
    scan = ndimage.gaussian_filter(drawn, 0.7) + np.random.default_rng(0).normal(0, 2, drawn.shape)
    return [(np.clip(page, 0, 255).round().astype(np.uint8), cover > 0.5) for page in (drawn, scan)]


PRINT = {
    **{f"Print of {size} px": partial(scanned_print, size) for size in (12, 16, 24, 42)},
    **{f"Grey {grey} beside black": partial(scanned_print, 24, grey) for grey in (130, 170, 210)},
    **{f"Logos of {24 * n} px": partial(scanned_print, 24, logo=n) for n in (4, 12)},
}


def printed():
    table("F-measure", *(f"{name}, {form}" for form in ("drawn", "scanned") for name in METHODS))
    for title, make in PRINT.items():
        scores = (f_measure(method(p), truth) for p, truth in make() for method in METHODS.values())
        line(title, *(f"{score:.1f}" for score in scores))


def memory():
    """The most that is allocated at once, the mask included, in bytes for each pixel."""
    table("Bytes a pixel", "Grey, 8 bits", "Grey, 16 bits", "RGB, 8 bits", "RGB, 16 bits")
    for shape, size in (((1200, 850), 21), ((3508, 2480), 42), ((3000, 4000), 21)):
        text = degraded(size, 0, **FAULTS["All at once"])
        page = np.tile(text, np.floor_divide(shape, text.shape) + 1)[: shape[0], : shape[1]].copy()
        forms = [(page, None), (page * np.uint16(257), None)]
        forms += [(np.dstack([grey] * 3), -1) for grey, _ in forms]
        cells = []
        for form, axis in forms:
            document(form[:1200, :850].copy(), channel_axis=axis)  # compiling takes memory too
            tracemalloc.start()
            document(form, channel_axis=axis)
            cells.append(f"{tracemalloc.get_traced_memory()[1] / page.size:.1f}")
            tracemalloc.stop()
        line(f"{shape[1]} x {shape[0]}", *cells)


def edit_distance(one, other):
    row, steps = np.arange(len(other) + 1), np.arange(len(other) + 1)
    for letter in one:
        replaced = row[:-1] + [letter != rival for rival in other]
        row = np.concatenate([[row[0] + 1], np.minimum(replaced, row[1:] + 1)])
        row = np.minimum.accumulate(row - steps) + steps
    return row[-1]


def character_errors(ink):
    """In per cent of the text's length, and at most 100."""
    file = io.BytesIO()
    Image.fromarray(~ink).save(file, "PNG")
    read = subprocess.run(
        ["tesseract", "stdin", "stdout", "--psm", "6"],
        input=file.getvalue(),
        capture_output=True,
        check=True,
        env=os.environ | {"OMP_THREAD_LIMIT": "1"},
    ).stdout.decode()
    truth, read = (" ".join(text.split()) for text in (TEXT, read))
    return min(100, 100 * edit_distance(truth, read) / len(truth))


def ocr():
    if not shutil.which("tesseract"):
        print("\nTesseract is not installed, so character errors were not measured.")
        return
    sizes = (21, 42)  # 10 points at 150 and 300 dpi
    table("Character errors, %", *(f"{name}, {size} px" for size in sizes for name in METHODS))
    for seed, (fault, settings) in enumerate(FAULTS.items()):
        pages = (degraded(size, seed, **settings) for size in sizes)
        errors = (character_errors(method(page)) for page in pages for method in METHODS.values())
        line(fault, *(f"{error:.1f}" for error in errors))


def main(*arguments):
    alone = {part.__name__: part for part in (printed, memory, ocr)}
    on_sets = {part.__name__: part for part in (quality, speed, scales, doubts, constants)}
    chosen = [argument for argument in arguments if argument in alone | on_sets]
    folders = [argument for argument in arguments if argument not in chosen]
    sets = read_sets(folders[0]) if folders else {}
    if folders and not sets:
        sys.exit(f"{folders[0]} holds no folder named dibco* with pages in it.")
    usual = ["quality", "speed", "scales", "doubts"] if sets else []
    for name in chosen or [*usual, *alone]:
        if name in alone:
            alone[name]()
        elif not sets:
            sys.exit(f"The part {name} needs a folder.")
        elif name == "doubts":
            doubts(sets, folders[0])
        else:
            on_sets[name](sets)


if __name__ == "__main__":
    main(*sys.argv[1:])
