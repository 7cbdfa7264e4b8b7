"""Running a recipe on one file: its pages, their channels, and what the steps report."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..algorithms import methods
from ..core import lazy
from ..core.plan import Columns
from ..core.run import Progress
from ..files.reading import read_pages, read_picture
from ..images.picture import Picture
from ..recipes.arrangement import Arrangement
from ..recipes.inputs import from_files
from ..recipes.recipe import Recipe, parts
from ..recipes.running import StepDone, carried_out
from ..recipes.step import Step, needs_a_stack, output_names
from . import reports
from .inputs import BatchInput
from .ledger import PageFacts


def _with_named_planes(table: Columns, step: Step) -> Columns:
    """Files differ in the order of their axes, so several leading ones go by their names."""
    image = step.made_on
    if image is None or not image.letters:
        return table
    leading = [image.letters[axis] for axis in step.arrangement.order(len(image.axes))][
        : -step.dims
    ]
    planes = dict(zip((name for name in table if name.startswith("plane")), leading))
    named = {}
    for name, column in table.items():
        if planes.get(name) == "C":
            known = image.channel_names or [""] * (int(column.max(initial=0)) + 1)
            named["channel"] = np.array([one or str(i) for i, one in enumerate(known)])[column]
        elif name in planes and len(set(leading) - {"C"}) > 1:
            named[f"plane-{planes[name]}"] = column
        else:
            named["plane" if name in planes else name] = column
    return named


def _pages_for(recipe: Recipe, source: BatchInput) -> Sequence[Picture]:
    """Each page on its own, unless the recipe works through a stack and the pages make one."""
    pages = source.pages()
    if len(pages) > 1 and any(map(needs_a_stack, parts(recipe)[1])) and len(pages[0].shape) == 2:
        stack = source.whole()
        if len(stack.shape) > 2:
            return [stack]
    return pages


def result_names(last: Step) -> list[str]:
    """Colour components that the recipe does not pick from go into one file."""
    names = [last.output] if last.output else output_names(last.method)
    return [""] if len(names) > 1 and last.method.outputs[0].components else names


def _as_plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _gathered(numbers: dict[str, Any], new: Mapping[str, Any], step: Step) -> dict[str, Any]:
    """The count that stands for the page is the last one, after all filtering."""
    found = json.loads(json.dumps(new, default=_as_plain))
    if counts := {k: found.pop(k) for k in list(found) if k.split()[0] == "objects"}:
        numbers = {k: v for k, v in numbers.items() if k.split()[0] != "objects"}
        numbers |= {"objects": sum(counts.values()), **counts}
    return numbers | {f"{step.name} {k}" if k in numbers else k: v for k, v in found.items()}


class SecondFile:
    """A second image's file, which is the same for all of a batch's inputs."""

    def __init__(self, path: Path) -> None:
        self._whole, self._pages = read_picture(path), read_pages(path)

    def for_page(self, page: int, count: int) -> Picture:
        return self._pages[page] if count == len(self._pages) > 1 else self._whole


class PageOutcome(NamedTuple):
    #: The last step's results by name.
    results: dict[str, Picture]
    facts: PageFacts
    table: Columns | None
    #: The last step before and after it was suited to its image, and the images that it took.
    last: Step
    suited: Step
    operands: dict[str, Picture]


class Computation:
    """A file's results, a page at a time. What the steps report is gathered on the way."""

    def __init__(
        self,
        recipe: Recipe,
        source: BatchInput,
        others: Mapping[str, SecondFile],
        progress: Progress,
        distribute: bool = False,
    ) -> None:
        self._recipe, self._others = recipe, others
        self._progress, self._distribute = progress, distribute
        self._pages = _pages_for(recipe, source)
        self.source, self.count = source, len(self._pages)
        self.result_names = result_names(parts(recipe)[1][-1])
        #: How a page is worked out. A batch puts in here what the user has changed.
        self.outcome_of: Callable[[int], PageOutcome] = self.automatic
        self.facts: dict[int, PageFacts] = {}
        self.tables: dict[int, Columns] = {}
        self._latest: tuple[int, dict[str, Picture]] | None = None

    def inputs(self, page: int) -> dict[str, Picture]:
        return self._given(self._pages[page], page)

    def _given(self, image: Picture, page: int) -> dict[str, Picture]:
        others = {name: file.for_page(page, self.count) for name, file in self._others.items()}
        given = from_files(parts(self._recipe)[0], {"image": image, **others})
        if self._distribute:
            return {name: replace(p, data=lazy.as_dask(p.data)) for name, p in given.items()}
        return given

    def results(self, page: int) -> dict[str, Picture]:
        """The last step's results by name."""
        if self._latest is None or self._latest[0] != page:
            self._latest = None  # one page's results at a time
            try:
                outcome = self.outcome_of(page)
            except (TypeError, ValueError) as error:
                if self.count == 1:
                    raise
                raise ValueError(f"Page {page + 1} of {self.count}: {error}") from error
            self._latest, self.facts[page] = (page, outcome.results), outcome.facts
            if outcome.table is not None:
                self.tables[page] = outcome.table
        return self._latest[1]

    def result(self, page: int, part: int) -> Picture:
        return self.results(page)[self.result_names[part]]

    @property
    def is_a_stack(self) -> bool:
        """Whether its pages are alike."""
        return self.source.whole(lazy=True).description.index("P") is not None

    def automatic(self, page: int, recipe: Recipe | None = None) -> PageOutcome:
        """What the recipe, or the same with other settings, makes of the page."""
        image = self._pages[page]
        facts = PageFacts(name=image.name, numbers={}, automatic={}, doubts=[])
        given = self._given(image, page)
        del image  # its other channels
        facts["remarks"] = list(given["image"].notes)
        for name, wanted in parts(self._recipe)[0].items():
            if wanted.is_optional:  # which channel that is can differ from file to file
                taken, *more = given[name].description.channel_names or ("",)
                facts["numbers"][f"{name} channel"] = taken if taken and not more else "its own"
        steps = parts(recipe or self._recipe)[1]
        last, table = steps[-1], None
        needed = (*last.images, *last.inputs.values()) if last.method.table else ()
        operands = {name: picture for name, picture in given.items() if name in needed}
        part = page if self.count > 1 else None
        for done in carried_out(steps, given, self._progress, reporting=True, page=part):
            table, run = self._table(done, page, facts["name"]), done.plan.run
            facts["numbers"] = _gathered(facts["numbers"], run.numbers, done.step)
            facts["automatic"] = _gathered(facts["automatic"], run.resolved, done.step)
            facts["remarks"] += run.warnings
            facts["doubts"] += run.doubts
            if done.step.name in needed:
                operands[done.step.name] = done.results[done.step.output]
        if self.result_names:
            facts["content"] = done.results[self.result_names[0]].description.content
        return PageOutcome(done.results, facts, table, last, done.step, operands)

    def corrected(self, page: int, outcome: PageOutcome, part: int, new: Picture) -> PageOutcome:
        """With this in place of a result, and measured again."""
        name, step, facts = self.result_names[part], outcome.suited, outcome.facts.copy()
        shape, table = outcome.results[name].shape, None
        holds_objects = outcome.results[name].description.content in ("mask", "labels")
        if step.method.table or (holds_objects and "objects" in facts["numbers"]):
            if step.method.table and new.shape != shape:
                raise ValueError(
                    f"Its correction has the shape {new.shape}, and not {shape}, so it cannot be "
                    "measured; drop the correction in Review."
                )
            (done,) = self._measured(outcome, new)
            table = self._table(done, page, facts["name"])
            facts["numbers"] = _gathered(facts["numbers"], done.plan.run.numbers, done.step)
        results = outcome.results | {name: new}
        return outcome._replace(
            results=results, facts=facts, table=table if step.method.table else None
        )

    def _measured(self, outcome: PageOutcome, objects: Picture) -> list[StepDone]:
        step, operands = outcome.suited, outcome.operands
        if step.method.table:
            whole = operands[step.images[0]]
            corner = step.arrangement.corner(len(whole.shape))
            around = [(at, n - at - own) for at, n, own in zip(corner, whole.shape, objects.shape)]
            description = replace(
                whole.description, colour=False, content=objects.description.content
            )
            data = np.pad(objects.data, around) if step.arrangement.plane else objects.data
            objects, step = Picture.of(data, description), outcome.last
        else:  # the recipe only counts them
            measuring = next(method for method in methods() if method.table)
            step = Step(measuring, {"spatial_dims": step.dims}, Arrangement(step.arrangement.axes))
        step, given = replace(step, images=("the objects",)), operands | {"the objects": objects}
        return list(carried_out([step], given, self._progress, reporting=True))

    def _table(self, done: StepDone, page: int, name: str) -> Columns | None:
        """With the page, and the unit of the lengths, since files may differ in that."""
        if (table := done.plan.table()) is None:
            return None
        rows = len(table["label"])
        where = {"page": np.full(rows, page + 1)} if self.count > 1 else {}
        where |= {"scene": np.full(rows, name)} if name else {}
        if done.step.through_z:  # a folder may mix areas and volumes
            table = table | {"dimensions": np.full(rows, done.step.dims)}
        unit = np.full(rows, done.plan.run.details["unit"] or "px")
        return where | _with_named_planes(table, done.step) | {"unit": unit}

    @property
    def numbers(self) -> dict[str, Any]:
        return reports.file_numbers([facts["numbers"] for facts in self.facts.values()], self.count)

    @property
    def remarks(self) -> list[str]:
        said = {page: [*facts["remarks"], *facts["doubts"]] for page, facts in self.facts.items()}
        return reports.by_page(said, self.count)
