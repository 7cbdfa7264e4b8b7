"""Carrying out a recipe's steps on pictures, one after the other."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from ..core.plan import Plan
from ..core.run import Progress, Run
from ..images.picture import Picture
from .step import Operands, Step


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


def _carry_out(step: Step, pictures: Mapping[str, Picture], run: Run, bare: bool) -> StepDone:
    images = [pictures[name] for name in step.images]
    if bare and step.made_on and len(step.made_on.axes) == len(images[0].shape):
        images = [Picture.of(p.data, replace(step.made_on, colour=p.colour)) for p in images]
    others = {role: pictures[name] for role, name in step.inputs.items()}
    operands = Operands(tuple(images), others)
    step = step.suited(images[0].description, len(images))
    plan = step.plan(operands, run)
    return StepDone(step, plan, step.results(operands, plan, plan.arrays()))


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
        needed = {n for later in steps[number:] for n in (*later.images, *later.inputs.values())}
        pictures = {name: picture for name, picture in pictures.items() if name in needed}
        yield done
