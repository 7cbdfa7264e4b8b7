"""Running a recipe on layers, in full. Only the last step gets a layer."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial

from napari.components import ViewerModel
from napari.layers import Layer

from ...algorithms import find
from ...core import boxes
from ...core.dtypes import Array, LazyArray
from ...core.run import Progress, Run
from ...images.channels import ALL
from ...recipes import lineage
from ...recipes.recipe import Recipe, parts
from ...recipes.running import naming_the_step, still_needed
from ...recipes.step import Step
from ..request import Request
from ..results import Outcome, PendingLayer, carry_out, result_geometry
from ..sources import Source


def bound(step: Step, sources: Mapping[str, Source]) -> Request:
    others = {role: sources[name] for role, name in step.inputs.items()}
    return Request(step, tuple(sources[name] for name in step.images), others)


@lru_cache(maxsize=16)
def _zeros(shape: tuple[int, ...]) -> LazyArray:
    """A long chain asks for these hundreds of times at each change."""
    import dask.array as da

    return da.zeros(shape, chunks=-1, dtype="u1")


def _blank(source: Source, shape: tuple[int, ...], colour: bool) -> Source:
    nothing = _zeros((*shape, 3) if colour else shape)
    return replace(source, levels=(nothing,), colour=colour, labels=False, palette_indices=None)


def outline_after(step: Step, images: Sequence[Source]) -> Source:
    """The shape, axes and place of a step's result, as far as they can be told without pixels."""
    first, shape = images[0], images[0].shape()
    request = Request(step, tuple(_blank(one, one.shape(), one.colour) for one in images))
    if step.method.moves and step.method.reach != "plane":
        with suppress(TypeError, ValueError):  # running it will say what is wrong
            plan = request.plan(0, Run())
            first = replace(first, geometry=result_geometry(request, plan))
            shape = boxes.sizes(request.in_result(boxes.whole(plan.fields[0].shape)))
    colour = first.colour or (len(images) > 1 and step.method.joins != "frames")
    return _blank(first, shape, step.gives_colour(colour))


def _chosen(outcome: Outcome) -> list[PendingLayer]:
    """The output that the step names. Colour components that it leaves together are all shown."""
    output = outcome.request.step.output
    return [one for one in outcome.layers if one.output == output] or outcome.layers


def as_source(outcome: Outcome) -> Source:
    chosen = _chosen(outcome)
    if len(chosen) > 1:
        raise ValueError("It must name one output to be run in the viewer.")
    return chosen[0].as_source()


def compute_recipe(recipe: Recipe, given: Mapping[str, Source], progress: Progress) -> Outcome:
    """The last step's layer, which knows the steps before it although they get no layers."""
    sources, steps, warnings, doubts = dict(given), parts(recipe)[1], [], []
    for number, step in enumerate(steps, 1):
        with naming_the_step(number, step):
            outcome = carry_out(bound(step, sources), progress, reporting=step is steps[-1])
            warnings += outcome.plan.run.warnings
            doubts += [doubt for doubt in outcome.plan.run.doubts if doubt not in doubts]
            if step is not steps[-1]:
                sources[step.name] = as_source(outcome)
        sources = still_needed(sources, steps[number:])
    outcome.plan.run.warnings[:], outcome.plan.run.doubts[:] = warnings, doubts
    return replace(outcome, layers=_chosen(outcome))


def peaks_before(recipe: Recipe, given: Mapping[str, Source], progress: Progress) -> Array:
    """The periodic noise in the image that the recipe's last step gets."""
    inputs, (*earlier, last) = parts(recipe)
    finding = replace(last, method=find("find_periodic_noise"), parameters={})
    return compute_recipe(Recipe(inputs, [*earlier, finding]), given, progress).plan.value


def remeasuring(labels: Layer, viewer: ViewerModel) -> Callable[[Progress], Outcome]:
    """The work of making a Labels layer's table anew, for its pixels as they are now."""
    source = Source.of(labels)
    assert source.origin.step is not None
    starts, steps = lineage.drawn_up(replace(source.origin, images=()))
    *earlier, measuring = steps
    if lost := [one.title for one in starts.values() if one.layer() not in viewer.layers]:
        raise ValueError(f"'{lost[0]}' is gone; choose another image in Measure objects.")
    given = {name: Source.of(one.layer()) for name, one in starts.items()}
    for name, one in starts.items():
        if one.channel == ALL:
            given[name] = Source.with_all_channels(one.layer(), viewer)
    arrangement = replace(measuring.arrangement, plane=())  # the layer is that plane alone
    measuring = replace(measuring, images=("edited",), arrangement=arrangement)
    recipe = Recipe({}, [*earlier, measuring])
    return partial(compute_recipe, recipe, given | {"edited": source})
