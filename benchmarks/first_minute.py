"""How long a user waits for the first result, from the moment of opening the dock.

Usage: scripts/bench first_minute [patterns that choose rows]

Each figure comes from a new napari with the sample page open, driven without a pause. The window
is never shown, so that drawing takes no part.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import line, table

SAMPLE = Path(__file__).parents[1] / "sample_data" / "page.png"
PREVIEWS = {
    "Sauvola": "binarize_sauvola",
    "Gaussian": "gaussian_filter",
    "Median": "median_filter",
    "Otsu": "binarize_otsu",
    "Clean a page": "clean_page",
}
COMPARE = "Compare thresholds and denoisers"
FAMILIES = {"first compare": ["threshold"], "compare": ["threshold", "denoise"]}
#: Each wait: what is opened, and how many seconds the user first spends on the dock's list.
WAITS = {
    **{f"Preview: {title}": (key, 0) for title, key in PREVIEWS.items()},
    "Preview: Clean a page, after 10 s": ("clean_page", 10),
    "First Compare: thresholds": ("first compare", 0),
    COMPARE: ("compare", 0),
    f"{COMPARE}, after 10 s": ("compare", 10),
}


def run_until(done):
    from qtpy.QtWidgets import QApplication

    end = time.perf_counter() + 120
    while not done():
        assert time.perf_counter() < end, "No result came."
        QApplication.processEvents()
        time.sleep(0.005)


def waited(key, pause):
    import napari
    from imageio.v3 import imread

    viewer = napari.Viewer(show=False)
    viewer.add_image(imread(SAMPLE))
    start = time.perf_counter()
    _, lab = viewer.window.add_plugin_dock_widget("napari-filterlab", "Filter Lab")
    if pause:
        run_until(lambda: time.perf_counter() > start + pause)
        start = time.perf_counter()
    lab.show_entry("compare" if key in FAMILIES else key)
    shown = lab.current
    if key not in FAMILIES:
        shown.preview.value = True
        run_until(lambda: len(viewer.layers) > 1)
        return time.perf_counter() - start, 0
    for family in FAMILIES[key]:
        shown.mode.chosen = family
        shown.compare()
        run_until(lambda: shown.view.gallery is not None)
        assert not any(row.error for row in shown.view.rows)
    total = time.perf_counter() - start
    return total, max(turning(shown.view) for _ in range(4))


def turning(view):
    from qtpy.QtWidgets import QApplication

    start = time.perf_counter()
    view.turn(1)
    QApplication.processEvents()
    return time.perf_counter() - start


def in_new_napari(key, pause, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    command = [sys.executable, "-W", "ignore", __file__, "--one", key, str(pause)]
    total, turn = map(float, subprocess.check_output(command, env=environment).split()[-2:])
    return f"{total:.1f} (slowest of four page turns {turn:.2f})" if turn else f"{total:.1f}"


def report(patterns=()):
    table("Wait, in seconds", "After installing", "On later days")
    for title, (key, pause) in WAITS.items():
        if not patterns or any(re.search(p, title, re.IGNORECASE) for p in patterns):
            with tempfile.TemporaryDirectory() as cache:
                first = in_new_napari(key, pause, cache)
                line(title, first, "" if pause else in_new_napari(key, 0, cache))


if __name__ == "__main__":
    if sys.argv[1:2] != ["--one"]:
        sys.exit(report(sys.argv[1:]))
    print(*waited(sys.argv[2], float(sys.argv[3])), flush=True)
    os._exit(0)  # tearing down a viewer that is still at work is no part of this
