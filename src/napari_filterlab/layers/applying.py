"""Running methods and recipes on the layers of a viewer."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from ..algorithms import find
from ..core.declaration import Method
from ..core.run import Progress, Run
from ..recipes.inputs import check_given
from ..recipes.lineage import origin_of
from ..recipes.recipe import Recipe, parts
from . import layer_list
from .arrows import arrows as arrows_for
from .geometry import View, view_of
from .request import Request, layer_named
from .results import Outcome, PendingLayer, carry_out, record
from .sources import KEY, Source, is_picture


def chosen_layers(viewer: ViewerModel, method: Method) -> list[Layer]:
    """The active layer; for a method that joins layers, all selected ones from the bottom up."""
    selection = viewer.layers.selection
    if method.joins:
        return [layer for layer in viewer.layers if layer in selection]
    return [] if selection.active is None else [selection.active]


def compute(request: Request, progress: Progress, arrows_in: View | None = None) -> Outcome:
    outcome = carry_out(request, progress)
    if arrows_in:
        outcome.layers.append(arrows_for(outcome, arrows_in))
    return outcome


def compute_bit_planes(request: Request, progress: Progress) -> Outcome:
    """A layer for every bit in use, of which only the highest starts visible."""
    settings = {k: v for k, v in request.parameters.items() if k != "bit"}
    found = request.calling(request.method, settings).plan(0, Run(progress)).run.resolved
    highest = max(value for name, value in found.items() if name.split()[0] == "bit")
    outcomes = [
        carry_out(request.calling(request.method, settings | {"bit": bit}), progress)
        for bit in range(highest + 1)
    ]
    for outcome in outcomes[:-1]:
        outcome.layers[0].style["visible"] = False
    return replace(outcomes[-1], layers=[outcome.layers[0] for outcome in outcomes])


def deliver(viewer: ViewerModel, source: Layer, outcome: Outcome) -> list[Layer]:
    """Add the layers. A method that gives only numbers leaves them in the source's metadata."""
    if not outcome.request.method.outputs:
        entry = source.metadata.setdefault(KEY, {})
        entry[outcome.request.method.name] = record(outcome.request, outcome.plan.run)
    return layer_list.add(viewer, outcome.layers)


def apply(
    viewer: ViewerModel,
    method: str,
    /,
    layer: Layer | str | Sequence[Layer | str] | None = None,
    *,
    current_slice: bool = False,
    arrows: bool = False,
    **parameters: Any,
) -> list[Layer]:
    """Run a method on a layer, as its widget would, and wait for the new layers.

    Parameters
    ----------
    viewer
        A napari viewer, or a `ViewerModel` without a window.
    method
        A name from `methods()`.
    layer
        A layer or its name; by default the active one. A list of layers for `average_frames`, and
        for merging colour components.
    current_slice
        Take only the plane on display.
    arrows
        Add an edge operator's orientation as a Vectors layer too.
    **parameters
        The method's own. A second image may be a layer, its name or an array.

    Returns
    -------
    layers
        The new layers. For a method that gives only numbers there are none, and the numbers go
        into the source's `metadata["filterlab"][method]`.
    """
    declared = find(method)
    given = layer if isinstance(layer, list | tuple) else [layer]
    layers = [layer_named(viewer, one) if isinstance(one, str) else one for one in given]
    layers = chosen_layers(viewer, declared) if layer is None else layers
    request = Request.of(viewer, declared, layers, parameters, current_slice)
    outcome = compute(request, Progress(), view_of(viewer, layers[0]) if arrows else None)
    for warning in outcome.plan.run.warnings:
        warnings.warn(warning, stacklevel=2)
    return deliver(viewer, layers[0], outcome)


def compute_recipe(
    recipe: Recipe, given: Mapping[str, Source], progress: Progress
) -> list[PendingLayer]:
    """The last step's layer, which knows the steps before it although they get no layers."""
    check_given(parts(recipe)[0], given, from_file=False)
    sources, made = dict(given), []
    for number, step in enumerate(parts(recipe)[1], 1):
        images = tuple(sources[name] for name in step.images)
        others = {role: sources[name] for role, name in step.inputs.items()}
        request = Request(step, images, others)
        try:
            layers = carry_out(request, progress).layers
        except (TypeError, ValueError) as error:
            raise ValueError(f"Step {number} ({step.method.name}): {error}") from error
        made = [
            m for m in layers if m.origin and m.origin.step and m.origin.step.output == step.output
        ]
        if not made and number < len(parts(recipe)[1]):
            raise ValueError(f"Step {number} must name one output to be run in the viewer.")
        made = made or layers
        sources[step.name] = made[0].as_source()
    return made


def latest_component(viewer: ViewerModel, merge: Method, component: str) -> Layer | None:
    """The topmost layer that is, or was made from, that component of that colour space."""

    def descends(layer: Layer) -> bool:
        origin = origin_of(layer)
        while origin.step and len(origin.images) == 1 and not (origin.colour or origin.mask):
            if origin.step.method.outputs[0].components:
                return (origin.step.method.outputs[0].components, origin.step.output) == (
                    merge.joins,
                    component,
                )
            origin = origin.images[0]
        return False

    return next(
        (layer for layer in reversed(list(viewer.layers)) if is_picture(layer) and descends(layer)),
        None,
    )
