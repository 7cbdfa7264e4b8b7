"""How quickly previews follow a slider, and how long Apply holds up the GUI thread.

Usage: scripts/bench viewer. The window is never shown, so that drawing takes no part. The peer is
napari itself, given the same arrays. Times are in ms.
"""

import os
import statistics
import time
from functools import partial

import napari
from common import line, photograph, table
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QApplication

from napari_filterlab.layers.layer_list import remove
from napari_filterlab.widgets.catalogue import widget_class
from napari_filterlab.widgets.common import jobs, warming

SLIDERS = {"binarize_sauvola": "window", "kuwahara_filter": "radius", "kirsch": "cut"}
CHAIN = {
    "median_filter": ("size", [5, 3]),
    "subtract_background": ("radius", [40, 50]),
    "binarize_otsu": ("bins", [128, None]),
}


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
    stalls = {True: [], False: []}
    for previewing in (True, False) * 5:
        widget.preview.value = previewing
        longest_turn(settled)
        stalls[previewing].append(max(ms(widget.call_button.native.click), longest_turn(settled)))
        results = list(viewer.layers)[1:]
        remove(viewer, results)
    alone = []
    for _ in range(5):
        copies = [Layer.create(*layer.as_layer_data_tuple()) for layer in results]
        alone.append(ms(lambda: [viewer.add_layer(layer) for layer in copies]))  # noqa: B023
        remove(viewer, copies)
    viewer.layers.selection.active = source
    widget.detach()
    return follow, *map(statistics.median, (stalls[False], stalls[True], alone))


def chain_times(viewer):
    """For each step of median, background and Otsu: from its slider to the chain's preview."""
    dock, times = widget_class("history")(viewer), []
    for name in CHAIN:
        dock.add_step(name)

    def settled():
        return dock.live.idle and not jobs.running

    def change(form, parameter, value):
        form.set_values({parameter: value})
        longest_turn(settled)
        assert not dock.status.value
        assert dock.live.layers.layers[0].data.shape == viewer.layers[0].data.shape

    dock.preview.value = True
    for row, (parameter, values) in enumerate(CHAIN.values()):
        dock.steps.setCurrentRow(row)
        form = dock.editor.panel.form
        each = [ms(partial(change, form, parameter, value)) for value in values * 6]
        times.append(statistics.median(each[len(values) :]))
    dock.detach()
    return times


def main():
    os.environ[warming.SWITCH] = "1"  # a helper process would take a core
    window, model = napari.Viewer(show=False), ViewerModel()
    for viewer in (window, model):
        viewer.add_image(photograph())
    table(
        "Method",
        "Slider to preview",
        "Stall in Apply",
        "With a preview on",
        "napari alone, adding those layers",
        "Stall without napari's window",
    )
    for name, parameter in SLIDERS.items():
        line(name, *measure(window, name, parameter), measure(model, name, parameter)[2])
    table("Image", *(f"Changing {name}" for name in CHAIN))
    for dtype in ("uint8", "uint16"):
        window.layers[0].data = photograph(dtype)
        line(dtype, *chain_times(window))
    window.close()


if __name__ == "__main__":
    main()
