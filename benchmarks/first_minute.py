"""How long a user waits for the first result, from the moment of opening the dock.

Each figure comes from a new napari with a sample open, driven without a pause. The window is never
shown, so that drawing takes no part. Without a display, run it under xvfb-run.
"""

import os
import re
import subprocess
import sys
import tempfile
import time

from common import line, table

PREVIEWS = {
    "Sauvola": "binarize_sauvola",
    "Gaussian": "gaussian_filter",
    "Median": "median_filter",
    "Otsu": "binarize_otsu",
    "Clean a page": "clean_page",
}
COMPARE = "Compare thresholds and denoisers"
#: Each wait: what is opened, and how many seconds the user first spends on the dock's list.
WAITS = {
    **{f"Preview: {title}": (key, 0) for title, key in PREVIEWS.items()},
    "Preview: Clean a page, after 10 s": ("clean_page", 10),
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

    viewer = napari.Viewer(show=False)
    viewer.open_sample("napari-filterlab", "page")
    image = next(layer for layer in viewer.layers if isinstance(layer, napari.layers.Image))
    viewer.layers.selection.active, before = image, len(viewer.layers)
    start = time.perf_counter()
    _, lab = viewer.window.add_plugin_dock_widget("napari-filterlab", "Filter Lab")
    if pause:
        run_until(lambda: time.perf_counter() > start + pause)
        start = time.perf_counter()
    lab.show_entry(key)
    shown = lab.current
    if key == "compare":
        for family in ("threshold", "denoise"):
            shown.mode.chosen = family
            shown.compare()
            run_until(lambda: shown.gallery is not None)
            assert not any(entry.row.error for entry in shown.entries)
    else:
        shown.preview.value = True
        run_until(lambda: len(viewer.layers) > before)
    return time.perf_counter() - start


def in_new_napari(key, pause, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    command = [sys.executable, "-W", "ignore", __file__, key, str(pause)]
    return float(subprocess.check_output(command, env=environment).split()[-1])


def report(patterns=()):
    table("Wait, in seconds", "After installing", "On later days")
    for title, (key, pause) in WAITS.items():
        if not patterns or any(re.search(p, title, re.IGNORECASE) for p in patterns):
            with tempfile.TemporaryDirectory() as cache:
                first = in_new_napari(key, pause, cache)
                line(title, f"{first:.1f}", "" if pause else f"{in_new_napari(key, 0, cache):.1f}")


if __name__ == "__main__":
    print(waited(sys.argv[1], float(sys.argv[2])), flush=True)
    os._exit(0)  # tearing down a viewer that is still at work is no part of this
