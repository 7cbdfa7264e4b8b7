"""A pattern from the names in a folder.

The names are laid one above another and cut into columns. What is the same in all stays as text.
A column that varies becomes a field, named by what stands before it or by its values.
"""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from .. import kinds
from ..tiff.reading import files_of
from .finding import sets_among
from .pattern import AXES, GUID, THUMBNAIL, split_ending

#: One piece of each name.
Column = tuple[str, ...]

_STAINS = (
    r"dapi|hoechst\d*|hoe(?=\d)|h2ax|e?[gyrcb]fp|fitc|tritc|cy\d|mcherry|tdtomato|texas ?red|txred"
    r"|alexa\d*|af\d{3}|phalloidin|actin(?![a-z])|tubulin|draq\d|bright ?field"
)
_CHANNEL_WORD = re.compile(
    rf"{_STAINS}|hoe|red|green|blue|phase|dic|bf|trans|dna|nuc|nuclei|cyto|mito|w\d[a-z].*", re.I
)
_LASERS = {"405", "445", "488", "514", "532", "555", "561", "568", "594", "633", "640", "647"}
#: Red, green and blue; DAPI, FITC and rhodamine.
_INITIALS = (set("RGB"), set("DFR"))
_CLOCK = r"\d{4}y\d\dm\d\dd_\d\dh\d\dm|\d\dd\d\dh\d\dm"
#: A field by the text before its value, the value, and the text after it. The first rule counts.
_RULES = [
    (field, re.compile(rule, re.I))
    for field, rule in [
        ("row", r"(?<![a-z])r<\d+>c\d"),  # Opera and Operetta: r01c01f01p01-ch1sk1
        ("column", r"(?<![a-z])r\d+c<\d+>"),
        ("z", r"c\d+f\d+p<\d+>"),
        ("t", r"ch\d+sk<\d+>"),
        ("channel", r"\df\d+d<\d>"),  # Cellomics and EVOS: D03f00d0
        ("t", r"img_<\d{9}>_"),  # Micro-Manager 1: img_000000000_DAPI_000
        ("channel", r"img_\d{9}_<.+>_\d{3}$"),
        ("z", r"img_\d{9}_.+_<\d{3}>$"),
        ("t", rf"<(?:{_CLOCK})>"),  # Incucyte: A1_1_00d04h00m
        ("site", rf"_<\d+>_(?:{_CLOCK})"),
        ("channel", r"(?<![a-z])(?:[cw]<0*\d>|(?:ch|chan|channel|wave)[ _=-]?<\d+>)"),
        ("z", r"(?<![a-z])(?:z|(?:zstep|slice|plane)[ _=-]?)<\d+>"),
        ("t", r"(?<![a-z])(?:t|(?:time|timepoint|frame)[ _=-]?)<\d+>"),
        ("site", r"(?<![a-z])(?:[sf]|(?:site|field|fld|pos|position|xy)[ _=-]?)<\d+>"),
        ("well", r"(?<![a-z\d])<(?-i:[A-P])\d\d?>"),
    ]
]
_WORD = re.compile(rf"((?:{_CLOCK})|\*|[^\W_]+)")
_NUMBERED = re.compile(r"[^\W\d]*\d+|[^\W\d]+")
_MOST_CHANNELS = 8


def _columns(rows: Sequence[Sequence[str]]) -> list[Column]:
    return list(zip(*rows, strict=True))


def _shape(word: str) -> str:
    return "word" if word[:1].isalnum() else word


def _words(name: str) -> list[str]:
    """With the separators between them."""
    return [word for word in _WORD.split(name) if word]


def _in_words(names: Sequence[str]) -> list[Column]:
    """Where the names differ in their number of words, one column takes all of these."""
    rows = list(map(_words, names))
    shortest = min(map(len, rows))

    def agree(index: int) -> bool:
        return len({_shape(row[index]) for row in rows}) == 1

    if all(len(row) == shortest for row in rows) and all(map(agree, range(shortest))):
        return _columns(rows)
    head = 0
    while head < shortest - 1 and len({row[head].rstrip("0123456789") for row in rows}) == 1:
        head += 1
    tail = 0
    while head + tail < shortest - 1 and agree(-1 - tail):
        tail += 1
    return _columns(
        [[*r[:head], "".join(r[head : len(r) - tail]), *r[len(r) - tail :]] for r in rows]
    )


def _names_channels(column: Column) -> bool:
    values = set(column)
    if not 1 < len(values) <= _MOST_CHANNELS:
        return False
    by_initials = any(values <= initials for initials in _INITIALS)
    return by_initials or values <= _LASERS or any(map(_CHANNEL_WORD.fullmatch, values))


def _in_pieces(column: Column) -> list[Column]:
    """A column of words such as D03f00d1, cut into D03, f, 00, d and 1."""
    if len(set(column)) == 1 or _names_channels(column) or re.fullmatch(_CLOCK, column[0]):
        return [column]
    stained = [re.split(f"({_STAINS})", word, flags=re.I) for word in column]
    if all(len(row) == 3 for row in stained) and len({row[1] for row in stained}) > 1:
        return _columns(stained)
    rows = [_NUMBERED.findall(word) for word in column]
    if len(set(map(len, rows))) > 1 or not all(word.isalnum() for word in column):
        return [column]
    pieces: list[Column] = []
    for piece in _columns(rows):
        letters = tuple(value.rstrip("0123456789") for value in piece)
        numbers = tuple(value[len(start) :] for value, start in zip(piece, letters))
        is_well = re.fullmatch(r"[A-P]\d\d|[ABD-P]\d", piece[0]) and not pieces
        if len(set(letters)) == 1 and all(numbers) and not is_well:
            pieces += [letters, numbers]
        else:
            pieces.append(piece)
    return pieces


def _field(columns: Sequence[Column], index: int) -> str:
    """What a column that varies stands for; "" if nothing says."""
    if _names_channels(columns[index]):
        return "channel"
    first = [column[0] for column in columns]
    marked = f"{''.join(first[:index])}<{first[index]}>{''.join(first[index + 1 :])}"
    return next((field for field, rule in _RULES if rule.search(marked)), "")


def _follows(column: Column, other: Column) -> bool:
    return len(set(zip(column, other))) == len(set(other))


def _pattern(columns: Sequence[Column]) -> str:
    fields = {i: _field(columns, i) for i, column in enumerate(columns) if len(set(column)) > 1}
    # Of several for one axis, a stain's name counts, or else the last.
    ranked = sorted(fields, key=lambda i: (_names_channels(columns[i]), i))
    axes = {fields[i]: i for i in ranked if fields[i] in AXES}
    pieces, used = [], Counter[str]()
    for i, column in enumerate(columns):
        field = fields.get(i)
        if field is None:
            pieces.append(column[0])
        elif i in axes.values():
            pieces.append(f"{{{field}}}")
        elif (field in AXES or (not field and column[0].isdigit())) and any(
            _follows(column, columns[axis]) for axis in axes.values()
        ):
            pieces.append("*")  # it only repeats the axis
        else:
            if not field or field in AXES:
                in_folder = any(later[0] == "/" for later in columns[i:])
                field = "group" if in_folder else "number" if column[0].isdigit() else "name"
            used[field] += 1
            pieces.append(f"{{{field}{used[field] if used[field] > 1 else ''}}}")
    return "".join(pieces).replace("*{channel}", "{channel}")


def _cut(names: Sequence[str]) -> list[Column]:
    """A word is cut further only where that brings out a field."""
    words = _in_words(names)
    columns: list[Column] = []
    for index, word in enumerate(words):
        pieces = _in_pieces(word)
        tried = [*columns, *pieces, *words[index + 1 :]]
        varying = (i for i, piece in enumerate(pieces, len(columns)) if len(set(piece)) > 1)
        columns += pieces if any(_field(tried, i) for i in varying) else [word]
    return columns


def _most_alike(rows: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Those of the commonest depth and ending, without a name whose form no partner shares."""
    groups = Counter((len(row), row[-1].lower()) for row in rows)
    rows = [row for row in rows if (len(row), row[-1].lower()) == groups.most_common(1)[0][0]]
    forms = [tuple(map(_shape, _words(row[-2]))) for row in rows]
    counts = Counter(forms)
    return [row for row, form in zip(rows, forms) if counts[form] > 1] or rows


def proposed_names(paths: Iterable[Path], folder: Path | None = None) -> str:
    """A pattern by which these files make sets, or "" if they seem independent.

    It starts in `folder`, which is by default the deepest one that holds them all.
    """
    images = [
        path
        for path in paths
        if path.suffix.lower() in kinds.FOLDER_SUFFIXES and not THUMBNAIL.search(path.stem)
    ]
    if len(images) < 2:
        return ""
    if folder is None:
        folder = Path(os.path.commonpath([path.parent for path in images]))
    names = (path.relative_to(folder).parts for path in images)
    rows = [(*parts[:-1], *split_ending(GUID.sub("*", parts[-1]))) for parts in names]
    *parts, endings = _columns(_most_alike(rows))
    columns = [column for part in parts for column in [("/",) * len(part), *_cut(part)]][1:]
    if any(brace in column[0] for column in columns for brace in "{}"):
        return ""
    pattern = _pattern(columns) + endings[0]
    try:
        sets = sets_among(images, folder, pattern).sets
    except ValueError:  # names of very many words
        return ""
    if sets and len(files_of(sets[0].files[0])) > 1:  # an OME-TIFF joins its own files
        return ""
    joined = sum(len(one.files) for one in sets if len(one.files) > 1 and not one.problem)
    return pattern if 2 * joined >= len(images) else ""
