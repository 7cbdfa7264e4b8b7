"""Time every method, and some beside their peers.

Usage: scripts/bench speed [peers | everyday | methods | scaling | start] [words]

With no arguments it runs `peers` and `everyday`, writes every case to speed.md beside this file,
and prints the summary. The words choose rows. For `everyday` they are patterns, of which a row must
match one.
"""

import io
import os
import statistics
import subprocess
import sys
import tempfile
import warnings
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

from common import SIDE, line, photograph, table, timed

import napari_filterlab as fl
from napari_filterlab.core import threads

FULL_TABLE = Path(__file__).with_name("speed.md")
TYPES = ("uint8", "uint16", "float32")
WINDOWS = {
    **{
        f"binarize_{n}": "window"
        for n in ("mean", "adaptive_mean", "niblack", "sauvola", "wolf", "phansalkar")
    },
    **{f"{n}_filter": "size" for n in ("mean", "min", "max")},
    "kuwahara_filter": "radius",
}


def chosen(words):
    return [
        m
        for m in fl.methods()
        if m.name != "fit_median_weights" and all(w in m.name for w in words)
    ]


def call(method, dtype, shape=(2048, 2048)):
    """The method at its defaults, on a colour image or a mask if that is what it is for."""
    colour = method.needs_colour or method.name == "vector_median_filter"
    image = photograph(dtype, colour, shape)
    if method.family == "objects" and method.name != "find_nuclei":  # they take masks
        image = fl.binarize_otsu(fl.gaussian_filter(image, sigma=2)).astype(dtype)
    others = [image for name in method.second_images if name not in method.defaults]
    if method.joins == "frames":
        image = image[None].repeat(4, axis=0)
    return partial(method.function, image, *others, channel_axis=-1 if colour else None)


def methods(words):
    headings, rows = [f"{dtype}, ms" for dtype in TYPES], []
    table("Method", *headings)
    for method in chosen(words):
        usable = TYPES[:2] if method.name == "bit_plane" else TYPES
        times = timed(*(call(method, dtype) for dtype in usable), seconds=0.2)
        rows.append((f"`{method.name}`", *times))
        line(*rows[-1])
    table("Slowest", *headings)
    for row in sorted(rows, key=lambda row: -max(row[1:]))[:5]:
        line(*row)


def scaling(words):
    table("Method", *(f"{dtype}: {what}" for dtype in TYPES for what in ("101 / 15", "10x pixels")))
    for method in (m for m in chosen(words) if m.name in WINDOWS):
        name, cells = WINDOWS[method.name], []
        small, large = ({name: w // 2 if name == "radius" else w} for w in (15, 101))
        for dtype in TYPES:
            usual, tenfold = call(method, dtype), call(method, dtype, (6476, 6476))
            a, b, c = timed(
                partial(usual, **small),
                partial(usual, **large),
                partial(tenfold, **small),
                seconds=1,
            )
            cells += [b / a, c / 10 / a]
        line(method.name, *cells)


def in_new_process(setup, statement, cache):
    code = f"from time import time\n{setup}\nt = time()\n{statement}\nprint(time() - t)"
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": os.pathsep.join(sys.path)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    return float(
        subprocess.check_output([sys.executable, "-W", "ignore", "-c", code], env=environment)
    )


def start(words):
    """A first call, in a new process, with all that it has to import and compile."""
    table("First call", "Empty cache, s", "Full cache, s")
    line("import napari_filterlab", "", in_new_process("", "import napari_filterlab", ""))
    times = []
    for method in chosen(words):
        shape = (256, 256, 3) if method.needs_colour else (256, 256)
        if method.joins == "frames":
            shape = (2, *shape)
        setup = "import numpy as np, napari_filterlab as fl\n"
        setup += f"x = np.random.default_rng(0).integers(0, 256, {shape}, 'u1')"
        others = "".join(", x" for name in method.second_images if name not in method.defaults)
        with tempfile.TemporaryDirectory() as cache:
            times.append(
                [in_new_process(setup, f"fl.{method.name}(x{others})", cache) for _ in "12"]
            )
        line(method.name, *times[-1])
    table("First call", "Median, s", "Worst, s")
    for name, seconds in zip(("Empty cache", "Full cache"), zip(*times)):
        line(name, statistics.median(seconds), max(seconds))


def peers(words):
    import peers

    peers.report(words)


def everyday(patterns):
    import everyday

    rows = list(everyday.results(patterns))
    everyday.show("Work", rows)
    everyday.summarise(rows)


def full_table():
    import everyday
    import peers

    print("Timing every case; this takes a few minutes.", file=sys.stderr)
    with redirect_stdout(io.StringIO()) as summary:
        peers.report()
        rows = list(everyday.results())
        everyday.summarise(rows)
    with redirect_stdout(io.StringIO()) as every_case:
        everyday.show("Everyday work", rows)
    heading = (
        "# Speed beside the peers\n\n"
        f"Generated by `scripts/bench speed`, on {threads.cores()} cores, with {SIDE} x {SIDE} "
        "pixels unless noted.\nA ratio is the peer's time over ours. RGB is uint8. 3D is uint16, "
        "with 64 planes and as many\nvoxels as the image has pixels.\n"
    )
    FULL_TABLE.write_text(heading + summary.getvalue() + every_case.getvalue(), "utf-8")
    print(f"{summary.getvalue()}\nEvery case is in {FULL_TABLE}.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    parts = {part.__name__: part for part in (peers, everyday, methods, scaling, start)}
    if len(sys.argv) == 1:
        full_table()
    elif sys.argv[1] in parts:
        parts[sys.argv[1]](sys.argv[2:])
    else:
        sys.exit(__doc__)
