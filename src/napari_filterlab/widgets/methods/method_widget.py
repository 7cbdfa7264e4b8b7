"""The widget of one method, built from its declaration."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event
from napari.utils.notifications import show_warning

from ...comparison.candidates import warm_up
from ...core.declaration import Method
from ...core.outputs import Kind
from ...core.run import Progress, Run
from ...layers import applying
from ...layers.charts import Chart, settled_charts
from ...layers.geometry import view_of
from ...layers.names import brief, settings_text
from ...layers.preview import Preview
from ...layers.request import Request
from ...layers.results import Outcome
from ...layers.sources import is_colour, unsuitable
from ..common import jobs
from ..common.dock import Dock, Subscription
from ..common.layout import Dropdown, Note, column, fold_out, holding, labelled, row
from ..controls.form import Form
from . import handover
from .live import Live
from .plots import OrientationLegend, Plots

_EACH_PLANE, _VOLUME, _CURRENT_SLICE = "each plane", "volume", "current slice only"


def _numbers_text(numbers: dict[str, Any]) -> str:
    shown = {
        k: v
        for k, v in numbers.items()
        if k not in ("mask", "weights") and not k.endswith("_after")
    }
    lines = []
    for name, value in shown.items():
        if name.endswith("_before"):
            kind = name.removesuffix("_before")
            lines.append(f"{kind} pixels: {value:,} before, {numbers[f'{kind}_after']:,} after")
        else:
            lines.append(f"{name.replace('_', ' ')}: {brief(value)}")
    return "\n".join(lines)


class MethodWidget(Dock):
    def __init__(self, viewer: ViewerModel, method: Method) -> None:
        super().__init__(viewer)
        self.method = method
        self._suited: list[Layer] = []
        self._charts: list[Chart] = []
        self._directions: int | None = None
        self.live = Live(self.native, self.viewer, self._asked, self._show_preview, self._complain)
        self.form = Form(method, self.live.settings_changed)
        self.planes = Dropdown(
            [(_EACH_PLANE, _EACH_PLANE)], "Which part of a stack to filter, and how."
        )
        self.arrows = CheckBox(
            text="add arrows", tooltip="Also draw the orientation as a Vectors layer."
        )
        self.preview = CheckBox(
            text="preview", tooltip="Show the result for the part in view, live."
        )
        self.call_button = self.action("Apply", "Run on the whole layer.", self.apply)
        self.numbers, self._sizes = Note(), Note(small=True)
        self.plots, self.legend = Plots(), OrientationLegend()
        self._planes_row = column(labelled("planes", self.planes), self._sizes)
        self.extras = column()
        self.body.extend([Note(method.summary), self.extras, self.form.widget, self._planes_row])
        if any(output.kind is Kind.ORIENTATION for output in method.outputs):
            self.body.extend([self.arrows, holding(self.legend)])
        explanation = Note(" ".join(method.explanation.partition("\n")[2].replace("`", "").split()))
        self.body.extend([self.numbers, holding(self.plots), fold_out("How it works", explanation)])
        self.footer.append(
            row(self.preview, self.call_button) if method.outputs else self.call_button
        )
        self.build_extras()
        self.planes.changed.connect(self.live.settings_changed)
        self.preview.changed.connect(self._preview_ticked)
        self.plots.dragged.connect(self._dragged)
        self.handed_over = handover.register(self)
        self.attach()
        if not self.inputs():
            self._compile_for(None)

    def build_extras(self) -> None:
        """For the few methods that need more than their parameters."""

    def inputs(self) -> list[Layer]:
        return [] if self.source is None else [self.source]

    def why_not(self, layer: Layer) -> str | None:
        return unsuitable(self.method, layer)

    def subscriptions(self) -> list[Subscription]:
        camera, dims = self.viewer.scene.camera.events, self.viewer.dims.events
        moves = (
            camera.center,
            camera.zoom,
            dims.point,
            dims.order,
            dims.ndisplay,
            self.viewer.canvas.events.size,
        )
        own = [(emitter, self.live.view_changed) for emitter in moves]
        return [*super().subscriptions(), *own, (self.viewer.events.theme, self._draw)]

    def refresh(self) -> None:
        layers = self.inputs()
        self.call_button.enabled = bool(layers) and self.job is None
        self.form.offer_layers(self.viewer.layers, layers[0] if layers else None)
        stack = bool(layers) and layers[0].ndim > 2 and self.method.joins != "frames"
        scopes = [
            _EACH_PLANE,
            *[_VOLUME] * (stack and self.method.volumes),
            *[_CURRENT_SLICE] * stack,
        ]
        self.planes.offer([(scope, scope) for scope in scopes])
        self._planes_row.native.setVisible(stack)
        if layers != self._suited:
            self._suited = layers
            self.live.worker.cancel()
            self.live.layers.clear()
            self.live.watch(layers)
            self.numbers.say("")
            self.status.say("")
            self._charts = []
            self._draw()
            if layers:
                self.form.suit(layers[0])
                self._compile_for(layers[0])
            self.live.settings_changed()

    def _compile_for(self, layer: Layer) -> None:
        """In the background; without a layer, for 8 bits."""
        method, dtype = self.method, np.dtype(getattr(layer, "dtype", np.uint8))
        channels = layer.data.shape[-1] if is_colour(layer) else 3 * method.needs_colour
        if dtype.kind in "biuf":
            jobs.Job(lambda _: warm_up(method, method.viewer_defaults, dtype, channels))

    def request(self) -> Request:
        volume = {"spatial_dims": 3} if self.planes.chosen == _VOLUME else {}
        current_slice = self.planes.chosen == _CURRENT_SLICE
        return Request.of(
            self.viewer, self.method, self.inputs(), self.form.values() | volume, current_slice
        )

    def _asked(self) -> tuple[Request, Layer] | None:
        layers = self.inputs() if self.attached else []
        if not layers:
            return None
        others = [value for value in self.form.values().values() if isinstance(value, Layer)]
        self.live.watch(layers + others)
        request = self.request()
        per_axis = {
            k: v for k, v in request.parameters.items() if isinstance(v, tuple) and len(v) == 3
        }
        self._sizes.say(f"From the layer's scale: {settings_text(per_axis)}" if per_axis else "")
        on_disk = not isinstance(request.source.levels[0], np.ndarray)
        costly = on_disk or (not self.method.outputs and self.method.reach == "plane")
        if costly and not self.preview.value:  # nobody asked for this yet
            self.status.say("")
            return None
        if self.preview.value and self.viewer.dims.ndisplay == 3:
            raise ValueError("The preview shows one slice; switch to the 2D view to see it.")
        self.watch_progress()
        return request, layers[0]

    def progress(self) -> Progress | None:
        job = self.live.worker.job
        slow = job is not None and job.progress.activity == "Measuring" and job.progress.total > 16
        return super().progress() or (job.progress if job and slow else None)

    def cancel(self) -> None:
        super().cancel()
        self.preview.value = False
        self.live.worker.cancel()

    def _complain(self, message: str) -> None:
        if self.attached:
            self.status.say(message)

    def _show_run(self, run: Run, remarks: dict[str, str] | None = None) -> None:
        self.form.show_found(run.resolved, remarks)
        self.numbers.say(_numbers_text(run.numbers))
        self.status.say(" ".join(run.warnings))
        self._directions = run.details.get("directions")
        self._draw()

    def _show_preview(self, preview: Preview, cropped: bool) -> None:
        if self.attached:
            if preview.ends:
                self.form.fit_range(*preview.ends)
            self._charts = preview.charts
            self._show_run(preview.run, preview.remarks)
            if cropped:
                self.status.say(
                    "Only the middle of the view is previewed; zoom in to see all of it."
                )

    def _draw(self, _event: Event | None = None) -> None:
        self.plots.draw(self._charts, self.viewer.theme)
        self.legend.draw(self._directions, self.viewer.theme)

    def _dragged(self, name: str, value: float) -> None:
        self.form.controls[name].value = value

    def _preview_ticked(self, on: bool) -> None:
        self.live.preview(on)
        if on:
            self.live.data_changed()

    def put_away(self) -> None:
        self.preview.value = False

    def stop_listening(self) -> None:
        self.live.watch([])
        self._suited = []
        super().stop_listening()

    def apply(self) -> None:
        request, layer = self.request(), self.inputs()[0]
        arrows_in = view_of(self.viewer, layer) if self.arrows.value else None
        self.run(lambda progress: applying.compute(request, progress, arrows_in))

    def run(self, work: Callable[[Progress], Outcome]) -> None:
        layer = self.inputs()[0]
        self.preview.value = False

        def done(outcome: Outcome) -> None:
            if layer not in self.viewer.layers:
                return
            applying.deliver(self.viewer, layer, outcome)
            for warning in outcome.plan.run.warnings:
                show_warning(warning)
            if self.attached and self.inputs()[:1] == [layer]:
                self.applied(outcome)

        self.start(self.method.title, work, done)

    def applied(self, outcome: Outcome) -> None:
        self.live.worker.cancel()
        self._charts = settled_charts(self.method, outcome.plan) or self._charts
        self._show_run(outcome.plan.run)
