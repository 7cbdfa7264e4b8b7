"""What a parameter may be. These sit on a method's annotations and drive checks, controls and help.

`check` returns plain data (numbers, strings, tuples), which is what recipes store.
"""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Annotated, Any, Literal

import numpy as np

from . import text
from .borders import MODES

Rows = tuple[tuple[float, ...], ...]
#: "px²" counts pixels, or in a volume voxels.
Unit = Literal["", "px", "px²", "cycles/px"]


def shown(value: Any) -> str:
    """A value as an error message quotes it."""
    quoted = " ".join(repr(value.item() if isinstance(value, np.generic) else value).split())
    return quoted if len(quoted) <= 40 else quoted[:37] + "..."


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def finite_number(name: str, value: Any) -> float:
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {shown(value)}.")
    if not abs(float(value) if not isinstance(value, int) else value) < 1e300:
        raise ValueError(f"{name} must be finite, not {shown(value)}.")
    return value if isinstance(value, int) else float(value)


@dataclass(frozen=True)
class Spec:
    help: str
    _: KW_ONLY
    label: str = ""
    #: Kept in a widget's fold-out part.
    advanced: bool = False
    #: Another parameter's name, and those of its values with which this one has an effect.
    when: tuple[Any, ...] = ()
    #: What a value of None stands for, in a word or two.
    none_means: str = "auto"
    #: Whether three values, or True, make the last three axes a volume.
    volume: bool = False

    def check(self, name: str, value: Any) -> Any:
        raise NotImplementedError

    def describe(self) -> str:
        """The values allowed, in a few words."""
        raise NotImplementedError

    def parse(self, typed: str) -> Any:
        """A value from text, still to be checked."""
        values = [text.parse_number(cell) for cell in text.split_cells(typed.strip("()[] "))]
        values = [int(v) if v.is_integer() else v for v in values]
        return values[0] if len(values) == 1 else tuple(values)

    def rescaled(self, value: Any, factor: float) -> Any:
        """The value that does the same on an image with `factor` times as many pixels a side."""
        return value


@dataclass(frozen=True)
class Number(Spec):
    low: float = -math.inf
    high: float = math.inf
    _: KW_ONLY
    #: The part of the range that a slider covers.
    usual: tuple[float, float] | None = None
    logarithmic: bool = False
    whole: bool = False
    #: Whether `low` itself is excluded.
    above: bool = False
    unit: Unit = ""
    per_axis: bool = False
    step: int = 1

    def check(self, name: str, value: Any) -> Any:
        if self.per_axis and is_sequence(value):
            return tuple(self.check_one(name, one) for one in value)
        return self.check_one(name, value)

    def parse(self, typed: str) -> Any:
        if typed.count(",") == 1 and " " not in typed.strip() and not self.whole:
            return text.parse_number(typed)  # refuses 1,5, which may be one number or two
        return super().parse(typed)

    def check_one(self, name: str, value: Any) -> float:
        number = finite_number(name, value)
        if self.whole and number != int(number):
            raise ValueError(f"{name} must be a whole number, not {shown(value)}.")
        if number < self.low or (self.above and number == self.low):
            bound = "above" if self.above else "at least"
            raise ValueError(f"{name} must be {bound} {self.low:.10g}, not {shown(value)}.")
        if number > self.high:
            raise ValueError(f"{name} is {shown(value)}, past the limit of {self.high:.10g}.")
        if self.whole and (number - self.low) % self.step:
            parity = "odd" if self.low % 2 else "even"
            raise ValueError(f"{name} must be {parity}, not {shown(value)}.")
        return int(number) if self.whole else number

    def describe(self) -> str:
        kind = "int" if self.whole else "float"
        if self.step == 2:
            kind = f"{'odd' if self.low % 2 else 'even'} int"
        if math.isfinite(self.high):
            kind += f", {'above ' if self.above else ''}{self.low:.10g} to {self.high:.10g}"
        elif math.isfinite(self.low):
            kind += f", {'above' if self.above else 'from'} {self.low:.10g}"
        return f"{kind} {self.unit}".strip() + (", or one per axis" if self.per_axis else "")

    def rescaled(self, value: Any, factor: float) -> Any:
        if not self.unit or factor == 1:
            return value
        if self.unit == "cycles/px":
            value = value / factor
        else:
            value = value * factor ** (2 if self.unit == "px²" else 1)
        if self.whole:
            value = int(self.low + self.step * round((value - self.low) / self.step))
        return min(max(value, self.low), self.high)


@dataclass(frozen=True)
class Width(Number):
    """The odd width of a window."""

    low: float = 1
    high: float = 2001
    _: KW_ONLY
    whole: bool = True
    unit: Unit = "px"
    step: int = 2

    def check_one(self, name: str, value: Any) -> float:
        number = finite_number(name, value)
        if number <= self.high and (number < 1 or number % 2 != 1):
            raise ValueError(f"{name} must be a positive odd width, not {shown(value)}.")
        return super().check_one(name, value)


@dataclass(frozen=True)
class Intensity(Number):
    """A number in the image's own units. `usual` is in shares of hi - lo."""

    _: KW_ONLY
    #: A place between black and white, and not a difference between two.
    level: bool = False
    #: 2 for a variance.
    power: int = 1

    def describe(self) -> str:
        return f"{super().describe()}, in image units{' squared' if self.power == 2 else ''}"


@dataclass(frozen=True)
class Switch(Spec):
    def check(self, name: str, value: Any) -> bool:
        if not isinstance(value, bool | np.bool_ | int) or value not in (0, 1):
            raise TypeError(f"{name} must be True or False, not {shown(value)}.")
        return bool(value)

    def describe(self) -> str:
        return "bool"


@dataclass(frozen=True)
class Choice(Spec):
    options: Sequence[Any] = ()

    def check(self, name: str, value: Any) -> Any:
        if not isinstance(value, str | int | np.integer) or value not in self.options:
            raise ValueError(f"{name} must be {self.describe()}, not {shown(value)}.")
        return self.options[self.options.index(value)]

    def describe(self) -> str:
        *others, last = (f'"{o}"' if isinstance(o, str) else str(o) for o in self.options)
        return f"{', '.join(others)} or {last}" if others else last

    def parse(self, typed: str) -> Any:
        return next((option for option in self.options if str(option) == typed), typed)


@dataclass(frozen=True)
class PixelType(Choice):
    def check(self, name: str, value: Any) -> Any:
        try:
            value = np.dtype(value).name
        except (TypeError, ValueError, SyntaxError):
            raise TypeError(f"{name} must be a NumPy type, not {shown(value)}.") from None
        return super().check(name, value)


@dataclass(frozen=True)
class Numbers(Spec):
    """A short list of numbers; of exactly `count`, if that is given."""

    count: int | None = None
    _: KW_ONLY
    rising: bool = False
    #: Whether one whole number, from 1 to this limit, may stand for the list.
    or_count: int = 0

    def check(self, name: str, value: Any) -> Any:
        if self.or_count and not is_sequence(value):
            return Number("", 1, self.or_count, whole=True).check(name, value)
        most = self.count or self.or_count
        if not is_sequence(value) or not (self.count or 1) <= len(value) <= most:
            raise ValueError(f"{name} must be {self.describe()}, not {shown(value)}.")
        values = tuple(finite_number(name, one) for one in value)
        if self.rising and any(a >= b for a, b in zip(values, values[1:])):  # noqa: RUF007
            raise ValueError(f"{name} must rise from each number to the next, not {shown(values)}.")
        return values

    def describe(self) -> str:
        kind = "rising numbers" if self.rising else "numbers"
        if self.or_count:
            return f"a count or {kind}, up to {self.or_count}"
        return f"{self.count} {kind}"

    def parse(self, typed: str) -> Any:
        value = super().parse(typed)
        listed = isinstance(value, float) or typed.strip().endswith((",", "]", ")"))
        return (value,) if listed and not isinstance(value, tuple) else value


@dataclass(frozen=True)
class Spacing(Number):
    """The size of a pixel or voxel. Left at None, a layer or a file supplies its own."""

    low: float = 0
    _: KW_ONLY
    above: bool = True
    per_axis: bool = True
    advanced: bool = True
    volume: bool = True


@dataclass(frozen=True)
class AxisLetters(Spec):
    """What an array's axes are. Left at None, a layer or a file supplies its own."""

    def check(self, name: str, value: Any) -> str:
        named = value.replace("?", "") if isinstance(value, str) else None
        if named is None or len(set(named) & set("TZCYXP")) != len(named):
            raise ValueError(f"{name} must be {self.describe()}, not {shown(value)}.")
        return value

    def describe(self) -> str:
        return "unlike letters of TZCYXP, or ? for an axis without a name"

    def parse(self, typed: str) -> str:
        return typed.strip().upper()


@dataclass(frozen=True)
class SpacingUnit(Choice):
    """The unit of a `Spacing` that is typed. A layer's or file's own is converted to it."""

    options: Sequence[Any] = ("nm", "um", "mm", "cm", "inch", "m")
    _: KW_ONLY
    advanced: bool = True

    def check(self, name: str, value: Any) -> Any:
        micro = isinstance(value, str) and value in ("\u00b5m", "\u03bcm", "micron")
        return super().check(name, "um" if micro else value)


@dataclass(frozen=True)
class Table(Spec):
    """Rows of `columns` numbers each: points, or colours."""

    columns: int = 2
    low: float = -math.inf
    high: float = math.inf
    _: KW_ONLY
    most: int = 256
    unit: Literal["", "cycles/px"] = ""

    def check(self, name: str, value: Any) -> Rows:
        if is_sequence(value) and len(value) == self.columns and not is_sequence(value[0]):
            value = [value]
        if not is_sequence(value) or any(
            not is_sequence(row) or len(row) != self.columns for row in value
        ):
            raise ValueError(f"{name} must be rows of {self.columns} numbers, not {shown(value)}.")
        if len(value) > self.most:
            raise ValueError(f"{name} has {len(value)} rows, past the limit of {self.most}.")
        cell = Number("", self.low, self.high)
        return tuple(tuple(cell.check(f"A number in {name}", one) for one in row) for row in value)

    def describe(self) -> str:
        return f"up to {self.most} rows of {self.columns} numbers, {self.low:g} to {self.high:g}"

    def parse(self, typed: str) -> Any:
        return text.parse_matrix(f"[{typed}]") if typed.strip("[]() \n") else ()

    def rescaled(self, value: Any, factor: float) -> Any:
        if not self.unit:
            return value
        moved = (tuple(one / factor for one in row) for row in value)
        return tuple(row for row in moved if all(self.low <= one <= self.high for one in row))


@dataclass(frozen=True)
class Matrix(Spec):
    """A kernel or weights, odd in both directions, or the name of a preset."""

    presets: Mapping[str, Rows] = field(default_factory=dict, hash=False)
    largest: int = 101
    _: KW_ONLY
    #: Whether the entries are repeat counts: whole, not negative and not all zero.
    counts: bool = False

    def check(self, name: str, value: Any) -> Rows:
        if isinstance(value, str):
            value = self.parse(value)
        if not is_sequence(value) or not len(value):
            raise ValueError(f"{name} must be a matrix of numbers, not {shown(value)}.")
        rows = value if is_sequence(value[0]) else [value]
        for i, row in enumerate(rows, 1):
            if not is_sequence(row) or len(row) != len(rows[0]):
                raise ValueError(f"Row {i} of {name} is not as long as row 1.")
        size = f"{len(rows)} x {len(rows[0])}"
        if max(len(rows), len(rows[0])) > self.largest:
            raise ValueError(f"{name} is {size}, past the limit of {self.largest} a side.")
        if len(rows) % 2 == 0 or len(rows[0]) % 2 == 0:
            raise ValueError(f"{name} is {size}, but needs an odd number of rows and of columns.")
        cell = Number("", 0, 10**6, whole=True) if self.counts else Number("")
        checked = tuple(
            tuple(
                cell.check(f"Row {i} of {name}: each entry", int(v) if type(v) is np.bool_ else v)
                for v in row
            )
            for i, row in enumerate(rows, 1)
        )
        if self.counts and not any(map(any, checked)):
            raise ValueError(f"{name} must not all be zero.")
        return checked

    def describe(self) -> str:
        entries = "whole numbers from 0" if self.counts else "numbers"
        return f"odd matrix of {entries}, up to {self.largest} a side, or a preset's name"

    def parse(self, typed: str) -> Any:
        return self.presets[typed] if typed in self.presets else text.parse_matrix(typed)


@dataclass(frozen=True)
class SecondImage(Spec):
    """Another array that takes part.

    It fits as "same" (the image's shape), "guide" (its size, grey or colour), "region" (its size,
    grey) or "any". A guide or region of one plane serves every plane.
    """

    fit: Literal["same", "guide", "region", "any"] = "same"
    #: Names that may stand in for it. Where there are some, so may a list of numbers.
    named: Sequence[str] = ()
    #: Whether it may also be a stack of such images.
    deeper: bool = False

    def is_image(self, value: Any) -> bool:
        if not self.named:
            return value is not None
        if isinstance(value, list | tuple):
            return bool(value) and is_sequence(value[0])
        return len(getattr(value, "shape", ())) > 1

    def check(self, name: str, value: Any) -> Any:
        if isinstance(value, str) and self.named:
            return Choice("", self.named).check(name, value)
        if self.is_image(value):
            return value
        if not is_sequence(value) or not 1 <= len(value) <= 65_536:
            raise ValueError(f"{name} must be {self.describe()}, not {shown(value)}.")
        return tuple(Number("", 0).check(f"A number in {name}", one) for one in value)

    def describe(self) -> str:
        if self.named:
            return f"an image, up to 65536 probabilities, {Choice('', self.named).describe()}"
        return "an image"

    def parse(self, typed: str) -> Any:
        return typed if typed in self.named else super().parse(typed)


def only_with(annotation: Any, *when: Any) -> Spec:
    """Another method's parameter, for one that passes it on only with some choices."""
    return replace(annotation.__metadata__[0], when=when)


Mode = Annotated[
    str,
    Choice("How the image continues past its border, as in SciPy.", tuple(MODES), advanced=True),
]
PerPlane = Annotated[
    bool, Switch("Measure each plane of a stack on its own, and not all together.", advanced=True)
]
Seed = Annotated[int, Number("The same seed gives the same result.", 0, 2**32 - 1, whole=True)]
