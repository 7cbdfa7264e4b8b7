"""Running methods and recipes on the layers of a viewer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from ..algorithms import find
from ..core.declaration import Method
from ..core.run import Progress, Run
from ..recipes.lineage import Origin, origin_of
from .arrows import arrows as arrows_for
from .delivery import Delivery
from .geometry import View, view_of
from .request import Request, layer_named
from .results import Outcome, carry_out
from .sources import is_picture


def selected_layers(viewer: ViewerModel) -> list[Layer]:
    """From the bottom up."""
    return [layer for layer in viewer.layers if layer in viewer.layers.selection]


def in_groups(method: Method, layers: Sequence[Layer]) -> list[Sequence[Layer]]:
    """The layers of each run of the method: all at once if it joins them, and else one by one."""
    return [layers] if method.joins or not layers else [[layer] for layer in layers]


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
        A layer, its name, or a list of them; by default those selected. Each gets a result of its
        own, but for a method that joins them, such as `average_frames` and the merging of colours.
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
        into the source's `metadata["filterlab"][method]`. Nor are there any when `measure_objects`
        is given numbered labels, whose `features` it fills.
    """
    declared = find(method)
    given = layer if isinstance(layer, list | tuple) else [layer]
    layers = [layer_named(viewer, one) if isinstance(one, str) else one for one in given]
    groups = in_groups(declared, selected_layers(viewer) if layer is None else layers)
    requests = [Request.of(viewer, declared, group, parameters, current_slice) for group in groups]
    outcomes = [
        compute(request, Progress(), view_of(viewer, group[0]) if arrows else None)
        for request, group in zip(requests, groups)
    ]
    delivery = Delivery(viewer)
    for group, outcome in zip(groups, outcomes):
        outcome.plan.run.warn_caller()
        delivery.deliver(group[0], outcome)
    return delivery.layers


def split_behind(layer: Layer) -> Origin | None:
    """The colour component that the layer is, or was made from."""
    origin = origin_of(layer) if is_picture(layer) else None
    while origin and origin.step and len(origin.images) == 1 and not (origin.colour or origin.mask):
        if origin.step.method.outputs[0].components:
            return origin
        origin = origin.images[0]
    return None


def latest_component(viewer: ViewerModel, merge: Method, component: str) -> Layer | None:
    """The topmost layer that is, or was made from, that component of that colour space."""
    for layer in reversed(list(viewer.layers)):
        split = split_behind(layer)
        step = split.step if split else None
        if step and (step.method.outputs[0].components, step.output) == (merge.joins, component):
            return layer
    return None


def output_of(layer: Layer) -> str | None:
    """Which of its method's outputs a result is; None for any other layer."""
    step = origin_of(layer).step if is_picture(layer) else None
    return step.output if step else None


def was_made_from(layer: Layer, source: Layer | None) -> bool:
    return source is not None and any(one.layer() is source for one in origin_of(layer).images)
