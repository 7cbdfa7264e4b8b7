"""Running a recipe on one file: its pages, their channels, and what the steps report."""

import copy
import itertools
import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..algorithms import methods
from ..algorithms.pages.blank import is_blank
from ..core import lazy
from ..core.plan import Columns
from ..core.run import Progress, Run
from ..files.reading import read_pages, read_picture
from ..images import channels
from ..images.picture import Picture
from ..recipes.arrangement import Arrangement
from ..recipes.inputs import from_files
from ..recipes.recipe import Recipe, parts
from ..recipes.running import StepDone, carried_out, still_needed
from ..recipes.step import Step, needs_a_stack, output_names
from ..recipes.tables import measured_sets, source_of, table_names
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


def _planes(done: StepDone) -> dict[str, list[Any]]:
    """All values of the columns that tell planes apart, also of those that have no object."""
    shape = done.plan.run.details["planes"]
    indices = np.indices(shape).reshape(len(shape), -1) if shape else ()
    names = ["plane"] if len(shape) == 1 else [f"plane-{axis}" for axis in range(len(shape))]
    named = _with_named_planes(dict(zip(names, indices)), done.step)
    return {name: list(dict.fromkeys(column.tolist())) for name, column in named.items()}


def result_names(steps: Sequence[Step]) -> list[str]:
    """Colour components that the recipe does not pick from go into one file."""
    if (last := steps[-1]).method.table:
        return list(measured_sets(steps))
    names = [last.output] if last.output else output_names(last.method)
    return [""] if len(names) > 1 and last.method.outputs[0].components else names


def _is_a_page(result: Picture, steps: Sequence[Step]) -> bool:
    """One that the steps have cleaned, and that is worth computing again if it is lazy."""
    fits = len(result.shape) == 2 and result.shape[0] * result.shape[1] <= 1 << 28
    is_cleaned = any(s.method.family == "pages" or s.method.trait == "finds ink" for s in steps)
    return fits and is_cleaned and result.description.content != "labels"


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


class _StepReport(NamedTuple):
    """What is left of a step when its pixels have gone."""

    step: Step
    run: Run
    table: Columns | None
    planes: dict[str, list[Any]]


class PageOutcome(NamedTuple):
    #: By `result_names`.
    results: dict[str, Picture]
    facts: PageFacts
    #: By `table_names`.
    tables: dict[str, Columns]
    #: For doing a part again: the steps, the pictures that they need, and what each reported.
    steps: Sequence[Step]
    pictures: dict[str, Picture]
    reports: dict[str, _StepReport]
    #: The facts that no step gave.
    of_the_file: PageFacts


def _following(steps: Sequence[Step], changed: Collection[str]) -> list[Step]:
    """The steps that take any of these, or what was made of them."""
    found: dict[str, Step] = {}
    for step in steps:
        if {*step.images, *step.inputs.values()} & {*changed, *found}:
            found[step.name] = step
    return list(found.values())


def _with_objects(outcome: PageOutcome, step: Step, objects: Picture) -> tuple[PageOutcome, str]:
    """With these in place of what the step measures, and their name. No step makes them again."""
    steps, name = outcome.steps, source_of(step.images[0], outcome.steps)
    whole, role = outcome.pictures[name].description, next(iter(step.method.second_images))
    shape, arrangement = outcome.pictures[name].shape, outcome.reports[step.name].step.arrangement
    if not step.method.needs and (whole.content not in ("mask", "labels") or role in step.inputs):
        name = "the objects"  # which mask the image
        masked = replace(step, inputs={**step.inputs, role: name})
        steps = [masked if one is step else one for one in steps]
    corner = arrangement.corner(len(shape))
    around = [(at, n - at - own) for at, n, own in zip(corner, shape, objects.shape)]
    data = np.pad(objects.data, around) if arrangement.plane else objects.data
    new = Picture.of(data, replace(whole, colour=False, content=objects.description.content))
    pictures, steps = outcome.pictures | {name: new}, [one for one in steps if one.name != name]
    return outcome._replace(steps=steps, pictures=pictures), name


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
        self.result_names = result_names(parts(recipe)[1])
        #: How a page is worked out. A batch puts in here what the user has changed.
        self.outcome_of: Callable[[int], PageOutcome] = self.automatic
        self.facts: dict[int, PageFacts] = {}
        self.named_tables: dict[int, dict[str, Columns]] = {}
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
            if outcome.tables:
                self.named_tables[page] = outcome.tables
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
            if (
                wanted.channel == channels.OTHER
            ):  # which channel that is can differ from file to file
                taken, *more = given[name].description.channel_names or ("",)
                facts["numbers"][f"{name} channel"] = taken if taken and not more else "its own"
        steps = parts(recipe or self._recipe)[1]
        blank = PageOutcome({}, facts, {}, steps, given, {}, facts)
        return self._after(blank, steps, page, page if self.count > 1 else None)

    def _after(
        self, before: PageOutcome, todo: Sequence[Step], page: int, part: int | None = None
    ) -> PageOutcome:
        """With these of its steps done, or done again."""
        steps, said, results = before.steps, dict(before.reports), dict(before.results)
        sets = {step.name: name for name, step in measured_sets(steps).items()}
        sources = [source_of(step.images[0], steps) for step in steps if step.method.table]
        again = _following(steps, sources)
        pictures = still_needed(before.pictures, again)
        for done in carried_out(todo, before.pictures, self._progress, reporting=True, page=part):
            name, table = done.step.name, self._table(done, page, before.facts["name"])
            run = replace(done.plan.run, settled={}, details={})
            run.details["lengths"] = done.plan.run.details.get("lengths", {})
            said[name] = _StepReport(done.step, run, table, _planes(done) if table else {})
            if done.step.output in done.results:
                pictures |= still_needed({name: done.results[done.step.output]}, again)
            if name in sets:
                results[sets[name]] = done.results[""]
        results = results if sets else done.results
        facts = before.facts | copy.deepcopy(before.of_the_file)
        for step, run, _, _ in said.values():
            facts["numbers"] = _gathered(facts["numbers"], run.numbers, step)
            facts["automatic"] = _gathered(facts["automatic"], run.resolved, step)
            facts["remarks"] = list(dict.fromkeys([*facts["remarks"], *run.warnings]))
            facts["doubts"] += run.doubts
        if self.result_names:
            result = results[self.result_names[0]]
            facts["content"] = result.description.content
            if _is_a_page(result, steps):
                facts["numbers"]["blank"] = is_blank(np.asarray(result.data))
                if facts["numbers"]["blank"]:
                    facts["remarks"].append("It is blank.")
        tables = {title: said[name].table or {} for name, title in table_names(steps).items()}
        if tables:
            facts["planes"] = said[steps[-1].name].planes
            lengths = (one.run.details["lengths"].items() for one in said.values())
            facts["lengths"] = dict(itertools.chain(*lengths))
        return PageOutcome(results, facts, tables, steps, pictures, said, before.of_the_file)

    def corrected(self, page: int, outcome: PageOutcome, part: int, new: Picture) -> PageOutcome:
        """With this in place of a result. All that follows from it is done again."""
        name, last = self.result_names[part], outcome.reports[outcome.steps[-1].name].step
        shape, content = outcome.results[name].shape, outcome.results[name].description.content
        if last.method.table:
            if new.shape != shape:
                raise ValueError(
                    f"Its correction has the shape {new.shape}, and not {shape}, so it cannot be "
                    "measured; drop the correction in Review."
                )
            outcome, source = _with_objects(outcome, measured_sets(outcome.steps)[name], new)
            outcome = self._after(outcome, _following(outcome.steps, [source]), page)
        elif content in ("mask", "labels") and "objects" in outcome.facts["numbers"]:
            measuring = next(method for method in methods() if method.table and method.needs)
            step = Step(measuring, {"spatial_dims": last.dims}, Arrangement(last.arrangement.axes))
            (done,) = carried_out(
                [replace(step, images=("image",))], {"image": new}, self._progress
            )
            numbers = _gathered(outcome.facts["numbers"], done.plan.run.numbers, done.step)
            outcome = outcome._replace(facts=outcome.facts | {"numbers": numbers})
        return outcome._replace(results=outcome.results | {name: new})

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
