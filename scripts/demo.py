"""Open napari with a sample, the dock and a few results; given a path, save a picture there."""

import sys
from pathlib import Path

import napari
from qtpy.QtTest import QTest

import napari_filterlab as fl
from napari_filterlab.widgets.common import jobs


def main(picture=None):
    viewer = napari.Viewer(title="Filter Lab")
    viewer.window.resize(1400, 860)
    viewer.open_sample("napari-filterlab", "page")
    viewer.layers.remove("page true mask")
    _, lab = viewer.window.add_plugin_dock_widget("napari-filterlab", "Filter Lab")
    lab.show_entry("binarize_otsu")
    fl.apply(viewer, "binarize_otsu", dark_objects=True)
    fl.apply(viewer, "binarize_sauvola", dark_objects=True)
    fl.apply(viewer, "kirsch")[0].visible = False
    viewer.canvas.grid.update({"enabled": True, "spacing": 6})
    for layer in viewer.layers:
        layer.name_overlay.update({"visible": layer.visible, "font_size": 9})
    QTest.qWait(500)
    viewer.reset_view()
    if picture is None:
        napari.run()
        return
    while jobs.running or not lab.current.live.idle:
        QTest.qWait(100)
    QTest.qWait(500)
    viewer.screenshot(picture, canvas_only=False, flash=False)
    viewer.close()
    print(f"Saved {Path(picture).resolve()}")


if __name__ == "__main__":
    main(*sys.argv[1:])
