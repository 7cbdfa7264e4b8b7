"""A new step's first settings and inputs, which follow from the steps before it."""

from dataclasses import replace
from typing import Any

from ...comparison import polarity
from ...core.declaration import Method
from ...core.outputs import Kind
from ...recipes.tables import role_of_channels, role_of_table
from ..request import step_for
from ..sources import looks_dark
from .chain import Chain, Link, finds_objects
from .slots import Slot


def _numbering(chain: Chain, operand: Link | Slot) -> Link | Slot:
    """The step or input that gave these objects their numbers."""
    while isinstance(operand, Link) and operand.step.method.needs == "mask or labels":
        operand = chain.images_of(operand)[0]
    return operand


def _relate(chain: Chain, link: Link) -> None:
    """A further measuring is like the last. It adds to that table, or lies in its objects."""
    method, before = link.step.method, chain.links[: chain.links.index(link)]
    earlier = [one for one in before if one.step.method is method and one.on]
    if not earlier or not (role := role_of_table(method)):
        return
    shared = (role_of_channels(method), "intensity")
    link.others = {name: one for name, one in earlier[-1].others.items() if name in shared}
    kept = {k: v for k, v in earlier[-1].step.parameters.items() if k in ("spacing", "unit")}
    if alike := [one for one in earlier if _numbering(chain, one) is _numbering(chain, link)]:
        link.others = {**link.others, role: alike[-1]}
        if part := before[-1].step.parameters.get("part"):
            kept["name"] = part
    else:
        link.others = {**link.others, "within": earlier[-1]}
    link.step = replace(link.step, parameters={**link.step.parameters, **kept})


def _background_is_dark(chain: Chain, after: Link | None) -> bool:
    """A guess for the result of that step, from the image and what the steps do to it."""
    dark = looks_dark(chain.image)
    for link in chain.links[: chain.links.index(after) + 1 if after else None]:
        method = link.step.method
        if link.on and method.outputs[0].kind in (Kind.MAGNITUDE, Kind.MASK, Kind.LABELS):
            dark = True
        elif link.on and method.trait == "inverts":
            dark = not dark
    return dark


def add_fitting(chain: Chain, method: Method, after: Link | None) -> Link:
    """Add a step that starts as its widget would, and through the volume if the chain does."""
    settings: dict[str, Any] = {}
    if chain.image is not None:
        dark = _background_is_dark(chain, after)
        settings |= polarity.switches(method, not dark, dark)
    through_z = method.volumes and any(link.step.through_z for link in chain.links)
    if method.volumes and not through_z and any(link.step.dims == 3 for link in chain.links):
        settings["spatial_dims"] = 3
    link = chain.add(method, after, through_z=through_z, **settings)
    (before,) = chain.images_of(link)
    if finds_objects(method) and isinstance(before, Link) and chain.gives_labels(before):
        link.images = (chain.slots["image"],)  # labels have no brightness to find them in
    step, image = link.step, chain.description_before(link)
    if image is not None:
        fitted = step_for(method, step.parameters, step.arrangement, image, 1, through_z)
        link.step = replace(fitted, name=step.name, output=step.output)
    _relate(chain, link)
    return link
