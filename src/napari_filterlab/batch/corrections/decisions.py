"""The record of the user's changes, and the pixels of painted corrections."""

import hashlib
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple, NotRequired, TypedDict

import numpy as np

from ...core.dtypes import Array
from ...files import atomic
from ..inputs import digest, digest_of, stamp
from ..journal import Journal

FOLDER = "filterlab-corrections"
FORMAT = "napari-filterlab corrections"
VERSION = 1


class Subject(NamedTuple):
    #: The input's key in the ledger; for "recipe", which is for all files, the run's identity.
    file: str
    page: int
    what: Literal["paintings", "settings", "left out", "seen", "recipe"]


class Painting(TypedDict):
    """A result as the user made it. It applies while its page has this basis, and else waits."""

    #: In `FOLDER`.
    file: str
    basis: str
    #: Which of the last step's results it is.
    part: int
    #: How a mask is written in the file.
    masks: str
    #: See `PageWish.frame`.
    frame: NotRequired[str]
    #: For a copy of an output that another program edited: which page of how many it is.
    page: NotRequired[list[int]]


def painting_name(painting: Painting) -> str:
    return f"{painting['file']} {painting.get('page', [0])[0]}"


class Decisions(Journal):
    """Each line sets some subjects' values. The last value counts, and null is none."""

    def __init__(self, results: Path) -> None:
        self.folder = results / FOLDER
        self._values: dict[tuple[str, int, str], Any] = {}
        #: The keys of the inputs that anything was ever decided on.
        self.files: set[str] = set()
        super().__init__(self.folder / "corrections.jsonl", VERSION)

    def _remember(self, line: Any) -> None:
        for change in line.get("changes", []):
            self._values[change["file"], change["page"], change["what"]] = change["value"]
            self.files.add(change["file"])

    def get(self, file: str, page: int, what: str) -> Any:
        return self._values.get((file, page, what))

    def set(self, values: Mapping[Subject, Any]) -> None:
        """All of them or, after a crash, none."""
        changes = [{**about._asdict(), "value": value or None} for about, value in values.items()]
        if changes:
            self.add({"format": FORMAT, "changes": changes})

    def paintings(self, file: str, page: int) -> list[Painting]:
        return self.get(file, page, "paintings") or []

    def with_painting(
        self, file: str, page: int, new: Painting, in_place_of: list[str]
    ) -> list[Painting]:
        """The page's paintings with a new one. One that its painter never saw is kept aside."""
        kept = []
        for old in self.paintings(file, page):
            if (old["basis"], old["part"]) != (new["basis"], new["part"]):
                kept.append(old)
            elif painting_name(old) not in (*in_place_of, painting_name(new)):
                kept.append(old | {"basis": ""})
        return [*kept, new]

    def keep_pixels(self, pixels: Array) -> str:
        """Store a mask or labels under a name that stands for them, and return that."""
        import tifffile

        pixels = np.ascontiguousarray(pixels * np.uint8(255) if pixels.dtype == bool else pixels)
        name = digest_of(pixels.shape, pixels.dtype.str, hashlib.sha256(pixels.data).hexdigest())
        self.folder.mkdir(exist_ok=True)
        with atomic.replacing(self.folder / f"{name}.tif") as partial:
            tifffile.imwrite(partial, pixels, photometric="minisblack", compression="zlib")
        return f"{name}.tif"

    def keep_copy(self, path: Path) -> str:
        """Store a copy of the file under a name that stands for its contents, and return that."""
        name = f"{digest(path) or digest_of(stamp(path))}-{path.name[-100:]}"
        self.folder.mkdir(exist_ok=True)
        if not (self.folder / name).exists():
            with atomic.replacing(self.folder / name) as partial:
                (shutil.copytree if path.is_dir() else shutil.copyfile)(path, partial)
        return name
