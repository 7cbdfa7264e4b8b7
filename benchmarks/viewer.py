"""How quickly previews follow a slider, and how long Apply holds up the GUI thread.

Usage: scripts/bench viewer. The window is never shown, so that drawing takes no part. The peer is
napari itself, given the same arrays.
"""

import statistics
import time

import napari
import numpy as np
from common import line, photograph, table
from qtpy.QtWidgets import QApplication

from napari_filterlab.widgets import jobs
from napari_filterlab.widgets.catalogue import widget_class

SLIDERS = {"binarize_sauvola": "window", "kuwahara_filter": "radius", "kirsch": "cut"}


def longest_turn(done):
    """Run the event loop until `done`; the longest that one turn took, in ms."""
    longest, last = 0, time.perf_counter()
    while not done():
        QApplication.processEvents()
        time.sleep(0.0005)
        longest, last = max(longest, time.perf_counter() - last), time.perf_counter()
    return 1000 * longest


def ms(action):
    start = time.perf_counter()
    action()
    return 1000 * (time.perf_counter() - start)


def measure(viewer, name, parameter):
    widget = widget_class(name)(viewer)
    slider, source = widget.form.controls[parameter].slider, viewer.layers[0]

    def settled():
        return widget.live.idle and not jobs.running

    def slide():
        slider.value += 1 if slider.max < 1000 else 10
        longest_turn(settled)

    widget.preview.value = True
    longest_turn(settled)
    assert widget.live.layers.layers[0].data.shape == source.data.shape
    follow = statistics.median(ms(slide) for _ in range(9))
    stalls, with_preview, own = [], [], []
    for previewing in (True, False) * 5:
        widget.preview.value = previewing
        longest_turn(settled)
        stall = max(ms(widget.call_button.native.click), longest_turn(settled))
        (with_preview if previewing else stalls).append(stall)
        for layer in list(viewer.layers)[1:]:
            viewer.layers.remove(layer)
            add = viewer.add_labels if isinstance(layer, napari.layers.Labels) else viewer.add_image
            own.append(ms(lambda: add(np.array(layer.data))))  # noqa: B023
            viewer.layers.pop()
        viewer.layers.selection.active = source
    line(name, follow, *map(statistics.median, (stalls, with_preview, own)))
    widget.detach()


def main():
    viewer = napari.Viewer(show=False)
    viewer.add_image(photograph())
    table("Method", "Slider to preview, ms", "Stall in Apply, ms", "With a preview on, ms", "napari adding a layer, ms")
    for name, parameter in SLIDERS.items():
        measure(viewer, name, parameter)
    viewer.close()


if __name__ == "__main__":
    main()
