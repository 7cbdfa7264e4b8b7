"""The widget of one method, built from its declaration."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.notifications import show_warning

from ...comparison.candidates import warm_up
from ...core.declaration import Method
from ...core.outputs import Kind
from ...core.run import Progress
from ...layers import applying, layer_list
from ...layers.charts import settled_charts
from ...layers.delivery import Delivery
from ...layers.geometry import View, view_of
from ...layers.preview import Preview, Store, preview
from ...layers.request import Request
from ...layers.results import Outcome
from ...layers.shapes import image_under
from ...layers.sources import is_colour, is_drawing, is_picture, unsuitable
from ..common import jobs, warming
from ..common.layout import row
from . import handover
from .live import Asked
from .panel import MethodPanel
from .previewing import PreviewingDock


class MethodWidget(PreviewingDock):
    def __init__(self, viewer: ViewerModel, method: Method) -> None:
        super().__init__(viewer)
        self.method = method
        self._suited: list[Layer] = []
        self.panel = panel = MethodPanel(method, self.live.settings_changed, lambda: viewer.theme)
        self.form, self.planes, self.extras = panel.form, panel.planes, panel.above
        self.numbers, self.plots = panel.numbers, panel.plots
        self.title.say(method.menu_title)
        self.arrows = CheckBox(
            text="add arrows", tooltip="Also draw the orientation as a Vectors layer."
        )
        if any(output.kind is Kind.ORIENTATION for output in method.outputs):
            panel.below.insert(0, self.arrows)
        self.body.append(panel.widget)
        self.call_button = self.action("Apply", "Run on the whole layer.", self.apply)
        self.reset_button = self.action("Reset", "Go back to the default settings.", self.reset)
        self.go_on_button = self.action(
            "Go on from result", "Select the last result, for the next step.", self.go_on
        )
        if method.outputs:
            self.footer.append(row(self.preview, self.call_button))
            self.footer.append(row(self.reset_button, self.undo_button, self.go_on_button))
        else:
            self.footer.append(row(self.reset_button, self.call_button))
        self.build_extras()
        self.handed_over = handover.register(self)
        self.attach()
        if not self.inputs():
            self._compile_for(None)

    def build_extras(self) -> None:
        """For the few methods that need more than their parameters."""

    def why_not(self, layer: Layer) -> str | None:
        return unsuitable(self.method, layer)

    def _selected(self) -> list[Layer]:
        """The selected layers that it can run on, if there are several."""
        selected = applying.selected_layers(self.viewer)
        return [one for one in selected if not self.why_not(one)] if len(selected) > 1 else []

    def chosen_layer(self) -> Layer | None:
        """While the user draws shapes that it can take, it stays on their image."""
        layer = next(iter(self._selected()), None) or super().chosen_layer()
        if not is_drawing(layer) or self.method.needs or not self.method.takes_shapes:
            return layer
        return self.source if self.source in self.viewer.layers else self._lying_under(layer)

    def _lying_under(self, layer: Layer) -> Layer:
        """The layer itself, or the image on which its shapes are."""
        if not is_drawing(layer) or not any(map(is_picture, self.viewer.layers)):
            return layer
        chosen = [self.form.controls[name].value for name in self.method.second_images]
        return image_under(self.viewer, layer, chosen)

    def inputs(self) -> list[Layer]:
        """Each gets a result of its own, unless the method joins them."""
        if self.source is not None and layer_list.selection_is_in_passing():
            return self._suited
        return [] if self.source is None else self._selected() or [self.source]

    def refresh(self) -> None:
        layers = self.inputs()
        self.call_button.enabled = bool(layers) and self.job is None
        self.go_on_button.enabled = bool(self.last_delivery and self.last_delivery.layers)
        self.form.offer_layers(self.viewer.layers, layers[0] if layers else None)
        self.panel.offer_planes(min((one.ndim for one in layers if is_picture(one)), default=0))
        if len(layers) > 1 and self.method.joins in ((), "channels"):
            self.heading.say("On " + ", ".join(f"'{layer.name}'" for layer in layers))
        if layers != self._suited:
            self._suited = layers
            self.live.worker.cancel()
            self.live.layers.clear()
            self.live.watch(layers)
            self.status.say("")
            self.doubts.say("")
            self.panel.clear()
            if layers and not is_drawing(layers[0]):
                self.form.suit(layers[0])
                self._compile_for(layers[0])
            self.live.settings_changed()

    def _compile_for(self, layer: Layer | None) -> None:
        """In the background; without a layer, for 8 bits."""
        method, dtype = self.method, np.dtype(getattr(layer, "dtype", np.uint8))
        channels = 3 if method.needs_colour else 0
        if layer is not None and is_colour(layer):
            channels = layer.data.shape[-1]
        if dtype.kind in "biuf":
            warming.warm(method.name, layer)
            jobs.Job(lambda _: warm_up(method, method.viewer_defaults, dtype, channels))

    def _groups(self) -> list[Sequence[Layer]]:
        return applying.in_groups(self.method, self.inputs())

    def request(self, layers: Sequence[Layer] | None = None) -> Request:
        values, one_slice = self.panel.values(), self.panel.current_slice
        return Request.of(self.viewer, self.method, layers or self._groups()[0], values, one_slice)

    def asked(self) -> Asked | None:
        if not self.inputs():
            return None
        others = [value for value in self.form.values().values() if isinstance(value, Layer)]
        self.live.watch(self.inputs() + others)
        groups = self._groups()[: None if self.preview.value else 1]
        requests = [self.request(group) for group in groups]
        self.panel.show_step(requests[0].step, self.preview.value)
        on_disk = not isinstance(requests[0].source.levels[0], np.ndarray)
        costly = on_disk or (not self.method.outputs and self.method.reach == "plane")
        if costly and not self.preview.value:  # nobody asked for this yet
            self.status.say("")
            return None

        def work(views: list[View], pixels: bool, store: Store, progress: Progress) -> Preview:
            found = [
                preview(request, view, pixels, store, progress, plots=request is requests[0])
                for request, view in zip(requests, views)
            ]
            return replace(found[0], layers=[layer for one in found for layer in one.layers])

        return Asked([self._lying_under(group[0]) for group in groups], work)

    def show_preview(self, preview: Preview) -> None:
        super().show_preview(preview)
        self.panel.show_preview(preview)

    def redraw(self, _event: object = None) -> None:
        self.panel.draw()

    def stop_listening(self) -> None:
        self._suited = []
        super().stop_listening()

    def reset(self) -> None:
        self.arrows.value = False
        self.panel.reset()
        for layer in filter(is_picture, self.inputs()[:1]):
            self.form.suit(layer)

    def go_on(self) -> None:
        """Of an edge operator's layers, from the magnitude."""
        layers = self.last_delivery.layers if self.last_delivery else []
        first = [one for one in layers if applying.output_of(one) == applying.output_of(layers[0])]
        self.viewer.layers.selection = set(first)
        if self.host is not None:
            self.host.browse()

    def apply(self) -> None:
        groups = self._groups()
        requests = [self.request(group) for group in groups]
        views = [view_of(self.viewer, group[0]) if self.arrows.value else None for group in groups]
        self.run_each(
            lambda progress: [applying.compute(r, progress, v) for r, v in zip(requests, views)]
        )

    def run(self, work: Callable[[Progress], Outcome]) -> None:
        self.run_each(lambda progress: [work(progress)])

    def run_each(self, work: Callable[[Progress], list[Outcome]]) -> None:
        """`work` gives an outcome for each of the selected layers."""
        sources = [group[0] for group in self._groups()]
        self.preview.value = False

        def done(outcomes: list[Outcome]) -> None:
            delivery = Delivery(self.viewer, by_a_dock=True)
            for source, outcome in zip(sources, outcomes):
                if source in self.viewer.layers:
                    delivery.deliver(source, outcome)
                    run, in_sight = outcome.plan.run, self.attached and source is sources[0]
                    for warning in [*run.warnings, *(() if in_sight else run.doubts)]:
                        show_warning(warning)
            self.remember(delivery)
            if self.attached and self.inputs()[:1] == sources[:1]:
                self.applied(outcomes[0])

        self.start(self.method.title, work, done)

    def applied(self, outcome: Outcome) -> None:
        self.live.worker.cancel()
        self.panel.charts = settled_charts(self.method, outcome.plan) or self.panel.charts
        self.panel.show_run(outcome.plan.run)
        self.status.say(" ".join(outcome.plan.run.warnings))
        self.show_doubts(outcome.plan.run.doubts)
