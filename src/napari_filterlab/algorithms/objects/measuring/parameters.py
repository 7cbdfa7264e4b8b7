"""The parameters that only measuring has: channels by name, tables, lists of columns, formulas."""

import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, Any

from ....core import inputs
from ....core.declaration import close_match
from ....core.field import Field
from ....core.parameters import SecondImage, Spacing, Spec, shown
from ...shared.formulas import FormulaText, parsed
from .columns import Images
from .extras import EXTRAS

#: Columns that begin so say where a row's object is, and are found by that.
_OF_PLACE = ("plane", "bbox", "centroid")
#: Batches add these columns.
_OF_A_BATCH = ("file", "folder", "page", "scene", "channel", "dimensions", "unit", "index")


@dataclass(frozen=True)
class _NoArray(SecondImage):
    """A recipe takes it from a file or a step like a second image, but the method gets a dict."""

    def is_image(self, value: Any) -> bool:
        return False


@dataclass(frozen=True)
class NamedChannels(_NoArray):
    def check(self, name: str, value: Any) -> Any:
        value = value.by_channel() if hasattr(value, "by_channel") else value
        if not isinstance(value, Mapping) and not hasattr(value, "shape"):
            raise TypeError(f"{name} must be {self.describe()}, not {shown(value)}.")
        return value

    def describe(self) -> str:
        return "a dict of images by name, what read_image returns, or an array with channels first"


@dataclass(frozen=True)
class EarlierTable(_NoArray):
    def check(self, name: str, value: Any) -> Any:
        if not isinstance(value, Mapping) or not hasattr(value.get("label"), "shape"):
            raise TypeError(f"{name} must be {self.describe()}, not {shown(value)}.")
        return value

    def describe(self) -> str:
        return "a table that measure_objects gave"


@dataclass(frozen=True)
class FormulaSpacing(Spacing):
    _: KW_ONLY
    #: A layer or file supplies its own only if this parameter is set.
    needed_by: str = "where"


@dataclass(frozen=True)
class ColumnFormula(FormulaText):
    """The viewer offers the table's columns for it."""


@dataclass(frozen=True)
class PartName(Spec):
    def check(self, name: str, value: Any) -> str:
        if not isinstance(value, str) or not value.isidentifier() or len(value) > 60:
            raise ValueError(f"{name} must be {self.describe()}, not {shown(value)}.")
        if value.startswith(_OF_PLACE) or value in _OF_A_BATCH:
            raise ValueError(f"Tables need the word {value!r} themselves; choose another {name}.")
        return value

    def describe(self) -> str:
        return "a word of up to 60 letters, digits and _"

    def parse(self, typed: str) -> str:
        return typed.strip()


@dataclass(frozen=True)
class ExtraColumns(Spec):
    def check(self, name: str, value: Any) -> tuple[str, ...]:
        value = self.parse(value) if isinstance(value, str) else value
        if not isinstance(value, list | tuple):
            raise TypeError(f"{name} must be a list of names, not {shown(value)}.")
        for one in value:
            if one not in EXTRAS:
                hint = close_match(str(one), EXTRAS)
                raise ValueError(f"{name} has no {shown(one)}{hint} It takes {self.describe()}.")
        return tuple(dict.fromkeys(value))

    def describe(self) -> str:
        return f"any of {', '.join(EXTRAS)}"

    def parse(self, typed: str) -> tuple[str, ...]:
        return tuple(re.findall(r"[^\s,;()\[\]'\"]+", typed))


def assignments(text: str) -> list[tuple[str, str]]:
    """Each new column's name and formula."""
    found = []
    for line in filter(str.strip, re.split("[;\n]", text)):
        if not (parts := re.fullmatch(r"([^=<>!]+)=([^=].*)", line.strip())):
            raise ValueError(f"Write formulas as name = formula, not as {shown(line.strip())}.")
        parsed(parts[2])
        found.append((PartName("").check("column name", parts[1].strip()), parts[2].strip()))
    return found


@dataclass(frozen=True)
class NewColumns(FormulaText):
    def check(self, name: str, value: Any) -> str:
        if isinstance(value, Mapping):
            value = "; ".join(f"{column} = {formula}" for column, formula in value.items())
        if not isinstance(value, str):
            raise TypeError(f"{name} must be {self.describe()}, not {shown(value)}.")
        assignments(value)
        return value

    def describe(self) -> str:
        return '"name = formula; name = formula", or a dict of them'


AllChannels = Annotated[
    Any,
    NamedChannels(
        "All channels of a file, for columns such as DAPI_mean.",
        "guide",
        deeper=True,
        label="channels of",
    ),
]
Spots = Annotated[
    Any,
    SecondImage(
        "Smaller objects, which the column spot_count counts in each.", "region", none_means="none"
    ),
]
Extra = Annotated[tuple[str, ...], ExtraColumns("More columns, under scikit-image's names.")]
Formulas = Annotated[
    str, NewColumns("New columns from the others: ratio = GFP_mean / DAPI_mean; big = area > 50.")
]


def _by_name(channels: Any, labels: Field) -> Mapping[Any, Any]:
    if isinstance(channels, Mapping):
        return channels
    array = inputs.as_array(channels, "channels")
    return dict(enumerate(array)) if array.shape[1:] == labels.shape else {0: channels}


def _stem(channel: object, taken: Images) -> str:
    """A word that a formula can name, and that no other column begins with."""
    stem = re.sub(r"\W+", "_", str(channel)).strip("_")
    if not stem.isidentifier() or stem.startswith((*_OF_PLACE, "intensity")):
        stem = f"channel{stem}"
    while stem in taken:
        stem += f"_{len(taken)}"
    return stem


def images_on(labels: Field, intensity: Field | None, channels: Any) -> Images:
    """All in one shape: that of the labels, or of a film on which those are measured."""
    images = {"intensity": intensity} if intensity else {}
    for channel, data in ({} if channels is None else _by_name(channels, labels)).items():
        spec, title = AllChannels.__metadata__[0], f"the channel {channel}"  # type: ignore[attr-defined]
        field = inputs.second_field(spec, title, data, labels, None, labels.shape)
        images[_stem(channel, images)] = field
    deeper = {one.shape: one for one in images.values() if one.shape != labels.shape}
    if len(deeper) > 1:
        raise ValueError(f"The images to measure differ in shape: {', '.join(map(str, deeper))}.")
    frame = replace(next(iter(deeper.values()), labels), dims=labels.dims)
    return {stem: inputs.spread(one, frame) for stem, one in images.items()}
