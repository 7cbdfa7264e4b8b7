"""Take the manual's screenshots, or only those that are named. Needs a display."""

import itertools
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import demo
import napari
from PIL import Image

import napari_filterlab as fl
from napari_filterlab.cli import main as command
from napari_filterlab.files import samples

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"


def page(viewer, lab):
    lab.show_entry("clean_page")


def nuclei(viewer, lab):
    lab.show_entry("count_nuclei")
    return lab.current.call_button


def review(viewer, lab):
    folder = Path(tempfile.mkdtemp())
    nuclei = fl.read_image(samples.folder() / "nuclei.tif")
    for i, step in enumerate((1, -1, 1, -1)):
        part = nuclei.data[:, ::step, 20 * i : 20 * i + 240]
        fl.write_image(folder / f"field_{i + 1}.tif", replace(nuclei, data=part))
    command(["apply", "find_nuclei", str(folder), "-o", str(folder / "out"), "--channel", "DNA"])
    lab.open_paths([folder / "out"])


def positive(viewer, lab):
    """The walk-through, with the two halves of a field for conditions."""
    folder = Path(tempfile.mkdtemp())
    channels = fl.read_image(samples.folder() / "human_cells.tif").by_channel()
    for (side, left), row in itertools.product({"left": 0, "right": 256}.items(), range(3)):
        for name in ("DNA", "PH3"):
            part = channels[name][170 * row : 170 * row + 170, left : left + 256]
            fl.write_image(folder / f"{side}_{row + 1}_{name}.tif", part)
    lab.open_paths([folder])
    demo.settle()
    lab.current.open()
    demo.settle()
    lab.show_entry("positive_cells")
    for button in ("folder_button", "call_button", "review_button"):
        demo.settle()
        getattr(lab.current, button).native.click()
    return lab.current.plot_button


def compare(viewer, lab):
    viewer.open_sample("napari-filterlab", "page")
    lab.show_entry("compare")
    lab.current.reference.layer.chosen = viewer.layers["page true mask"]
    return lab.current.call_button


def stack(viewer, lab):
    (cells,) = viewer.open_sample("napari-filterlab", "cells")
    (clean,) = fl.apply(viewer, "median_filter")
    (smooth,) = fl.apply(viewer, "gaussian_filter", clean, sigma=1.5, spatial_dims=3)
    (mask,) = fl.apply(viewer, "binarize_otsu", smooth)
    viewer.layers.selection.active, mask.visible = mask, False
    lab.show_entry("measure_objects")
    lab.current.panel.set_values({"spatial_dims": 3, "intensity": cells})
    return lab.current.call_button


def edges(viewer, lab):
    viewer.open_sample("napari-filterlab", "edge_chart")
    lab.show_entry("kirsch")
    lab.current.arrows.value = True
    return lab.current.call_button


def main(*names):
    FOLDER.mkdir(exist_ok=True)
    scenes = {f.__name__: f for f in (page, nuclei, review, positive, compare, stack, edges)}
    names = names or ("demo", *scenes)
    if "demo" in names:
        demo.main(str(FOLDER / "demo.png"))
    for prepare in filter(None, map(scenes.get, names)):
        viewer = napari.Viewer(title="Filter Lab")
        viewer.window.resize(1366, 768)
        _, lab = viewer.window.add_plugin_dock_widget("napari-filterlab", "Filter Lab")
        demo.settle()
        button = prepare(viewer, lab)
        demo.settle()
        if button:
            button.native.click()
        demo.settle()
        viewer.reset_view()
        demo.settle()
        viewer.screenshot(str(FOLDER / f"{prepare.__name__}.png"), canvas_only=False, flash=False)
        viewer.close()
    for path in (FOLDER / f"{name}.png" for name in names):
        Image.open(path).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2).save(
            path, optimize=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
