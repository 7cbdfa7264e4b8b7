"""Open napari on a page and on cells, before and after; given a path, save a picture there."""

import sys
from pathlib import Path

import napari
from napari.utils import DirectLabelColormap
from qtpy.QtTest import QTest

import napari_filterlab as fl
from napari_filterlab.files import samples
from napari_filterlab.layers.geometry import fit_view
from napari_filterlab.widgets.common import jobs


def settle():
    QTest.qWait(400)
    while jobs.running:
        QTest.qWait(400)


def main(picture=None):
    viewer = napari.Viewer(title="Filter Lab")
    viewer.window.resize(1366, 700)
    _, lab = viewer.window.add_plugin_dock_widget("napari-filterlab", "Filter Lab")
    settle()
    (page,) = fl.open_image(viewer, samples.folder() / "stained_page.png")
    page.units = "pixel"  # as the cells' are
    dna, ph3, body = fl.open_image(viewer, samples.folder() / "human_cells.tif")
    viewer.layers.remove(ph3)
    body.colormap, body.blending, body.contrast_limits = "gray", "translucent", (5, 130)
    # The grid has one camera, so the page is shrunk to the cells' width, and laid on their colony.
    page.scale = body.scale * body.data.shape[1] / page.data.shape[1]
    page.translate = (len(body.data) - len(page.data) * page.scale[0], 0)
    (ink,) = fl.apply(viewer, "binarize_document", page, dark_objects=True)
    ink.colormap, ink.opacity = DirectLabelColormap(color_dict={0: "white", None: "black"}), 1
    (nuclei,) = fl.apply(viewer, "find_nuclei", dna)
    (cells,) = fl.apply(viewer, "grow_objects", nuclei, guide=body)
    fl.apply(viewer, "measure_objects", cells, intensity=body)
    nuclei.visible = dna.visible = False
    for layer in (page, ink, body, cells, dna, nuclei):
        viewer.layers.move(viewer.layers.index(layer), 0)
    ink.name, cells.name, body.name = "ready for OCR", "grown from their nuclei", "human cells"
    viewer.layers.selection.active = cells
    lab.show_entry("history")
    viewer.canvas.grid.update({"enabled": True, "spacing": 6, "stride": -1, "shape": (2, 2)})
    for layer in viewer.layers:
        layer.name_overlay.update({"visible": True, "font_size": 9})
    settle()
    fit_view(viewer, page)
    if picture is None:
        napari.run()
        return
    settle()
    viewer.screenshot(picture, canvas_only=False, flash=False)
    viewer.close()
    print(f"Saved {Path(picture).resolve()}")


if __name__ == "__main__":
    main(*sys.argv[1:])
