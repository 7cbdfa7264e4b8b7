"""A method's result before its pixels are computed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from . import boxes
from .boxes import Box
from .dtypes import AnyArray, Array
from .field import Field
from .geometry.placing import Placing
from .nodes import read_all
from .run import Run

#: Equally long columns by their names, with a row for each object.
Columns = dict[str, Array]


class Measured(NamedTuple):
    """Objects and their table, which is worked out only if someone asks for it."""

    labels: Field
    table: Callable[[], Columns]
    #: If the table may tell positive objects from the others: gives those as 2, and these as 1.
    verdicts: Callable[[], Field | None] = lambda: None


@dataclass(frozen=True)
class Plan:
    #: A field, a named tuple of fields, `Measured`, or numbers.
    value: Any
    source: Field

    @property
    def run(self) -> Run:
        return self.source.run

    @property
    def fields(self) -> tuple[Field, ...]:
        parts = self.value if isinstance(self.value, tuple) else (self.value,)
        return tuple(part for part in parts if isinstance(part, Field))

    @property
    def placing(self) -> Placing | None:
        """None for a result that lies on its source pixel for pixel."""
        return self.fields[0].placing if self.fields else None

    def region(self, box: Box) -> list[Array]:
        """A part of each output, channels last, exactly as the whole would have it."""
        return read_all([f.port for f in self.fields], box, self.run.progress)

    def arrays(self) -> list[AnyArray]:
        """Each output in full, channels last: a dask array if any input was lazy."""
        if any(f.is_lazy for f in self.fields):
            return [f.port.as_dask() for f in self.fields]
        return self.region(boxes.whole(self.fields[0].shape)) if self.fields else []

    def table(self) -> Columns | None:
        return self.value.table() if isinstance(self.value, Measured) else None

    def result(self) -> Any:
        """What the public function returns."""
        if isinstance(self.value, Measured):
            return self.table()
        if not self.fields:
            return self.value
        arrays = []
        for field, array in zip(self.fields, self.arrays()):
            axis = field.channel_axis or self.source.channel_axis or -1
            arrays.append(np.moveaxis(array, -1, axis) if field.channels and axis != -1 else array)
        return type(self.value)(*arrays) if isinstance(self.value, tuple) else arrays[0]
