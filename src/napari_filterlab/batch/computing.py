"""Running a recipe on one file: its pages, their channels, and what the steps report."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core import lazy
from ..core.plan import Columns
from ..core.run import Progress
from ..files.reading import read_pages, read_picture
from ..images.description import Axis
from ..images.picture import Picture
from ..recipes.inputs import from_files
from ..recipes.recipe import Recipe, parts
from ..recipes.running import StepDone, carried_out
from ..recipes.step import Step


def _needs_a_stack(step: Step) -> bool:
    projects = step.method.joins == "frames" and len(step.images) == 1
    axes, plane = step.arrangement.axes, step.arrangement.plane
    return projects or step.dims == 3 or len(axes) > 2 or bool(plane)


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


def _pages_for(recipe: Recipe, source: Path) -> Sequence[Picture]:
    """Each page on its own, unless the recipe works through a stack and the pages make one."""
    pages = read_pages(source)
    if len(pages) > 1 and any(map(_needs_a_stack, parts(recipe)[1])) and len(pages[0].shape) == 2:
        stack = read_picture(source)
        if len(stack.shape) > 2:
            return [stack]
    return pages


class SecondFile:
    """A second image's file, which is the same for all of a batch's inputs."""

    def __init__(self, path: Path) -> None:
        self._whole, self._pages = read_picture(path), read_pages(path)

    def for_page(self, page: int, count: int) -> Picture:
        return self._pages[page] if count == len(self._pages) > 1 else self._whole


class Computation:
    """A file's results, a page at a time. What the steps report is gathered on the way."""

    def __init__(
        self,
        recipe: Recipe,
        source: Path,
        others: Mapping[str, SecondFile],
        progress: Progress,
        distribute: bool = False,
    ) -> None:
        self._inputs, self._steps = parts(recipe)
        self._others, self._progress, self._distribute = others, progress, distribute
        self._pages = _pages_for(recipe, source)
        self.source, self.count = source, len(self._pages)
        self._latest: tuple[int, dict[str, Picture]] | None = None
        self._numbers: dict[str, dict[int, Any]] = defaultdict(dict)
        self._remarks: dict[str, set[int]] = defaultdict(set)
        self._tables: dict[int, Columns] = {}

    def inputs(self, page: int) -> dict[str, Picture]:
        others = {name: file.for_page(page, self.count) for name, file in self._others.items()}
        given = from_files(self._inputs, {"image": self._pages[page], **others})
        if self._distribute:
            return {name: replace(p, data=lazy.as_dask(p.data)) for name, p in given.items()}
        return given

    def results(self, page: int) -> dict[str, Picture]:
        """The last step's results by name."""
        if self._latest is None or self._latest[0] != page:
            self._latest = None  # one page's results at a time
            try:
                self._latest = page, self._carry_out(page)
            except (TypeError, ValueError) as error:
                if self.count == 1:
                    raise
                raise ValueError(f"Page {page + 1} of {self.count}: {error}") from error
        return self._latest[1]

    @property
    def is_a_stack(self) -> bool:
        """Whether its pages are alike."""
        return read_picture(self.source, lazy=True).description.index("P") is not None

    def stacked(self, name: str) -> Picture:
        """One result of all pages."""
        pages = [self.results(page)[name] for page in range(self.count)]
        description = pages[0].description.with_axis(0, Axis("P"))
        return Picture.of(np.stack([page.data for page in pages]), description)

    def _carry_out(self, page: int) -> dict[str, Picture]:
        given, numbers = self.inputs(page), dict[str, Any]()
        remarks = list(given["image"].notes)
        steps = [step.for_part(page) for step in self._steps]
        for done in carried_out(steps, given, self._progress, reporting=True):
            if (table := done.plan.table()) is not None:
                self._tables[page] = self._labelled(table, done, page)
            # The count that stands for the file is the last one, after all filtering.
            found = dict(done.plan.run.numbers)
            if counts := {k: found.pop(k) for k in list(found) if k.split()[0] == "objects"}:
                numbers = {k: v for k, v in numbers.items() if k.split()[0] != "objects"}
                numbers |= {"objects": sum(counts.values()), **counts}
            numbers |= {f"{done.step.name} {k}" if k in numbers else k: v for k, v in found.items()}
            remarks += done.plan.run.warnings
        for name, value in numbers.items():
            self._numbers[name][page] = value
        for remark in remarks:
            self._remarks[remark].add(page)
        return done.results

    def _labelled(self, table: Columns, done: StepDone, page: int) -> Columns:
        """With the page, and the unit of the lengths, since files may differ in that."""
        rows = len(table["label"])
        where = {"page": np.full(rows, page + 1)} if self.count > 1 else {}
        return (
            where
            | _with_named_planes(table, done.step)
            | {"unit": np.full(rows, done.plan.run.details["unit"] or "px")}
        )

    @property
    def tables(self) -> list[Columns]:
        return list(self._tables.values())

    @property
    def numbers(self) -> dict[str, Any]:
        """For several pages, a list of each number; objects are added up."""
        listed = {name: list(by_page.values()) for name, by_page in self._numbers.items()}
        if self.count == 1:
            return {name: values[0] for name, values in listed.items()}
        totals = {"objects": sum(listed["objects"])} if "objects" in listed else {}
        return {"pages": self.count, **listed, **totals}

    @property
    def remarks(self) -> list[str]:
        return [
            remark
            if len(pages) == self.count
            else f"Page {', '.join(str(page + 1) for page in sorted(pages))}: {remark}"
            for remark, pages in self._remarks.items()
        ]
