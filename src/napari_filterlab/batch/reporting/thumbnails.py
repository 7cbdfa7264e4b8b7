"""Small pictures of results: objects as outlines on their image, and anything else as it is."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from ...algorithms import find
from ...core.dtypes import AnyArray, Array
from ...files import atomic
from ...images.picture import Picture
from ...recipes.recipe import as_its_result_lies, parts
from ..corrections.decisions import Decisions
from ..inputs import digest_of
from ..ledger import Ledger
from ..reports import FileReport
from ..saved import SavedFile
from ..setup import RunSetup

FOLDER = ".filterlab-thumbnails"
SIDE = 320
#: Of a larger plane, only every so many pixels are read.
_MOST_READ = 4096


def _plane(picture: Picture, at: dict[str, int]) -> AnyArray:
    """The plane at these indices along the named axes, else the middle one; channels last."""
    axes, step = picture.description.axes, -(-max(picture.shape[-2:]) // _MOST_READ)
    channel_axis = None if picture.colour else picture.description.index("C")
    where = [
        slice(None) if i == channel_axis else min(at.get(axis.name or str(i), n // 2), n - 1)
        for i, (axis, n) in enumerate(zip(axes[:-2], picture.shape))
    ]
    plane = np.asarray(picture.data[(*where, *[slice(None, None, step)] * 2)])
    return np.moveaxis(plane, 0, -1) if plane.ndim == 3 and not picture.colour else plane


def _fullest(objects: Picture) -> dict[str, int]:
    """The plane with the most of the objects, where that is cheap to find."""
    if not isinstance(objects.data, np.ndarray) or objects.data.ndim == 2:
        return {}
    filled = np.count_nonzero(objects.data, axis=(-2, -1))
    indices = np.unravel_index(filled.argmax(), filled.shape)
    return {
        a.name or str(i): int(n) for i, (a, n) in enumerate(zip(objects.description.axes, indices))
    }


def _shrunk(plane: Array, size: tuple[int, int]) -> Array:
    import cv2

    return cv2.resize(plane.astype(np.float32), size[::-1], interpolation=cv2.INTER_AREA)


def _drawn(image: Picture, at: dict[str, int], objects: Array | None = None) -> Array:
    plane = _plane(image, at)
    zoom = SIDE / max(plane.shape[:2])
    size = max(1, round(plane.shape[0] * zoom)), max(1, round(plane.shape[1] * zoom))
    small, labels = _shrunk(plane, size), np.zeros(size, np.uint8)
    if objects is not None:
        rows, columns = (
            ((np.arange(n) + 0.5) * m / n).astype(int) for n, m in zip(size, objects.shape)
        )
        labels = objects[np.ix_(rows, columns)]
    options: dict[str, object] = {"channel_axis": -1 if small.ndim == 3 else None}
    if small.ndim == 3:
        options["channels"] = "rgb" if image.colour else "fluorescence"
    if image.colour:
        small = small[..., :3]
    if plane.dtype == bool or (image.colour and plane.dtype == np.uint8):
        options["value_range"] = 0, 1 if plane.dtype == bool else 255
    return find("draw_outlines").plan(small, {"labels": labels, **options}).result()


@lru_cache(maxsize=8)
def _setup_if_it_moves(folder: Path, identity: str) -> RunSetup | None:
    line = Ledger(folder).runs.get(identity)
    setup = RunSetup.stored(line, folder) if line else None
    steps = parts(setup.as_recipe(setup.document))[1] if setup else ()
    return setup if any(step.method.moves for step in steps) else None


def _under_the_result(folder: Path, file: FileReport, page: int, image: Picture) -> Picture:
    setup = _setup_if_it_moves(folder, file.entry["recipe"]) if file.entry else None
    if setup is None:
        return image
    document = setup.wish(Decisions(folder), file.key, page, None).document
    return as_its_result_lies(setup.as_recipe(document), image)


def _picture_of(
    saved: SavedFile, page: int, ink: bool, has_result: bool, moved: Callable[[Picture], Picture]
) -> Array:
    if not has_result:
        return _drawn(saved.image(page), {})
    result = saved.result(page)
    content = result.description.content
    if content == "mask" and ink:
        return _drawn(Picture.of(~result.data, result.description), {})
    if content not in ("mask", "labels"):
        return _drawn(result, {})
    at, objects = _fullest(result), result
    if (axis := result.description.index("C")) is not None:
        objects = result.at(axis, at.get("C", 0))
    return _drawn(moved(saved.image(page)), at, _plane(objects, at))


def path_of(file: FileReport, page: int) -> str:
    """From the results folder. It changes when the result does."""
    facts = file.entry["pages"][page] if file.entry else None
    if file.entry and facts and "basis" in facts:
        state: object = facts["basis"], facts.get("paintings", []), file.entry["recipe"]
    else:
        state = file.entry["outputs"] if file.entry else file.error
    return f"{FOLDER}/{digest_of(file.key, page, state)}.jpg"


def of(folder: Path, file: FileReport, pages: Sequence[int], masks: str | None) -> Iterator[bytes]:
    """Each as a JPEG, from the store or made and stored now. Empty if nothing can be read."""
    from PIL import Image

    saved = SavedFile(folder, file.source, file.entry, masks)
    for page in pages:
        path, made = folder / path_of(file, page), io.BytesIO()
        if path.exists():
            yield path.read_bytes()
            continue
        # The folder may be read-only, and the input damaged or gone. No run fails over that.
        with suppress(Exception):
            has_result = bool(file.entry and file.entry["outputs"])
            moved = partial(_under_the_result, folder, file, page)
            drawn = _picture_of(saved, page, has_result and saved.is_ink(page), has_result, moved)
            Image.fromarray(drawn).save(made, "JPEG", quality=80, subsampling=0)
            path.parent.mkdir(exist_ok=True)
            with atomic.replacing(path) as unfinished:
                unfinished.write_bytes(made.getvalue())
        yield made.getvalue()


def store(folder: Path, file: FileReport, masks: str | None) -> None:
    """Make those that are missing."""
    pages = range(len(file.entry["pages"]) if file.entry else 1)
    missing = [page for page in pages if not (folder / path_of(file, page)).exists()]
    for _ in of(folder, file, missing, masks):
        pass
