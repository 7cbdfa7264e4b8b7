"""Running a recipe on layers, in full or for a preview. Only the last step gets a layer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...algorithms import find
from ...core.dtypes import Array
from ...core.plan import Plan
from ...core.run import Progress
from ...recipes.recipe import Recipe, parts
from ...recipes.running import naming_the_step, still_needed
from ...recipes.step import Step
from ..geometry import MOST_IN_VIEW, View
from ..preview import MOST_SETTLED, Preview, Store, explained, preview
from ..request import Request
from ..results import Outcome, PendingLayer, carry_out
from ..sources import Source

_CHUNK_SIDE = 1024


def _bound(step: Step, sources: Mapping[str, Source]) -> Request:
    others = {role: sources[name] for role, name in step.inputs.items()}
    return Request(step, tuple(sources[name] for name in step.images), others)


def _chosen(outcome: Outcome) -> list[PendingLayer]:
    """The output that the step names. Colour components that it leaves together are all shown."""
    output = outcome.request.step.output
    return [one for one in outcome.layers if one.output == output] or outcome.layers


def _as_source(outcome: Outcome) -> Source:
    chosen = _chosen(outcome)
    if len(chosen) > 1:
        raise ValueError("It must name one output to be run in the viewer.")
    return chosen[0].as_source()


def compute_recipe(recipe: Recipe, given: Mapping[str, Source], progress: Progress) -> Outcome:
    """The last step's layer, which knows the steps before it although they get no layers."""
    sources, steps, warnings = dict(given), parts(recipe)[1], []
    for number, step in enumerate(steps, 1):
        with naming_the_step(number, step):
            outcome = carry_out(_bound(step, sources), progress, reporting=step is steps[-1])
            warnings += outcome.plan.run.warnings
            if step is not steps[-1]:
                sources[step.name] = _as_source(outcome)
        sources = still_needed(sources, steps[number:])
    outcome.plan.run.warnings[:] = warnings
    return replace(outcome, layers=_chosen(outcome))


def peaks_before(recipe: Recipe, given: Mapping[str, Source], progress: Progress) -> Array:
    """The periodic noise in the image that the recipe's last step gets."""
    inputs, (*earlier, last) = parts(recipe)
    finding = replace(last, method=find("find_periodic_noise"), parameters={})
    return compute_recipe(Recipe(inputs, [*earlier, finding]), given, progress).plan.value


@dataclass
class _Kept:
    """What is kept of a step from one preview to the next."""

    #: Its statistics hold while these pixels are the same, whatever its settings.
    operands: tuple[Source, ...]
    settled: Store = field(default_factory=dict)
    step: Step | None = None
    plan: Plan | None = None
    result: Source | None = None


def _kept_for(request: Request, store: Store) -> _Kept:
    operands, kept = (*request.images, *request.others.values()), store.get(request.step.name)
    same = kept and [id(s.levels[0]) for s in kept.operands] == [id(s.levels[0]) for s in operands]
    if kept is None or not same or len(kept.settled) > MOST_SETTLED:
        kept = store[request.step.name] = _Kept(operands)
    return kept


def _in_full(request: Request, kept: _Kept, progress: Progress) -> Source:
    if kept.result is None or kept.plan is None or kept.step != request.step:
        outcome = carry_out(request, progress, reporting=False, settled=kept.settled)
        kept.step, kept.plan, kept.result = request.step, outcome.plan, _as_source(outcome)
    kept.plan.run.progress = progress  # that of the preview which made it may have been cancelled
    return kept.result


def _lazy_if_large(source: Source, store: Store) -> Source:
    """So that the earlier steps too compute only what is in view, and what statistics need."""
    data = source.levels[0]
    if not isinstance(data, np.ndarray) or math.prod(source.shape()) <= MOST_IN_VIEW:
        return source
    if ("lazy", id(data)) not in store:
        import dask.array as da

        chunks = (*[1] * (len(source.shape()) - 2), _CHUNK_SIDE, _CHUNK_SIDE, *[-1] * source.colour)
        levels = tuple(
            da.from_array(level, chunks, name=False, asarray=False) for level in source.levels
        )
        store["lazy", id(data)] = levels, data
    return replace(source, levels=store["lazy", id(data)][0])


def preview_recipe(
    recipe: Recipe,
    given: Mapping[str, Source],
    view: View,
    shown: str | None,
    chosen: str | None,
    store: Store,
    progress: Progress,
) -> Preview | None:
    """The pixels of the step `shown`, with the numbers and plots of the step `chosen`.

    Earlier steps are computed in full, and kept in `store` until they or their images change.
    """
    sources = {name: _lazy_if_large(source, store) for name, source in given.items()}
    steps, found = parts(recipe)[1], {}
    in_view = {name: view.own_box[-len(source.shape()) :] for name, source in sources.items()}
    for number, step in enumerate(steps, 1):
        with naming_the_step(number, step):
            request = _bound(step, sources)
            kept, box = _kept_for(request, store), in_view[step.images[0]]
            if view.level >= len(request.source.levels):
                raise ValueError("Its image has no coarser levels; zoom in to preview it.")
            if needed := any(step.name in (*one.images, *one.inputs.values()) for one in steps):
                sources[step.name] = _in_full(request, kept, progress)
                in_view[step.name] = request.in_result(box)
            if needed and kept.plan and step.name == chosen != shown and not view.level:
                found[step.name] = explained(request, kept.plan, request.within(box))
            elif step.name in (shown, chosen):
                part, pixels = View(view.level, box, view.cropped), step.name == shown
                found[step.name] = preview(
                    request, part, pixels, kept.settled, progress, plots=step.name == chosen
                )
    if shown is None or shown not in found:
        return found.get(chosen or "")
    output = next(step.output for step in steps if step.name == shown)
    layers = [one for one in found[shown].layers if one.output == output] or found[shown].layers
    return replace(found.get(chosen or "", found[shown]), layers=layers)
