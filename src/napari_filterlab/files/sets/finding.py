"""Which files of a folder make up which image, and whether each has all its partners."""

import hashlib
import itertools
import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ...core.text import natural_key
from ..arrays import is_zarr
from .pattern import AXES, Fit, NamePattern

_NUMBER = re.compile(r"-?\d{1,30}(?:\.\d+)?")
#: Such as "1_preview" or "1 (copy)", where the channel should be just 1.
_NUMBER_AND_MORE = re.compile(r"(\d+)[ _-]+\D.*")
_MOST_NAMED = 3


@dataclass(frozen=True)
class ImageSet:
    """The files of one image."""

    #: Differs from that of any other in the folder, and is fit for naming outputs.
    name: str
    #: The values of the fields that are no axes, as they stand in the names.
    fields: dict[str, str]
    #: By time, then channel, then plane.
    files: tuple[Path, ...]
    #: The values along "t", "channel" and "z", as far as the pattern has these.
    axes: dict[str, tuple[str, ...]]
    #: A sentence, if a partner is missing or doubled. The image cannot be read then.
    problem: str = ""
    notes: tuple[str, ...] = ()


class FoundSets(NamedTuple):
    sets: list[ImageSet]
    #: Files that do not fit, and folders that lie deeper than the pattern goes.
    not_taken: list[Path]


class _Value(NamedTuple):
    """A field's value as it is compared: 2 comes before 10, and is the same as 02."""

    is_text: bool
    order: float | tuple[str | int, ...]

    @classmethod
    def of(cls, text: str) -> "_Value":
        if _NUMBER.fullmatch(text):
            return cls(False, float(text))
        return cls(True, natural_key(text)[0])


class _File(NamedTuple):
    path: Path
    fit: Fit
    #: Its value along each axis.
    place: tuple[_Value, ...]


def some_of(names: Sequence[str]) -> str:
    listed, more = ", ".join(names[:_MOST_NAMED]), len(names) - _MOST_NAMED
    return f"{listed} and {more} more" if more > 0 else listed


def _fitting(folder: Path, paths: Iterable[Path], pattern: NamePattern) -> dict[Path, Fit]:
    depth = len(folder.parts)
    fits = {path: fit for path in paths if (fit := pattern.fit(path.parts[depth:]))}
    # A name such as A1_Alexa_488 is read by the light of plainer ones, such as A1_DAPI.
    known = {value for fit in fits.values() if not fit.strain for value in fit.values if value[0]}
    for path, fit in fits.items():
        if fit.strain and known:
            fits[path] = pattern.fit(path.parts[depth:], known) or fit

    def is_derived(field: str, value: str) -> bool:
        longer = _NUMBER_AND_MORE.fullmatch(value)
        return field in AXES and longer is not None and (field, longer[1]) in known

    return {p: fit for p, fit in fits.items() if not any(is_derived(*v) for v in fit.values)}


def _split_by_skipped(files: list[_File], pattern: NamePattern) -> list[list[_File]]:
    """Where what * skips is all that tells whole images apart, they are not doubles."""
    parts = defaultdict(list)
    for file in files:
        parts[file.fit.skipped].append(file)
    places = {file.place for file in files}
    if places == {()}:
        return [[file] for file in files]
    with_partners = sum(len(part) > 1 for part in parts.values())
    if len(files) >= 1.5 * len(places) and with_partners >= (2 if pattern.columns else 1):
        return list(parts.values())
    return [files]


def _gaps(values: set[_Value]) -> set[_Value]:
    """The numbers that a count such as 1, 2, 4, 5 leaves out."""
    numbers = {int(v.order) for v in values if isinstance(v.order, float) and v.order % 1 == 0}
    if len(numbers) < len(values) or max(numbers) - min(numbers) + 1 > len(numbers) * 4 / 3:
        return set()
    return {_Value(False, float(n)) for n in range(min(numbers), max(numbers))} - values


class _Range:
    """The values that the folder's images have along one axis."""

    def __init__(self, field: str, index: int, groups: Sequence[list[_File]]) -> None:
        self.field, self._index, self._images = field, index, len(groups)
        self._spelled = {f.place[index]: f.fit.fields[field] for group in groups for f in group}
        self._ranges = Counter(frozenset(self.values(group)) for group in groups)
        self._counts = Counter(value for group in groups for value in self.values(group))
        # One stray channel must not fail all the other images, and stacks may differ in depth.
        share = 1 / 4 if field == "channel" else 1 / 2
        self.usual = {value for value, n in self._counts.items() if n >= share * len(groups)}

    def values(self, group: list[_File]) -> set[_Value]:
        return {file.place[self._index] for file in group}

    def expected(self, group: list[_File]) -> list[_Value]:
        own = self.values(group)
        if self.field == "channel":
            return sorted(own | self.usual)
        expected, last = set(own), max(own)
        if self._ranges[frozenset(own)] == 1:  # a gap that several images have is meant
            expected |= _gaps(own)
        if all(self._counts[value] > 1 for value in own):  # clock times are each image's own
            expected |= {value for value in self.usual if value < last}
        all_others_agree = self._ranges[frozenset(self.usual)] == self._images - 1 > 1
        if all_others_agree and len(self.usual - own) == 1:
            expected |= self.usual
        return sorted(expected)

    def spelled(self, value: _Value) -> str:
        return self._spelled.get(value) or f"{value.order:.0f}"


def _problem(group: list[_File], axes: Sequence[_Range], folder: Path) -> str:
    def words(place: tuple[_Value, ...]) -> str:
        return " at ".join(f"{axis.field} {axis.spelled(v)}" for axis, v in zip(axes, place))

    counts = Counter(file.place for file in group)
    if doubled := next((place for place, count in counts.items() if count > 1), None):
        names = [
            file.path.relative_to(folder).as_posix() for file in group if file.place == doubled
        ]
        return (
            f"There is more than one file for {words(doubled)}: {some_of(names)}; move the others "
            "away, or give the pattern a field for what tells them apart."
        )
    places = itertools.product(*(axis.expected(group) for axis in axes))
    absent = (words(place) for place in places if place not in counts)
    if missing := list(itertools.islice(absent, _MOST_NAMED + 1)):
        listed = ", ".join(missing[:_MOST_NAMED]) + (" and more" if missing[_MOST_NAMED:] else "")
        return f"The file for {listed} is missing, as a partner of {group[0].path.name}."
    for axis in axes:
        if axis.field == "channel" and axis.usual and (extra := axis.values(group) - axis.usual):
            return f"It has a file for channel {axis.spelled(min(extra))}, which most others lack."
    return ""


def _image_set(name: str, group: list[_File], axes: Sequence[_Range], folder: Path) -> ImageSet:
    group = sorted(group, key=lambda file: file.place)
    fields = {field: value for field, value in group[0].fit.fields.items() if field not in AXES}
    values = {axis.field: tuple(map(axis.spelled, sorted(axis.values(group)))) for axis in axes}
    notes = tuple(
        f"Its files end at {axis.field} {values[axis.field][-1]}, where others go on to "
        f"{axis.spelled(max(axis.usual))}."
        for axis in axes
        if axis.field != "channel" and axis.values(group) < axis.usual
    )
    files = tuple(file.path for file in group)
    return ImageSet(name, fields, files, values, _problem(group, axes, folder), notes)


def _with_unique_names(sets: list[ImageSet], folder: Path) -> Iterator[ImageSet]:
    counts = Counter(one.name.casefold() for one in sets)  # some file systems ignore case
    for one in sets:
        if counts[one.name.casefold()] > 1:
            digest = hashlib.sha256(bytes(one.files[0].relative_to(folder))).hexdigest()[:8]
            one = replace(one, name=f"{one.name}_{digest}")
        yield one


def sets_among(paths: Iterable[Path], folder: Path, names: str) -> FoundSets:
    """As `find_sets`, for just these files in that folder. Only their names are looked at."""
    pattern, paths = NamePattern.parse(names), sorted(paths, key=lambda p: natural_key(str(p)))
    fits, columns = _fitting(folder, paths, pattern), pattern.columns
    axis_fields = [field for field in AXES if field in pattern.fields]
    alike = defaultdict(list)
    for path, fit in fits.items():
        fields = fit.fields
        place = tuple(_Value.of(fields[field]) for field in axis_fields)
        alike[tuple(fields[column] for column in columns)].append(_File(path, fit, place))
    titles, groups = [], []
    for values in sorted(alike, key=lambda values: list(map(_Value.of, values))):
        parts = _split_by_skipped(alike[values], pattern)
        for part in parts:
            skipped = part[0].fit.skipped if len(parts) > 1 or not axis_fields else ()
            words = (word.replace("/", "_").strip(" _.") for word in (*values, *skipped))
            titles.append("_".join(filter(None, words)) or folder.resolve().name or "image")
            groups.append(part)
    axes = [_Range(field, index, groups) for index, field in enumerate(axis_fields)]
    sets = [_image_set(title, group, axes, folder) for title, group in zip(titles, groups)]
    return FoundSets(list(_with_unique_names(sets, folder)), [p for p in paths if p not in fits])


def _held(
    folder: Path, pattern: NamePattern, ignore: Callable[[Path], bool], above: tuple[Path, ...] = ()
) -> Iterator[Path]:
    above = (*above, folder.resolve())
    for path in folder.iterdir():
        if path.name.startswith(".") or ignore(path):
            continue
        is_subfolder = path.is_dir() and not is_zarr(path) and os.access(path, os.R_OK)
        # A link may lead back to a folder above.
        if is_subfolder and pattern.reaches(len(above)) and path.resolve() not in above:
            yield from _held(path, pattern, ignore, above)
        else:
            yield path


def find_sets(
    folder: str | os.PathLike[str], names: str, ignore: Callable[[Path], bool] = lambda _: False
) -> FoundSets:
    """The images in a folder whose files are named by this pattern, in natural order.

    Hidden files and folders are passed over, and so are those for which `ignore` is true.
    """
    folder, pattern = Path(folder), NamePattern.parse(names)
    if not folder.is_dir():
        raise ValueError(f"A pattern of names is for a folder, and {folder} is none.")
    return sets_among(_held(folder, pattern, ignore), folder, names)
