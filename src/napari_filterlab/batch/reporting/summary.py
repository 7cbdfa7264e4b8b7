"""A row for each image that counts, and one for each group of them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.text import natural_key
from ...files.tables import headings_of
from ..reports import FileReport, PageReport
from . import groups
from .aggregates import Row, aggregated, is_plane
from .stored_rows import as_column, stored_rows

#: Images that differ in these have numbers that must not be averaged together.
_KINDS = ("dimensions", "unit")


class ImageRow(NamedTuple):
    """An image; or one of its frames or channels, if they were measured apart."""

    item: PageReport
    labels: groups.Labels
    #: Its plane and channel, and the dimensions and unit of its sizes.
    kind: Row
    numbers: Row


def _of_an_earlier_release(folder: Path, file: FileReport) -> list[list[Row]]:
    """Their ledgers have no aggregates, so these come from the stored rows, once."""
    if not file.aggregates:
        stored = stored_rows(folder, replace(file, pages=()), "objects")
        headings, *rows = list(stored) or [["label"]]
        table = {n: as_column(n, [row[i] for row in rows]) for i, n in enumerate(headings)}
        pages = table.get("page", np.ones(len(rows)))
        file.aggregates = [
            aggregated({"objects": {n: table[n][pages == page.page + 1] for n in table}}, {})
            for page in file.pages
        ]
    return file.aggregates


def _counted(folder: Path, file: FileReport) -> Iterator[tuple[PageReport, list[Row]]]:
    """Its pages that count, each with its rows."""
    if file.entry is None:
        return
    for page, facts in zip(file.pages, file.entry["pages"]):
        if page.left_out:
            continue
        rows = facts.get("aggregates")
        if rows is None and file.entry.get("objects"):
            rows = _of_an_earlier_release(folder, file)[page.page]
        if not rows or len(rows) == 1:
            own = {n: value for n, value in page.numbers.items() if type(value) in (int, float)}
            rows = [own | (rows[0] if rows else {})]
        yield page, rows


def mean_and_spread(values: Sequence[float]) -> tuple[float, float]:
    """With the standard deviation of a sample. NaN where there are too few."""
    mean = math.fsum(values) / len(values) if len(values) else math.nan
    if len(values) < 2:
        return mean, math.nan
    return mean, math.sqrt(math.fsum((value - mean) ** 2 for value in values) / (len(values) - 1))


def in_order(key: Sequence[Any]) -> list[Any]:
    return [natural_key(str(part)) for part in key]


class Summary:
    """Failed files and what is left out have no part in it. It reads no object's row."""

    def __init__(
        self, folder: Path, files: Sequence[FileReport], group_by: Sequence[str] | None
    ) -> None:
        self.folder, self.files = folder, files
        # Of all images, so that leaving one out does not regroup or rename the others.
        pages = {
            (file.key, page): (file.source, facts.get("name", ""))
            for file in files
            for page, facts in enumerate(file.entry["pages"] if file.entry else ())
        }
        labels = groups.labels_of(list(pages.values()))
        self.offered = groups.offered(labels)
        self.group_by = groups.usual(labels) if group_by is None else list(group_by)
        by_place, self.rows = dict(zip(pages, labels)), list[ImageRow]()
        for file in files:
            for page, rows in _counted(folder, file):
                for row in rows:
                    kind = {n: value for n, value in row.items() if is_plane(n) or n in _KINDS}
                    numbers = {n: value for n, value in row.items() if n not in kind}
                    self.rows.append(ImageRow(page, by_place[page.key, page.page], kind, numbers))
        self.kinds = headings_of([row.kind for row in self.rows])
        self.columns = headings_of([row.numbers for row in self.rows])
        self._give_empty_images_a_kind()

    def group_of(self, row: ImageRow) -> tuple[str, ...]:
        return tuple(row.labels.get(name, "") for name in self.group_by)

    def _give_empty_images_a_kind(self) -> None:
        """They have no sizes, and must count along with the others of their group."""
        sized = [row for row in self.rows if "unit" in row.kind]
        by_group = {self.group_of(row): row for row in sized}
        for row in self.rows:
            if sized and "unit" not in row.kind:
                like = by_group.get(self.group_of(row), sized[0])
                row.kind.update({name: like.kind[name] for name in _KINDS if name in like.kind})

    def _heading(self, field: str) -> str:
        taken = field in ("page", "images", *self.kinds) or field in self.columns
        return f"{field} (from the name)" if taken else field

    def images(self) -> list[Row]:
        """The rows of images.csv."""
        with_pages, found = any(len(file.pages) > 1 for file in self.files), []
        for row in self.rows:
            source = row.item.source
            names = [*source.fields, *self.group_by, "folder", *({"scene"} & set(self.offered))]
            line: Row = {"file": source.name}
            line |= {self._heading(name): row.labels.get(name, "") for name in names}
            line |= {"page": row.item.page + 1} if with_pages else {}
            found.append(line | dict.fromkeys(self.kinds, "") | row.kind | row.numbers)
        return found

    def groups(self) -> list[Row]:
        """The rows of summary.csv. Each image weighs the same, however many objects it has."""
        members: dict[tuple[Any, ...], list[ImageRow]] = defaultdict(list)
        for row in self.rows:
            kind = (row.kind.get(name, "") for name in self.kinds)
            members[*self.group_of(row), *kind].append(row)
        found = []
        for key in sorted(members, key=in_order):
            images = [row.numbers for row in members[key]]
            line = dict(zip([*map(self._heading, self.group_by), *self.kinds], key))
            line["images"] = len(images)
            line["images_in_doubt"] = sum(bool(row.item.doubts) for row in members[key])
            if "objects" in self.columns:
                line["objects"] = sum(image.get("objects", 0) for image in images)
            for column in self.columns:
                values = [one[column] for one in images if math.isfinite(one.get(column, math.nan))]
                name = "objects_per_image" if column == "objects" else column
                line[name], line[f"{name}_sd"] = mean_and_spread(values)
                line[f"{name}_n"] = len(values)
            found.append(line)
        return found
