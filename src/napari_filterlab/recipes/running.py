"""Carrying out a recipe's steps on pictures, one after the other."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import NamedTuple, TypeVar

from ..core.geometry.regions import Regions
from ..core.plan import Plan
from ..core.run import Progress, Run
from ..images import channels
from ..images.description import Axis, Description
from ..images.picture import Picture
from .operands import Operands
from .planning import Task, followed
from .step import Step, is_flat
from .tables import role_of_channels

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
        if len(axes) != len(picture.shape):
            return picture
        return picture.described(replace(picture.description, axes=tuple(axes)))

    others = dict(operands.others)
    for name, place in step.placements.items() if made_on is step.made_on else ():
        others[name] = described(
            others[name], [made_on.axes[a] if a >= 0 else Axis() for a in place]
        )
    return Operands(tuple(described(one, made_on.axes) for one in operands.images), others)


def _carry_out(
    step: Step, pictures: Mapping[str, Picture], run: Run, bare: bool, regions: Regions = ()
) -> StepDone:
    others = {role: pictures[name] for role, name in step.inputs.items()}
    operands = Operands(tuple(pictures[name] for name in step.images), others)
    if bare:
        operands = _as_when_made(step, operands)
    elif step.method.joins == "channels":
        operands = operands._replace(images=tuple(map(channels.as_colour, operands.images)))
    described, others = {}, {}
    image = operands.images[0]
    flat = is_flat(image.description, image.shape)
    for role, other in operands.others.items():
        if step.follows(role):
            other = followed(other, image.description.moves, run)
        parts = {role: other}
        if role == role_of_channels(step.method):
            parts = {f"{role}/{name}": one for name, one in channels.apart(other).items()}
        described[role] = next(iter(parts.values())).description
        others |= parts
    suited = step.suited(image.description, len(step.images), described, flat)
    task = Task(suited, Operands(operands.images, others, regions))
    plan = task.plan(run)
    return StepDone(task.step, plan, task.results(plan, plan.arrays()))


def _as_one_of_a_stack(step: Step, pictures: Mapping[str, Picture], run: Run) -> StepDone:
    """Random numbers go by a pixel's place, which for a page in a stack has one more axis."""
    page = pictures[step.images[0]]
    stack = Picture.of(page.data[None], page.description.with_axis(0, Axis("P")))
    done = _carry_out(step, {**pictures, step.images[0]: stack}, run, bare=False)
    return done._replace(results={name: one.at(0, 0) for name, one in done.results.items()})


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
    page: int | None = None,
) -> Iterator[StepDone]:
    """Each step in turn. A `bare` array is taken to be like the layer that they were made on.

    A `page` of several gets the pixels that it would get with the others in one stack.
    """
    pictures, drawn = dict(given), dict[str, Regions]()
    for number, step in enumerate(steps, 1):
        run = Run(progress, reporting=reporting)
        step = step.for_part(page or 0)
        is_random_plane = "seed" in step.method.parameters and len(given["image"].shape) == 2
        with naming_the_step(number, step) if len(steps) > 1 else nullcontext():
            if page is not None and is_random_plane:
                done = _as_one_of_a_stack(step, pictures, run)
            else:
                done = _carry_out(step, pictures, run, bare, drawn.get(step.images[0], ()))
            done.plan.table()  # its errors and doubts are this step's
        if step.output in done.results:
            pictures[step.name] = done.results[step.output]
            drawn[step.name] = done.plan.fields[0].regions
        pictures = still_needed(pictures, steps[number:])
        yield done
