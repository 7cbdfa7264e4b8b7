"""Carrying out a recipe's steps on pictures, one after the other."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple, TypeVar

from ..core.plan import Plan
from ..core.run import Progress, Run
from ..images.description import Axis, Description
from ..images.picture import Picture
from .operands import Operands
from .step import Step

T = TypeVar("T")


class StepDone(NamedTuple):
    #: As it was suited to its image.
    step: Step
    plan: Plan
    results: dict[str, Picture]


@contextmanager
def naming_the_step(number: int, step: Step) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"Step {number} ({step.method.name}): {error}") from error


def _as_when_made(step: Step, operands: Operands) -> Operands:
    """Bare arrays, described as the layers were. With other axes, only their pixel size holds."""
    made_on, ndim = step.made_on, len(operands.images[0].shape)
    if made_on is None:
        return operands
    if ndim != len(made_on.axes):
        spatial = tuple(replace(axis, name="") for axis in made_on.axes[-min(step.dims, ndim) :])
        made_on = Description((Axis(),) * (ndim - len(spatial)) + spatial)

    def described(picture: Picture, axes: Sequence[Axis]) -> Picture:
        fits = len(axes) == len(picture.shape)
        return (
            Picture.of(picture.data, Description(tuple(axes), picture.colour)) if fits else picture
        )

    others = dict(operands.others)
    for name, place in step.placements.items() if made_on is step.made_on else ():
        others[name] = described(
            others[name], [made_on.axes[a] if a >= 0 else Axis() for a in place]
        )
    return Operands(tuple(described(one, made_on.axes) for one in operands.images), others)


def _carry_out(step: Step, pictures: Mapping[str, Picture], run: Run, bare: bool) -> StepDone:
    others = {role: pictures[name] for role, name in step.inputs.items()}
    operands = Operands(tuple(pictures[name] for name in step.images), others)
    operands = _as_when_made(step, operands) if bare else operands
    described = {role: other.description for role, other in operands.others.items()}
    step = step.suited(operands.images[0].description, len(step.images), described)
    plan = step.plan(operands, run)
    return StepDone(step, plan, step.results(operands, plan, plan.arrays()))


def still_needed(results: Mapping[str, T], later: Sequence[Step]) -> dict[str, T]:
    """Those that a later step takes; the memory of the others can go."""
    needed = {name for step in later for name in (*step.images, *step.inputs.values())}
    return {name: result for name, result in results.items() if name in needed}


def carried_out(
    steps: Sequence[Step],
    given: Mapping[str, Picture],
    progress: Progress,
    *,
    reporting: bool = False,
    bare: bool = False,
) -> Iterator[StepDone]:
    """Each step in turn. A `bare` array is taken to be like the layer that they were made on."""
    pictures = dict(given)
    for number, step in enumerate(steps, 1):
        run = Run(progress, reporting=reporting)
        if len(steps) == 1:
            done = _carry_out(step, pictures, run, bare)
        else:
            with naming_the_step(number, step):
                done = _carry_out(step, pictures, run, bare)
        if step.output in done.results:
            pictures[step.name] = done.results[step.output]
        pictures = still_needed(pictures, steps[number:])
        yield done
