"""Take the manual's screenshots. Needs a display."""

from pathlib import Path

import demo
import napari
from PIL import Image
from qtpy.QtTest import QTest

import napari_filterlab as fl
from napari_filterlab.widgets.common import jobs

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"


def settle():
    QTest.qWait(400)
    while jobs.running:
        QTest.qWait(400)


def compare(viewer, lab):
    lab.show_entry("compare")
    lab.current.reference.layer.chosen = viewer.layers["page true mask"]


def stack(viewer, lab):
    (clean,) = fl.apply(viewer, "median_filter")
    (smooth,) = fl.apply(viewer, "gaussian_filter", clean, sigma=1.5, spatial_dims=3)
    viewer.layers.selection.active = smooth
    lab.show_entry("binarize_otsu")


def edges(viewer, lab):
    lab.show_entry("kirsch")
    lab.current.arrows.value = True


def main():
    FOLDER.mkdir(exist_ok=True)
    demo.main(str(FOLDER / "demo.png"))
    for sample, prepare in (("page", compare), ("cells", stack), ("edge_chart", edges)):
        viewer = napari.Viewer(title="Filter Lab")
        viewer.window.resize(1400, 860)
        viewer.open_sample("napari-filterlab", sample)
        _, lab = viewer.window.add_plugin_dock_widget("napari-filterlab", "Filter Lab")
        prepare(viewer, lab)
        settle()
        lab.current.call_button.native.click()
        settle()
        viewer.reset_view()
        settle()
        viewer.screenshot(str(FOLDER / f"{prepare.__name__}.png"), canvas_only=False, flash=False)
        viewer.close()
    for path in FOLDER.glob("*.png"):
        Image.open(path).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2).save(
            path, optimize=True
        )


if __name__ == "__main__":
    main()
