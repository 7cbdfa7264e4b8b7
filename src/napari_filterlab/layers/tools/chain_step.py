"""Trying other settings or methods for one step of a chain, judged at the chain's end."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from napari.components import ViewerModel

from ...comparison import polarity, rivals
from ...core.declaration import Method
from ...core.run import Progress
from ...recipes.recipe import parts
from ...recipes.running import naming_the_step
from ...recipes.step import Step
from ..chains.chain import Chain, Link
from ..chains.computing import as_source, bound
from ..results import Outcome, carry_out
from ..sources import Source, looks_dark


def swapped(step: Step, method: Method, parameters: Mapping[str, Any]) -> Step:
    step = replace(step, parameters=method.changed(method.check(parameters)))
    if method is step.method:
        return step
    output = method.outputs[rivals.main_output(method)].name if method.outputs[1:] else ""
    through_z = step.through_z and method.volumes
    return replace(step, method=method, output=output, inputs={}, through_z=through_z)


def with_its_family(chain: Chain, link: Link) -> list[rivals.Candidate]:
    """The step as it is, and the others at their defaults but with its side and its planes."""
    step, colour = link.step, getattr(chain.description_before(link), "colour", False)
    own = step.method.defaults | dict(step.parameters)
    dark = own.get("dark_objects", not own.get("dark_background", looks_dark(chain.image)))
    candidates: list[rivals.Candidate] = [(step.method.name, step.parameters)]
    for method in rivals.replacements(step.method):
        settings = {**method.viewer_defaults, **polarity.switches(method, dark, not dark)}
        if method.volumes and "spatial_dims" in step.parameters:
            settings["spatial_dims"] = step.parameters["spatial_dims"]
        if colour or not method.needs_colour:
            candidates.append((method.name, settings))
    return candidates


class ChainTrial:
    """Made on the GUI thread; the rest belongs in a worker."""

    def __init__(self, viewer: ViewerModel, chain: Chain, link: Link) -> None:
        recipe = chain.recipe()
        self.steps, self._sources = parts(recipe)[1], chain.sources(recipe, viewer)
        names = [step.name for step in self.steps]
        if link not in chain.links or link.name not in names:
            raise ValueError("The chain's result does not use that step; choose one in History.")
        self._index = names.index(link.name)

    def _run(
        self, steps: Sequence[Step], first: int, sources: dict[str, Source], progress: Progress
    ) -> Outcome:
        for number, step in enumerate(steps[first:], first + 1):
            with naming_the_step(number, step):
                outcome = carry_out(bound(step, sources), progress, reporting=False)
                sources[step.name] = as_source(outcome)
        return outcome

    def prepare(self, progress: Progress) -> Source:
        """Run the chain as it is. Gives its first image that has the shape of its result."""
        self._run(self.steps, 0, self._sources, progress)
        shape = self._sources[self.steps[-1].name].shape()
        names = ["image", *(step.name for step in self.steps)]
        return next(self._sources[name] for name in names if self._sources[name].shape() == shape)

    def end(
        self, method: Method, parameters: Mapping[str, Any], progress: Progress
    ) -> tuple[list[Step], Outcome, Source]:
        """The steps with this one in place, and what they give. Earlier ones are not run again."""
        steps, sources = list(self.steps), dict(self._sources)
        steps[self._index] = swapped(steps[self._index], method, parameters)
        return steps, self._run(steps, self._index, sources, progress), sources[steps[-1].name]
