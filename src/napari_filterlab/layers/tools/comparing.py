"""Running many candidates on one layer."""

import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from ...algorithms import find
from ...comparison import polarity, rivals
from ...comparison.candidates import Contest, Judge, Scorer
from ...comparison.estimating import Estimator
from ...comparison.scores import Row
from ...core import boxes, inputs
from ...core.declaration import Method
from ...core.dtypes import Array
from ...core.outputs import Kind
from ...core.plan import Plan
from ...core.run import Progress, Run
from ...recipes.step import Step
from .. import layer_list, styles
from ..geometry import View, arrangement_of, level_shapes, view_of
from ..names import settings_text
from ..request import Request
from ..results import PendingLayer, pending_layers
from ..sources import Source, is_colour, looks_dark, sample

#: Images beyond this many pixels are compared on the part in view.
MOST_COMPARED = 2048 * 2048


@dataclass
class Contender:
    row: Row
    #: Its temporary layer; None if it failed.
    made: PendingLayer | None

    @property
    def settings(self) -> str:
        return settings_text(self.row.parameters)

    @property
    def title(self) -> str:
        known = self.row.error is None
        return find(self.row.method).title if known else self.row.method


def _grey_sample(layer: Layer) -> Array:
    pixels = sample(layer.data[-1] if layer.multiscale else layer.data, is_colour(layer))
    return np.nan_to_num(pixels[..., 1] if is_colour(layer) else pixels).astype(float)


def guessed_side(reference: Layer, source: Layer, kinds: Set[Kind]) -> bool | None:
    """Whether a reference for results of these kinds has dark objects; None if it is no mask."""
    values = _grey_sample(reference)
    if isinstance(reference, Labels) and len(np.unique(values)) > 2:
        return False
    low, high = values.min(), values.max()
    two_toned = np.mean(np.minimum(values - low, high - values) <= (high - low) / 10) > 0.9
    drawn = isinstance(reference, Labels) or reference.dtype == bool or kinds <= rivals.MASKS
    if not drawn and (kinds & rivals.PICTURES or not two_toned):
        return None
    return polarity.reference_is_dark(values, _grey_sample(source), looks_dark(source))


class Comparison:
    """Made on the GUI thread; `run` belongs in a worker.

    `dark` is as for `Judge`. Denoisers that have no reference are scored by an estimate.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        layer: Layer,
        candidates: Sequence[rivals.Candidate],
        reference: Layer | None = None,
        dark: bool | None = None,
        search: bool = False,
    ) -> None:
        step = Step(find("negative"), arrangement=arrangement_of(viewer, layer))
        self._base = Request(step, (Source.of(layer),))
        self._candidates, self._search, self._dark_guess = candidates, search, looks_dark(layer)
        self._reference, self._dark = None if reference is None else Source.of(reference), dark
        self._estimated = reference is None and rivals.are_denoisers(find(n) for n, _ in candidates)
        if search and reference is None and not self._estimated:
            raise ValueError("Choose a reference; only a denoiser's error can be estimated.")
        shape = level_shapes(layer)[0]
        if self._reference and self._reference.shape() != shape:
            raise ValueError(
                f"The image has shape {shape}, but the reference has {self._reference.shape()}."
            )
        self._in_part = math.prod(shape) > MOST_COMPARED
        whole = View(0, boxes.whole([shape[axis] for axis in self._base.order]), False)
        self._view = view_of(viewer, layer, True, MOST_COMPARED) if self._in_part else whole
        self._ink = "black" if np.mean(viewer.canvas.background_color[:3]) > 0.5 else "white"
        #: What a reader of the scores should know. `run` may add to it.
        self.remarks = ["Compared on the part in view."] if self._in_part else []
        if self._estimated:
            self.remarks.append("Ranked by an estimate, as there is no reference.")

    def _judge(self, run: Run) -> Judge | None:
        if self._reference is None:
            return None
        colour = self._reference.colour
        data = self._base.arrangement.applied(self._reference.pixels(), colour)
        data = data != 0 if self._reference.labels else data
        field = inputs.as_field(data, run, -1 if colour else None, 2)
        return Judge(field, self._view.box, self._dark)

    def run(self, progress: Progress) -> list[Contender]:
        box, within = self._view.box, Progress(parent=progress)
        focus = boxes.starts(box)[:-2] if self._in_part else None
        shared = Run(within, focus=focus)
        colour = self._base.source.colour
        data = self._base.task(shared).arranged(shared)
        source = inputs.as_field(data, shared, -1 if colour else None, 2)
        judge, dark = self._judge(shared), not self._dark_guess
        if judge and self._dark is not None:
            dark = polarity.objects_are_dark(source.luma().port.read(box), judge.objects)
        candidates: list[rivals.Candidate] = [
            (name, {**polarity.switches(find(name), dark, not dark), **options})
            for name, options in self._candidates
        ]
        scorers: list[Scorer] = [judge] if judge else []
        scorers += [Estimator(source, box)] if self._estimated else []
        planned: dict[str, tuple[Request, Plan]] = {}

        def plan(method: Method, options: Mapping[str, Any]) -> Plan:
            request = self._base.calling(method, options)
            planned[repr((method.name, options))] = (
                request,
                request.plan(0, Run(within, shared.settled, focus)),
            )
            return planned[repr((method.name, options))][1]

        entries, rows = (
            [],
            Contest(source, plan, box, scorers, progress).rows(candidates, self._search),
        )
        if judge and (doubt := judge.doubt(rows)):
            self.remarks.append(f"{doubt} Is the right side chosen?")
        for row in rows:
            entries.append(Contender(row, None))
            if row.error is None:
                entries[-1].made = self._layer(
                    entries[-1], *planned[repr((row.method, row.parameters))]
                )
        return entries

    def _layer(self, entry: Contender, request: Request, plan: Plan) -> PendingLayer:
        index = rivals.main_output(request.method)
        method = replace(request.method, outputs=(request.method.outputs[index],))
        only = request.calling(method, request.parameters)
        made = pending_layers(
            only, replace(plan, value=plan.fields[index]), [[entry.row.result]], self._view
        )[0]
        if method.outputs[0].kind is Kind.MASK:
            made.style = {"colormap": styles.label_colours(self._ink), "opacity": 1}
        own = {k: v for k, v in entry.row.parameters.items() if not k.startswith("dark_")}
        return layer_list.as_temporary(made, f"{entry.title} {settings_text(own)}".strip())
