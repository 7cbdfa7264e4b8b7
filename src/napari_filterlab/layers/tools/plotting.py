"""The points of Review's plots: a batch's images, or its objects. They are read in a worker."""

import random
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...batch.ledger import rows_files
from ...batch.reporting.aggregates import Row, is_plane, prefix_of
from ...batch.reporting.stored_rows import as_column, stored_rows
from ...batch.reporting.summary import ImageRow, Summary, in_order
from ...core.dtypes import Array
from ...core.plan import Columns
from ...core.run import Progress
from ...core.text import is_number
from ...files.tables import headings_of
from ...images import units
from ..names import POWERS

IMAGES = "images"
#: Of more objects a random part is drawn, so that neither memory nor time grows with them.
MOST_POINTS = 20_000
#: For the ledgers of earlier releases, which do not state them.
_LENGTHS = dict.fromkeys(("perimeter", "axis_major_length", "axis_minor_length"), 1)


class PlottedGroup(NamedTuple):
    name: str
    #: Which of the plot's points are its own.
    points: Array
    #: A value for each of its images, from all of that image's objects.
    images: list[float]
    #: Such as "n = 3 images".
    size: str


@dataclass
class PointPlot:
    x_label: str
    y_label: str
    #: None for a plot by group.
    x: Array | None
    y: Array
    groups: list[PlottedGroup]
    caption: str
    of_objects: bool


def tables_of(summary: Summary) -> list[str]:
    names = (name for file in summary.files if file.entry for name in rows_files(file.entry))
    return [IMAGES, *dict.fromkeys(names)]


def _counted(number: int, plural: str) -> str:
    return f"{number:,} {plural.removesuffix('s') if number == 1 else plural}"


class PointTable:
    """`columns` has a row for each point, and `images` says which image each belongs to."""

    def __init__(self, summary: Summary, table: str, progress: Progress) -> None:
        self._summary, self._table = summary, table
        self.images: list[ImageRow] = []
        rows = self._image_rows() if table == IMAGES else self._object_rows(progress)
        self.columns: Columns = {
            name: as_column(name, [str(row.get(name, "")) for row in rows])
            for name in headings_of(rows)
        }
        self.names = [name for name, column in self.columns.items() if column.dtype.kind in "bif"]

    def _image_rows(self) -> list[Row]:
        """A field such as a dose can stand on an axis too."""
        self.images = self._summary.rows
        fields = (row.item.source.fields.items() for row in self.images)
        numbers = ({name: text for name, text in own if is_number(text)} for own in fields)
        return [own | row.kind | row.numbers for row, own in zip(self.images, numbers)]

    def _object_rows(self, progress: Progress) -> list[Row]:
        summary, chance, rows = self._summary, random.Random(0), []
        total = sum(row.numbers.get(self._table, 0) for row in summary.rows)
        images = {(r.item.key, r.item.page, r.kind.get("channel")): r for r in summary.rows}
        for file in summary.files:
            progress.check()
            stored = stored_rows(summary.folder, file, self._table)
            headings = next(stored, [])
            for cells in stored:
                if chance.random() * total < MOST_POINTS:
                    rows.append(row := dict(zip(headings, cells)))
                    channel = row["channel"].removeprefix("'") if "channel" in row else None
                    self.images.append(images[file.key, int(row.get("page", 1)) - 1, channel])
        return rows

    @property
    def usual(self) -> str | None:
        """The column that most likely holds the answer."""
        shares = [name for name in self.names if name.startswith("share_")]
        counts = [name for name in self.names if name.endswith("spot_count")]
        wanted = (*shares, *counts, "objects", "area", *self.names)
        return next((name for name in wanted if name in self.names), None)

    def place_of(self, point: int) -> Row:
        """Its plane, channel and bounding box, as far as it has them."""
        names = (name for name in self.columns if is_plane(name) or name.startswith("bbox-"))
        found = {name: self.columns[name][point].item() for name in names}
        return {name: value for name, value in found.items() if value == value and value != ""}

    def _axis(self, name: str) -> tuple[str, float]:
        """Its label with the unit, and the factor for its values."""
        summary, words = self._summary, name.replace("_", " ")
        if self._table == IMAGES and "share_" in name:
            return f"{words} (%)", 100
        measured = name.split("mean_", 1)[-1] if self._table == IMAGES else name
        kinds = {(row.kind.get("unit"), row.kind.get("dimensions")) for row in summary.rows}
        unstated = _LENGTHS | {"area": 2 if "mean_perimeter" in summary.columns else 3}
        pages = (page for file in summary.files if file.entry for page in file.entry["pages"])
        powers = {page.get("lengths", unstated).get(measured) for page in pages}
        if len(kinds) == len(powers) == 1 and (power := powers.pop()) and (unit := kinds.pop()[0]):
            return f"{words} ({units.symbol(units.short_name(unit))}{POWERS[power]})", 1
        return words, 1

    def _groups(self, y_name: str, y: Array, drawn: Array, factor: float) -> list[PlottedGroup]:
        """A film is one image, with the mean of its frames."""
        summary, table = self._summary, self._table
        kinds = [name for name in summary.kinds if not name.startswith("plane")]
        kinds = [name for name in kinds if len({row.kind.get(name) for row in summary.rows}) > 1]

        def group_of(row: ImageRow) -> tuple[str, ...]:
            return *summary.group_of(row), *(str(row.kind.get(name, "")) for name in kinds)

        statistic = "share" if self.columns[y_name].dtype == bool else "mean"
        stored = y_name if table == IMAGES else f"{prefix_of(table)}{statistic}_{y_name}"
        known = [
            (row, factor * row.numbers[stored]) for row in summary.rows if stored in row.numbers
        ]
        points = defaultdict(list)
        values: dict[object, dict[object, list[float]]] = defaultdict(lambda: defaultdict(list))
        for point in np.flatnonzero(drawn):
            points[group_of(self.images[point])].append(point)
        for row, value in known or zip(self.images, y):
            if np.isfinite(value):
                values[group_of(row)][row.item.key, row.item.page].append(value)
        objects: dict[tuple[str, ...], int] = defaultdict(int)
        for row in summary.rows:
            objects[group_of(row)] += row.numbers.get("objects" if table == IMAGES else table, 0)
        found = []
        for key in sorted(objects, key=in_order):
            means = [float(np.mean(frames)) for frames in values[key].values()]
            size = f"n = {_counted(len(means), IMAGES)}"
            if objects[key]:
                size += f"\n{_counted(objects[key], 'objects' if table == IMAGES else table)}"
            name = ", ".join(filter(None, key)) or "all"
            found.append(PlottedGroup(name, np.array(points[key], int), means, size))
        return found

    def plot(self, y_name: str, x_name: str | None) -> PointPlot:
        """By group, unless there is a column for x."""
        y_label, factor = self._axis(y_name)
        # What a user has not named, such as "prefix", would tell a reader nothing.
        named = [
            name for name in self._summary.group_by if name not in ("prefix", "name", "folder")
        ]
        x_label, x_factor = self._axis(x_name) if x_name else (", ".join(named), 1)
        y, x = self.columns[y_name] * factor, self.columns[x_name] * x_factor if x_name else None
        drawn = np.isfinite(y) if x is None else np.isfinite(y) & np.isfinite(x)
        of_objects, noun = self._table != IMAGES, self._table
        if sum(row.numbers.get(noun, 0) for row in self._summary.rows) > len(y):
            noun = f"random {noun}"
        elif not of_objects and any(name.startswith("plane") for name in self._summary.kinds):
            noun = "planes"
        caption = f"Points: {_counted(drawn.sum(), noun)}."
        if x is None and of_objects:
            caption += " Rings: image means. Bars: their mean ± SD."
        elif x is None:
            caption += " Bars: mean ± SD of the images."
        groups = self._groups(y_name, y, drawn, factor)
        return PointPlot(x_label, y_label, x, y, groups, caption, of_objects)
