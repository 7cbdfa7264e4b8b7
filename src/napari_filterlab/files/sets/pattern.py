"""A pattern such as "{condition}/{well}_s{site}_w{channel}.tif", and the names that fit it."""

import re
import unicodedata
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from .. import kinds

#: The fields that become axes, in the order of these.
AXES = ("t", "channel", "z")
#: MetaXpress ends each name with one of these, straight after the channel's number.
GUID = re.compile(r"[0-9A-F]{8}(?:-[0-9A-F]{4}){3}-[0-9A-F]{12}", re.I)
THUMBNAIL = re.compile(rf"[_-]thumb(?:nail)?(?:{GUID.pattern}|[^a-z]|$)", re.I)

_EXAMPLE = "{well}_s{site}_w{channel}.tif"
_PLACEHOLDER = re.compile(r"(\{[^{}]*\}|\*+)")
_RUN = re.compile(r"\d+|[^\W\d_]+|.")
_SEPARATOR = re.compile(r"[\W_]")
_ANY_FOLDERS = ("**",)
#: The field that ** fills, so that namesakes in two folders are never partners.
_SUBFOLDER = "subfolder"
_MOST_PIECES = 60

#: A folder's or file's name in a pattern: plain text, "{field}" and "*".
Pieces = tuple[str, ...]
#: Fields with their values.
Known = Container[tuple[str, str]]


class Fit(NamedTuple):
    """One way to read a name. Each value comes with its field, or with "" if it is skipped."""

    values: tuple[tuple[str, str], ...] = ()
    #: How many separators lie within fields. The reading with the fewest is the likeliest.
    strain: int = 0

    @property
    def fields(self) -> dict[str, str]:
        return {field: value for field, value in self.values if field}

    @property
    def skipped(self) -> tuple[str, ...]:
        return tuple(value for field, value in self.values if not field)

    def then(self, rest: "Fit") -> "Fit":
        return Fit(self.values + rest.values, self.strain + rest.strain)


def _is_text(piece: str) -> bool:
    return piece[0] not in "{*"


def _checked(piece: str) -> str:
    if piece[0] == "*":
        return "*"
    if not _PLACEHOLDER.fullmatch(piece):
        if "{" in piece or "}" in piece:
            raise ValueError(f"a brace in {piece!r} has no partner")
        return piece
    field = piece[1:-1].strip()
    if not re.fullmatch(r"[^\W\d][\w -]*", field):
        raise ValueError(f"{piece} is no field; put just a word between the braces")
    return f"{{{field.lower() if field.lower() in AXES else field}}}"


def _pieces(part: str) -> Pieces:
    if part == "**":
        return _ANY_FOLDERS
    return tuple(_checked(piece) for piece in _PLACEHOLDER.split(part) if piece)


def split_ending(name: str) -> tuple[str, str]:
    """The stem and an image's ending, which is "" if it has none."""
    stem, dot, ending = name.rpartition(".")
    if f"{dot}{ending}".lower() not in kinds.SUFFIXES:
        return name, ""
    if stem.lower().endswith(".ome"):
        stem = stem[: -len(".ome")]
    return stem, name[len(stem) :]


def _without_guid(name: str) -> str:
    """With separators in its place, so that its first digits do not pass for a field's last."""
    return GUID.sub(lambda guid: "_" * len(guid[0]), name)


def _ends(name: str, start: int, piece: str, following: str | None) -> Sequence[int]:
    """Where a placeholder may end, the likeliest place first."""
    if following is None:
        return [len(name)]
    if _is_text(following):
        return [i for i in range(len(name), start - 1, -1) if name.startswith(following, i)]
    # With no text to go by, a value ends where digits and letters meet, as in B07.
    ends = [start, *(run.end() for run in _RUN.finditer(_without_guid(name), start))]
    return ends if piece == "*" else ends[::-1]


def _best_fit(pieces: Pieces, name: str, known: Known) -> Fit | None:
    """Each piece is tried once at each place, so no pattern takes long."""
    plain = _without_guid(name)

    @cache
    def best(index: int, start: int) -> Fit | None:
        if index == len(pieces):
            return Fit() if start == len(name) else None
        piece = pieces[index]
        if _is_text(piece):
            return best(index + 1, start + len(piece)) if name.startswith(piece, start) else None
        field, fits = piece.strip("{*}"), []
        following = pieces[index + 1] if index + 1 < len(pieces) else None
        for end in _ends(name, start, piece, following):
            value = name[start:end]
            if (value or not field) and (rest := best(index + 1, end)) is not None:
                strain = len(_SEPARATOR.findall(plain[start:end])) if field else 0
                if (field, value) in known:
                    strain -= 1
                fits.append(Fit(((field, value),), strain).then(rest))
        return min(fits, key=lambda fit: fit.strain, default=None)

    return best(0, 0)


def _fits(parts: Sequence[Pieces], names: Sequence[str], known: Known) -> Iterator[Fit]:
    if not parts or not names:
        if not parts and not names:
            yield Fit()
    elif parts[0] == _ANY_FOLDERS:
        depth = len(names) - len(parts) + 1
        for rest in _fits(parts[1:], names[depth:], known) if depth >= 0 else ():
            yield Fit(((_SUBFOLDER, "/".join(names[:depth])),)).then(rest)
    elif (first := _best_fit(parts[0], names[0], known)) is not None:
        yield from map(first.then, _fits(parts[1:], names[1:], known))


@dataclass(frozen=True)
class NamePattern:
    #: One for each folder, and the last for the file's stem.
    parts: tuple[Pieces, ...]
    #: In lower case; "" takes any image.
    ending: str

    @classmethod
    def parse(cls, typed: str) -> "NamePattern":
        try:
            return cls._parsed(unicodedata.normalize("NFC", typed).strip().strip("\"'“”‘’"))
        except ValueError as error:
            raise ValueError(
                f'The pattern "{typed}" cannot be used: {error}. An example is "{_EXAMPLE}".'
            ) from None

    @classmethod
    def _parsed(cls, text: str) -> "NamePattern":
        parts = [part for part in re.split(r"[/\\]", text) if part not in ("", ".")]
        if not parts:
            raise ValueError("it is empty")
        if re.match(r"[/\\]|~[/\\]|[A-Za-z]:", text) or ".." in parts:
            raise ValueError("it must start inside the folder, which is given apart from it")
        if parts[:-1].count("**") > 1:
            raise ValueError("** may stand only once")
        stem, ending = split_ending(parts[-1].removesuffix(".*"))
        last = _pieces("*" if stem == "**" else stem)
        pattern = cls((*map(_pieces, parts[:-1]), last), ending.lower())
        if "**" in parts[:-1] and f"{{{_SUBFOLDER}}}" in text:
            raise ValueError(f"** already stands for {{{_SUBFOLDER}}}")
        if sum(map(len, pattern.parts)) > _MOST_PIECES:
            raise ValueError("it has too many parts")
        return pattern

    @property
    def fields(self) -> tuple[str, ...]:
        pieces = (piece for part in self.parts for piece in part)
        named = (_SUBFOLDER if p == "**" else p[1:-1] for p in pieces if p == "**" or p[0] == "{")
        return tuple(dict.fromkeys(named))

    @property
    def columns(self) -> tuple[str, ...]:
        """The fields that tell images apart."""
        return tuple(field for field in self.fields if field not in AXES)

    def reaches(self, depth: int) -> bool:
        """Whether files that lie so many folders down may fit."""
        return depth < len(self.parts) or _ANY_FOLDERS in self.parts

    def fit(self, names: Sequence[str], known: Known = ()) -> Fit | None:
        """For a file's folders and name. If it can be read in several ways, `known` values win."""
        *folders, name = (unicodedata.normalize("NFC", name) for name in names)
        stem, ending = split_ending(name)
        if not ending.lower().endswith(self.ending or kinds.FOLDER_SUFFIXES):
            return None
        if THUMBNAIL.search(stem) and "thumb" not in "".join(self.parts[-1]).lower():
            return None
        fit = next(_fits(self.parts, [*folders, stem], known), None)
        if fit is None:
            return None
        fields = fit.fields  # one that stands twice must have the same value both times
        return fit if all(fields[field] == value for field, value in fit.values if field) else None
