"""Previewing a recipe on layers. The steps before a changed one are not computed again."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.dtypes import AnyArray
from ...core.plan import Plan
from ...core.run import Progress, Run
from ...recipes.recipe import Recipe, parts
from ...recipes.running import naming_the_step
from ...recipes.step import Step
from .. import books
from ..geometry import MOST_IN_VIEW, View
from ..preview import MOST_SETTLED, Preview, Store, explained, preview
from ..request import Request
from ..results import carry_out
from ..sources import Source
from .computing import as_source, bound

_CHUNK_SIDE = 1024


@dataclass
class _StepMemory:
    """What is kept of a step from one preview to the next."""

    #: The pixels that it ran on. Its statistics hold while they are the same, at any settings.
    pixels: Sequence[AnyArray]
    settled: Store = field(default_factory=dict)
    #: If a later step needed all of its result: the settings, and what they gave.
    step: Step | None = None
    plan: Plan | None = None
    result: Source | None = None

    def is_for(self, pixels: Sequence[AnyArray]) -> bool:
        same = len(pixels) == len(self.pixels) and all(a is b for a, b in zip(pixels, self.pixels))
        return same and len(self.settled) <= MOST_SETTLED

    def in_full(self, request: Request, progress: Progress) -> Source:
        if self.result is None or self.plan is None or self.step != request.step:
            outcome = carry_out(request, progress, reporting=False, settled=self.settled)
            self.step, self.plan, self.result = request.step, outcome.plan, as_source(outcome)
        self.plan.run.progress = progress  # the preview that made it may have been cancelled
        return self.result


class _ChainMemory:
    """By the names of the chain's inputs and steps."""

    def __init__(self) -> None:
        self._steps: dict[str, _StepMemory] = {}
        #: An input's pixels, and its levels as dask arrays.
        self._in_chunks: dict[str, tuple[AnyArray, tuple[AnyArray, ...]]] = {}
        #: A book's pixels, the index of its page in view, and that page's pixels.
        self._page: tuple[AnyArray, int, Source] | None = None

    def page_of(self, book: Source, index: int, progress: Progress) -> Source:
        if not self._page or self._page[0] is not book.levels[0] or self._page[1] != index:
            self._page = book.levels[0], index, books.one_page(book, index, progress)
        return self._page[2]

    def of_step(self, request: Request) -> _StepMemory:
        name = request.step.name
        sources = [*request.images, *request.others.values()]
        sources += [channel for source in sources for channel in source.channels.values()]
        pixels = [source.levels[0] for source in sources]
        pixels += [other.features for other in request.others.values()]
        if name not in self._steps or not self._steps[name].is_for(pixels):
            self._steps[name] = _StepMemory(pixels)
        return self._steps[name]

    def lazy_if_large(self, name: str, source: Source) -> Source:
        """So that the earlier steps too compute only what is in view, and what statistics need."""
        data = source.levels[0]
        if not isinstance(data, np.ndarray) or math.prod(source.shape()) <= MOST_IN_VIEW:
            return source
        if name not in self._in_chunks or self._in_chunks[name][0] is not data:
            import dask.array as da

            planes, colour = len(source.shape()) - 2, data.shape[len(source.shape()) :]
            chunks = (*[1] * planes, _CHUNK_SIDE, _CHUNK_SIDE, *colour)
            levels = (
                da.from_array(one, chunks, name=False, asarray=False) for one in source.levels
            )
            self._in_chunks[name] = data, tuple(levels)
        return replace(source, levels=self._in_chunks[name][1])


def preview_recipe(
    recipe: Recipe,
    given: Mapping[str, Source],
    view: View,
    shown: str | None,
    chosen: str | None,
    store: Store,
    progress: Progress,
) -> Preview | None:
    """The pixels of the step `shown`, the numbers and plots of the step `chosen`, and all doubts.

    Earlier steps are computed in full, and kept in `store` until they or their images change.
    """
    memory: _ChainMemory = store.setdefault(_ChainMemory, _ChainMemory())
    if books.goes_page_by_page(parts(recipe)[1], given, view):
        given = {"image": memory.page_of(given["image"], view.box[-3].start, progress)}
        view = books.view_of(given["image"], view)
    sources = {name: memory.lazy_if_large(name, source) for name, source in given.items()}
    in_view = {name: view.own_box[-len(source.shape()) :] for name, source in sources.items()}
    steps, previews, runs = parts(recipe)[1], {}, {}
    for number, step in enumerate(steps, 1):
        with naming_the_step(number, step):
            request = bound(step, sources)
            kept, box = memory.of_step(request), in_view[step.images[0]]
            if view.level >= len(request.source.levels):
                raise ValueError("Its image has no coarser levels; zoom in to preview it.")
            whole: Plan | None = None
            is_shown, is_chosen = step.name == shown, step.name == chosen
            if any(step.name in (*later.images, *later.inputs.values()) for later in steps):
                sources[step.name], whole = kept.in_full(request, progress), kept.plan
                assert whole is not None
                coarse = view.level and whole.placing
                seen = request.plan(view.level, Run(progress, kept.settled)) if coarse else whole
                in_view[step.name] = request.in_result(request.over(seen, box, view.level))
            if whole and is_chosen and not is_shown and not view.level:
                previews[step.name] = explained(request, whole, request.over(whole, box))
            elif is_shown or is_chosen:
                part = View(view.level, box, view.cropped)
                previews[step.name] = preview(
                    request, part, is_shown, kept.settled, progress, plots=is_chosen
                )
            if whole or step.name in previews:  # else it is a table of its own, for a batch
                runs[step.name] = whole.run if whole else previews[step.name].run
    found = previews.get(chosen or "") or previews.get(shown or "")
    if found is None:
        return None
    layers = previews[shown].layers if shown in previews else []
    output = next((step.output for step in steps if step.name == shown), "")
    run = replace(
        found.run,
        warnings=list(dict.fromkeys(note for one in runs.values() for note in one.warnings)),
        doubts=[doubt for one in runs.values() for doubt in one.doubts],
    )
    return replace(found, run=run, layers=[one for one in layers if one.output == output] or layers)
