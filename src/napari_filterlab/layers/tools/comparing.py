"""Running many candidates on one layer."""

import math
import weakref
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from ...algorithms import find
from ...comparison import polarity, rivals
from ...comparison.candidates import Contest, attempted
from ...comparison.judging import Judge, guessed_content
from ...comparison.scores import Attempt, Row
from ...core import boxes, inputs
from ...core.declaration import Method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import Content, Kind
from ...core.run import Progress, Run
from ...recipes.arrangement import Arrangement
from ...recipes.step import Step
from ..geometry import Geometry, arrangement_of, placed, view_of
from ..request import Request
from ..sources import Source, is_colour, looks_dark, sample
from .chain_step import ChainTrial
from .panels import Panels, caveats

#: Images beyond this many pixels are compared on the part in view.
MOST_COMPARED = 2048 * 2048


@dataclass
class Results:
    rows: list[Row]
    #: None if all rows failed.
    panels: Panels | None
    #: What a reader of the scores should know.
    remarks: list[str]
    #: Where the panels lie in the viewer.
    geometry: Geometry
    arrangement: Arrangement
    #: The layer that they are about, which they must not keep alive.
    name: str
    layer: Callable[[], Layer | None]

    def layer_in(self, viewer: ViewerModel) -> Layer:
        if (layer := self.layer()) is None or layer not in viewer.layers:
            raise ValueError(f"'{self.name}' is gone, so the table can only be exported.")
        return layer


def _grey_sample(layer: Layer, side: int = 512) -> Array:
    pixels = sample(layer.data[-1] if layer.multiscale else layer.data, is_colour(layer), side)
    return np.nan_to_num(pixels[..., 1] if is_colour(layer) else pixels).astype(float)


def guessed_side(reference: Layer, source: Layer, kinds: Set[Kind]) -> bool | None:
    """Whether a reference for results of these kinds has dark objects; None if it has none."""
    drawn = isinstance(reference, Labels) or reference.dtype == bool
    content = guessed_content(_grey_sample(reference, 1024))
    if not drawn and (kinds & rivals.PICTURES or content == "intensities"):
        return None
    values = _grey_sample(reference)
    if content != "mask":
        return False
    return polarity.reference_is_dark(values, _grey_sample(source), looks_dark(source))


class Comparison:
    """Made on the GUI thread; `run` belongs in a worker.

    `dark` is as for `Judge`. Denoisers that have no reference are scored by an estimate. With a
    `trial`, the candidates stand for one step of a chain that starts at the layer.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        layer: Layer,
        candidates: Sequence[rivals.Candidate],
        reference: Layer | None = None,
        dark: bool | None = None,
        search: bool = False,
        trial: ChainTrial | None = None,
    ) -> None:
        step = Step(find("negative"), arrangement=arrangement_of(viewer, layer))
        self._base, self._layer = Request(step, (Source.of(layer),)), weakref.ref(layer)
        self._candidates, self._search, self._dark_guess = candidates, search, looks_dark(layer)
        self._reference, self._dark = None if reference is None else Source.of(reference), dark
        self._trial, denoisers = trial, rivals.are_denoisers(find(n) for n, _ in candidates)
        self._estimated = reference is None and trial is None and denoisers
        if search and reference is None and not self._estimated:
            raise ValueError("Choose a reference; only a denoiser's error can be estimated.")
        self._box, self._part = view_of(viewer, layer, True, MOST_COMPARED).box, "the part in view"

    def _field(self, source: Source, run: Run) -> Field:
        if source.shape() != (shape := self._base.source.shape()):
            raise ValueError(f"The image has shape {shape}, but '{source.name}' {source.shape()}.")
        data = self._base.arrangement.applied(source.pixels(), source.colour)
        return inputs.as_field(data, run, -1 if source.colour else None, 2)

    def _judge(self, run: Run) -> Judge | None:
        if (reference := self._reference) is None:
            return None
        # A true mask is often opened as an image, so the user's word counts for more.
        content: Content = reference.content if reference.labels else "unknown"
        content = "intensities" if self._dark is None else content
        return Judge(self._field(reference, run), self._box, self._dark, content)

    def _through_chain(self, method: Method, options: Mapping[str, Any], run: Run) -> Attempt:
        assert self._trial is not None
        steps, outcome, end = self._trial.end(method, options, run.progress)
        last, field = steps[-1], self._field(end, run)
        kind = next(o.kind for o in last.method.outputs if last.output in (o.name, *o.components))
        # A threshold of an edge operator's response still marks edges.
        makers = [step.method for step in steps if step.method.family != "threshold"]
        edges = bool(makers) and rivals.finds_edges(makers[-1])
        edges = edges and kind in (Kind.MASK, Kind.MAGNITUDE)
        result, dims = field.port.read(self._box), outcome.request.step.dims
        return Attempt(last.method, last.parameters, outcome.plan, field, kind, result, edges, dims)

    def _follow_chain(self, image: Source) -> None:
        """The chain may end in another shape than it began with, as after a projection."""
        if (shape := image.shape()) != self._base.source.shape():
            self._base, side = Request(Step(find("negative")), (image,)), math.isqrt(MOST_COMPARED)
            area = (slice(max(0, (n - side) // 2), min(n, (n + side) // 2)) for n in shape[-2:])
            self._box = (*boxes.of_plane([n // 2 for n in shape[:-2]]), *area)
            self._part = "the middle part"

    def run(self, progress: Progress) -> Results:
        within, name = Progress(parent=progress), self._base.source.name
        if self._trial:
            self._follow_chain(self._trial.prepare(within))
        base, shape = self._base, self._base.source.shape()
        in_part = math.prod(shape) > MOST_COMPARED
        box = self._box = self._box if in_part else boxes.whole([shape[a] for a in base.order])
        shared = Run(within, focus=boxes.starts(box)[:-2] if in_part else None)
        source, judge = self._field(base.source, shared), self._judge(shared)
        candidates, dark = self._candidates, not self._dark_guess
        if self._trial is None:
            if judge and self._dark is not None:
                dark = polarity.objects_are_dark(source.luma().port.read(box), judge.objects)
            candidates = [
                (method, {**polarity.switches(find(method), dark, not dark), **options})
                for method, options in candidates
            ]

        def attempt(method: Method, options: Mapping[str, Any]) -> Attempt:
            run = Run(within, shared.settled, shared.focus)
            if self._trial:
                return self._through_chain(method, options, run)
            return attempted(method, options, base.calling(method, options).plan(0, run), box)

        contest = Contest(source, box, attempt, judge, self._estimated)
        rows = contest.rows(candidates, self._search, progress)
        remarks = [f"Compared on {self._part}."] if in_part else []
        remarks += caveats(rows)
        if self._estimated:
            remarks.append("Ranked by an estimate, as there is no reference.")
        if judge and (doubt := judge.doubt(rows)):
            remarks.append(f"{doubt} Is the right side chosen?")
        style = None if base.source.labels else base.source.style
        panels = Panels(rows, style) if any(row.error is None for row in rows) else None
        where = placed(base.source.geometry, base.corner(0, box), np.ones(len(shape)))
        return Results(rows, panels, remarks, where, base.arrangement, name, self._layer)
