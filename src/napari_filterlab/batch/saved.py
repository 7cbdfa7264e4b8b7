"""Reading results back: from a batch's outputs, and from the corrections that were made to them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.dtypes import AnyArray
from ..files import kinds, writing
from ..files.pdf.writing import packed_page
from ..files.reading import read_pages
from ..images.picture import Picture
from .corrections.decisions import Painting
from .inputs import BatchInput, Fingerprint
from .journal import Journal, Line
from .ledger import LedgerEntry


class Target(NamedTuple):
    name: str
    #: Which of the last step's results it holds, and of which pages.
    part: int
    pages: range


def targets_of(entry: LedgerEntry) -> list[Target]:
    """Outputs are listed page by page, each with all its results; or each holds all pages."""
    names, count = list(entry["outputs"]), len(entry["pages"])
    numbered = count > 1 and len(names) >= count and f"_{count}." in names[-1]
    if not numbered or len(names) % count:
        return [Target(name, part, range(count)) for part, name in enumerate(names)]
    places = (divmod(i, len(names) // count) for i in range(len(names)))
    return [Target(n, part, range(page, page + 1)) for n, (page, part) in zip(names, places)]


def page_in(pages: Sequence[Picture], index: int, count: int) -> Picture:
    """One of a file's `count` pages, which it may hold as a stack."""
    if len(pages) == count:
        return pages[index]
    whole = pages[0]
    if len(pages) > 1 or len(whole.shape) < 3 or whole.shape[0] != count:
        raise ValueError(f"It holds {len(pages)} pages, where the batch wrote {count}.")
    return whole.at(0, index)


def _guessed_content(picture: Picture, counted: bool) -> str:
    """The first releases did not note it."""
    data = picture.data
    if picture.colour or data.dtype.kind == "f":
        return "intensities"
    if data.dtype == bool or (data.dtype == np.uint8 and ((data == 0) | (data == 255)).all()):
        return "mask"
    return "labels" if counted else "intensities"


def as_result(picture: Picture, content: str, ink: bool, lossy: bool = False) -> Picture:
    """What a file shows, as the step gave it: a mask as bool, and labels as whole numbers."""
    if content not in ("mask", "labels"):
        return picture
    data: AnyArray = picture.data
    if content == "labels" and picture.palette_indices is not None:
        data = picture.palette_indices
    elif picture.colour:  # as paint programs save it
        if content == "labels" and (data[..., :3] != data[..., :1]).any():
            raise ValueError("It is in colour, and so holds no labels.")
        data = data[..., :3].min(axis=-1) if ink else data[..., :3].max(axis=-1)
    if content == "labels":
        if data.dtype.kind == "f" and (data != np.floor(data)).any():
            raise ValueError("It holds fractions, and so no labels.")
        data = data if data.dtype.kind in "iu" else data.astype(np.int32)
    else:
        light = data > data.max() // 2 if ink or lossy else data != 0
        data = ~light if ink else light
    description = replace(picture.description, colour=False)
    return Picture.of(data, description).holding("mask" if content == "mask" else "labels")


def fitted(correction: Picture, result: Picture) -> Picture:
    """With the result's description, which the program that made it may have lost."""
    own, wanted = correction.description.letters, result.description.letters
    if own != wanted and own and sorted(own) == sorted(wanted):
        correction = correction.transposed(tuple(map(own.index, wanted)))
    data = correction.data
    if [n for n in data.shape if n > 1] != [n for n in result.data.shape if n > 1]:
        return correction  # cropped, say, which matters only if it is measured
    if result.description.content == "labels":
        usual, greatest = result.data.dtype, int(data.max())
        fits = usual.kind in "iu" and greatest <= np.iinfo(usual).max
        data = data.astype(usual if fits else np.min_scalar_type(greatest))
    return Picture.of(data.reshape(result.data.shape), result.description)


def read_painting(folder: Path, painting: Painting, content: str) -> Picture:
    import tifffile

    path = folder / painting["file"]
    if "page" in painting:
        picture = page_in(read_pages(path), *painting["page"])
    else:
        picture = Picture.plain(tifffile.imread(path))
    return as_result(picture, content, painting["masks"] == "ink", kinds.of(path) == "jpeg")


class SavedFile:
    """One input's pages and their results as they are on the disk. Each file is opened once."""

    def __init__(
        self, folder: Path, source: BatchInput, entry: LedgerEntry | None, masks: str | None
    ) -> None:
        self._folder, self._source, self._entry = folder, source, entry
        self._masks = entry.get("masks", masks) if entry else masks
        self._opened: dict[str, Sequence[Picture]] = {}

    @cached_property
    def _input_pages(self) -> Sequence[Picture]:
        return self._source.pages()

    def image(self, page: int) -> Picture:
        count = len(self._entry["pages"]) if self._entry else len(self._input_pages)
        if count == 1 and len(self._input_pages) > 1:  # the recipe took them as a stack
            return self._source.whole()
        return page_in(self._input_pages, page, count)

    def _target(self, page: int, part: int) -> Target:
        for target in targets_of(self._entry) if self._entry else []:
            if page in target.pages and target.part == part:
                return target
        raise ValueError(f"{self._source.name} has no result.")

    def _output(self, page: int, part: int) -> tuple[Picture, Path]:
        name, _, pages = self._target(page, part)
        if name not in self._opened:
            self._opened[name] = read_pages(self._folder / name)
        return page_in(self._opened[name], pages.index(page), len(pages)), self._folder / name

    def page_for(self, document: str, page: int, part: int = 0) -> writing.Page:
        """The result, to be written again. From PDF to PDF it stays packed, and loses nothing."""
        name, _, pages = self._target(page, part)
        place = self._folder / name, pages.index(page), len(pages)
        return (writing.is_pdf(document) and packed_page(*place)) or self.result(page, part)

    def is_ink(self, page: int) -> bool:
        """The first releases did not note it, but wrote only ink in one bit."""
        return self._masks == "ink" if self._masks else self._output(page, 0)[0].data.dtype == bool

    def result(self, page: int, part: int = 0) -> Picture:
        picture, path = self._output(page, part)
        assert self._entry is not None
        content = self._entry["pages"][page].get("content")
        content = content or _guessed_content(picture, "objects" in self._entry["numbers"])
        return as_result(picture, content, self.is_ink(page), kinds.of(path) == "jpeg")


class JoinRecord(Journal):
    """The documents that a folder's results were joined into. A line precedes its file's name."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        #: By the document's name in the folder, or else its path.
        self.lines: dict[str, list[Line]] = {}
        super().__init__(folder / ".filterlab-joined.jsonl", 1)

    def _remember(self, line: Line) -> None:
        self.lines[line["name"]] = [*self.lines.get(line["name"], [])[-1:], line]

    def name_of(self, path: Path) -> str:
        return path.name if path.parent.resolve() == self._folder.resolve() else str(path.resolve())

    def note(self, name: str, recipe: str, pages: list[str], file: Fingerprint) -> None:
        made = {"stamp": file.stamp, "digest": file.digest}
        self.add({"name": name, "recipe": recipe, "pages": pages} | made)

    def pages_in(self, name: str) -> list[str]:
        """Empty if the file is gone, or is not as it was written."""
        now, lines = Fingerprint(self._folder / name), reversed(self.lines.get(name, []))
        return next((one["pages"] for one in lines if now.matches(one["stamp"], one["digest"])), [])

    def documents_of(self, recipe: str) -> list[Path]:
        """Those that are still in the folder."""
        own = (self._folder / n for n, lines in self.lines.items() if lines[-1]["recipe"] == recipe)
        return [path for path in own if path.parent == self._folder and path.exists()]
