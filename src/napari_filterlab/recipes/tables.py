"""Which tables a recipe gives, and which objects they are of."""

from collections.abc import Iterable, Sequence

from ..algorithms.objects.measuring.parameters import EarlierTable, NamedChannels
from ..core.declaration import Method
from .step import Step

#: A results folder has files of its own under these names.
_TAKEN = ("objects", "results", "summary", "images", "report")


def role_of_table(method: Method) -> str | None:
    """The parameter that takes an earlier step's table."""
    return next((n for n, s in method.second_images.items() if isinstance(s, EarlierTable)), None)


def role_of_channels(method: Method) -> str | None:
    """The parameter that takes all of a file's channels."""
    return next((n for n, s in method.second_images.items() if isinstance(s, NamedChannels)), None)


def added_to(step: Step) -> str | None:
    """The name of the step whose table this one goes on with."""
    return step.inputs.get(role_of_table(step.method) or "")


def check_tables(steps: Sequence[Step]) -> None:
    measuring = {step.name: step.method for step in steps if step.method.table}
    taken = {name for step in steps for name in (*step.images, *step.inputs.values())}
    for number, step in enumerate(steps, 1):
        problem = ""
        if step.method.table and not steps[-1].method.table:
            problem = "gives a table, so it or a later step that measures must come last"
        elif step.method.table and not step.method.needs and step.name in taken:
            problem = "gives a table, and no objects for a later step"
        elif added_to(step) not in (None, *measuring):
            problem = f"adds to the table of {added_to(step)!r}, which is no step that measures"
        if problem:
            raise ValueError(f"Step {number}: {step.method.name} {problem}.")


def _titled(steps: Iterable[Step]) -> dict[str, str]:
    """By the steps' names, words that are fit for files, also where those ignore the case."""
    titles: dict[str, str] = {}
    for step in steps:
        title = step.parameters.get("name", "cell" if added_to(step) else step.name)
        while title.casefold() in (*_TAKEN, *map(str.casefold, titles.values())):
            title += "_2"
        titles[step.name] = title
    return titles


def _from_its_start(last: Step, steps: Sequence[Step]) -> list[Step]:
    """The steps that made the columns of that one's table."""
    earlier = [step for step in steps if step.name == added_to(last)]
    return [*_from_its_start(earlier[0], steps), last] if earlier else [last]


def table_names(steps: Sequence[Step]) -> dict[str, str]:
    """By the step that finishes it, each table's name. The last step's is "objects"."""
    if not steps[-1].method.table:
        return {}
    continued = set(map(added_to, steps))
    ends = [step for step in steps[:-1] if step.method.table and step.name not in continued]
    starts = {end.name: _from_its_start(end, steps)[0] for end in ends}
    titles = _titled(starts.values())
    return {steps[-1].name: "objects"} | {end: titles[start.name] for end, start in starts.items()}


def source_of(name: str, steps: Sequence[Step]) -> str:
    """The step or input that gave these pixels, which measuring only passes on."""
    step = next((step for step in steps if step.name == name), None)
    passes_on = step is not None and step.method.table and step.method.needs
    return source_of(step.images[0], steps) if step and passes_on else name


def measured_sets(steps: Sequence[Step]) -> dict[str, Step]:
    """A step for each set of objects that is measured, by name; first that of the main rows."""
    if not steps[-1].method.table:
        return {}
    sets: dict[str, Step] = {}
    for step in (*_from_its_start(steps[-1], steps), *(s for s in steps if s.method.table)):
        sets.setdefault(source_of(step.name, steps), step)
    first, *others = sets.values()
    return {"objects" if others else "": first} | dict(zip(_titled(others).values(), others))
