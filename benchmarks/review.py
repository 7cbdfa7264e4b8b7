"""How long Review takes to open a large folder, and to bring the next result on screen.

Usage: scripts/bench review [FILES]. Times are in ms, drawing included. The peer is napari alone,
given the same arrays for its layers.
"""

import statistics
import sys
import tempfile
from pathlib import Path

import napari
import numpy as np
import tifffile
from common import SIDE, line, table
from PIL import Image
from qtpy.QtTest import QTest
from viewer import longest_turn, ms

import napari_filterlab as fl
from napari_filterlab.cli import main as command
from napari_filterlab.files import samples
from napari_filterlab.widgets.common import jobs

STEPS = 8


def tiled(plane, shift):
    return np.roll(np.tile(plane, (12, 12))[:SIDE, :SIDE], shift, axis=1)


def nuclei(folder):
    channels = fl.read_image(samples.folder() / "nuclei.tif").data
    for i in range(STEPS + 1):
        data = np.stack([tiled(one, 50 * i) for one in channels])
        tifffile.imwrite(folder / f"{i}.tif", data, imagej=True, metadata={"axes": "CYX"})
    return ["find_nuclei", "--channel", "0"]


def pages(folder):
    page = fl.read_image(samples.folder() / "page.png").data
    for i in range(STEPS + 1):
        Image.fromarray(tiled(page, 50 * i)).save(folder / f"{i}.png")
    return ["binarize_sauvola", "--dark-objects", "--masks", "ink"]


def many(folder, count):
    for i in range(count):
        Image.fromarray(np.full((8, 8), i % 256, np.uint8)).save(folder / f"{i}.png")
    return ["binarize"]


def settle():
    longest_turn(lambda: not jobs.running)
    QTest.qWait(100)


def main(count="10000"):
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    _, dock = viewer.window.add_plugin_dock_widget("napari-filterlab", "Review")

    def until_drawn(action):
        action()
        longest_turn(lambda: dock.session and dock.session.is_showing(dock.items.item))
        dock.canvas.widget.repaint()

    def by_napari_alone():
        for layer in viewer.layers:
            layer.data = layer.data
        dock.canvas.widget.repaint()

    table("Folder", "Opening", "Next", "Next, at worst", "napari alone")
    makers = {"Two channels and nuclei": nuclei, "Pages": pages}
    for title, make in (makers | {f"{count} small files": lambda f: many(f, int(count))}).items():
        with tempfile.TemporaryDirectory() as name:
            method, *options = make(Path(name))
            command(["apply", method, name, "-o", f"{name}/out", *options])
            dock.put_away()
            dock.session = None
            opening = ms(lambda: until_drawn(lambda: dock.open(Path(name) / "out")))
            steps, alone = [], []
            for _ in range(STEPS):
                settle()
                steps.append(ms(lambda: until_drawn(lambda: dock.step(1))))
                settle()
                alone.append(ms(by_napari_alone))
            line(title, opening, statistics.median(steps), max(steps), statistics.median(alone))
    viewer.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
