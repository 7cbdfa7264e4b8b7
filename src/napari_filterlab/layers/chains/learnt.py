"""The chains that hold a model, so that further marks reach the steps that were built on it."""

from dataclasses import replace
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from ...algorithms.threshold.learning.model import Model
from ...recipes.models import learnt_step
from ..sources import is_picture
from .chain import Chain, Link
from .drafts import drafts_of

#: The settings that say which result of the model a step gives.
RESULT_SETTINGS = ("only", "probability")


def learnt_links(viewer: ViewerModel) -> list[tuple[Chain, Link]]:
    """The chain that was last worked on comes first."""
    found = []
    for chain in reversed(drafts_of(viewer).chains):
        links = [link for link in chain.links if link.on]
        if (index := learnt_step([link.step for link in links])) is not None:
            found.append((chain, links[index]))
    return found


def renewed_chain(
    viewer: ViewerModel, marked: Layer, model: Model, result: dict[str, Any]
) -> Chain | None:
    """Put the model into the chain that holds an earlier state of it, if there is one."""
    before, drafts = Chain.behind(marked), drafts_of(viewer)
    for chain, link in learnt_links(viewer):
        old = link.step.parameters
        is_akin = all(old["model"][key] == model[key] for key in ("reference", "depth"))
        if is_akin and chain.links.index(link) == len(before.links):
            kept = {name: value for name, value in old.items() if name not in RESULT_SETTINGS}
            link.step = replace(link.step, parameters={**kept, **result, "model": model})
            if before.image is not None:
                chain.run_on(before.image, [one for one in viewer.layers if is_picture(one)])
            if drafts.shown is chain:  # whose editor still holds the old model
                drafts.go_to(chain, chain.snapshot())
            return drafts.keep(chain)
    return None
