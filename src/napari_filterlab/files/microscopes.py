"""The microscope makers' own formats, which bioio reads if it is installed."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.dtypes import Array, LazyArray
from ..images.description import Axis, Description
from ..images.picture import Picture
from .shared import on_disk
from .shared.on_disk import FileStamp
from .shared.pages import FileContents

SUFFIXES = (".czi", ".nd2", ".lif")

_EXTRA = """the extra 'microscopy': in Filter Lab's folder, run pip install ".[microscopy]\""""
#: Those that bioio gives, and the tiles of a mosaic, which it joins.
_USUAL_AXES = "TCZYXSM"


@dataclass(frozen=True)
class _Scene:
    """bioio's lazy array, read on the thread that asks for a part."""

    data: LazyArray
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, index: Any) -> Array:
        return np.asarray(self.data[index].compute(scheduler="synchronous"))


def _is_czi(path: Path) -> bool:
    return path.suffix.lower() == ".czi"


def _opened(path: Path) -> Any:
    try:
        from bioio import BioImage
        from bioio_base.exceptions import UnsupportedFileFormatError
    except ImportError:
        raise ValueError(f"{path.suffix} files need {_EXTRA}") from None
    # Unless a CZI's colour axis, A, is kept in one chunk, bioio gives its first colour three times.
    options = {"chunk_dims": ["Y", "X", "A"]} if _is_czi(path) else {}
    try:
        return BioImage(path, **options)
    except UnsupportedFileFormatError as error:
        raise ValueError(
            f"it is damaged, or its reader is missing, which is in {_EXTRA}"
        ) from error


def _axes(image: Any) -> dict[str, Axis]:
    """bioio gives lengths in micrometres."""
    axes = {a: Axis.stated(a, getattr(image.physical_pixel_sizes, a), "um") for a in "ZYX"}
    interval = image.time_interval
    return axes | {
        "T": Axis.stated("T", interval and interval.total_seconds(), "s"),
        "C": Axis("C"),
    }


def _unlisted_scenes(path: Path, listed: int) -> tuple[str, ...]:
    """bioio goes by a CZI's list of scenes, which some programs leave out."""
    if not _is_czi(path):
        return ()
    from aicspylibczi import CziFile  # comes with bioio's reader

    with path.open("rb") as file:
        spans = [part.get("S", (0, 1)) for part in CziFile(file).get_dims_shape()]
    count = len({scene for span in spans for scene in range(*span)})
    return (f"It holds {count} scenes, but bioio finds only {listed}.",) * (count > listed)


def _picture(stamp: FileStamp, scene: int, lazy: bool | None) -> Picture:
    stamp.check()
    image = _opened(stamp.path)
    image.set_scene(scene)
    data, order = image.dask_data, image.dims.order
    data = on_disk.lazily(stamp.path, _Scene(data, data.shape, data.dtype), data.chunks, [stamp])
    kept = [a for a, n in zip(order, data.shape) if n > 1 or a in "YX"]
    data = data[tuple(slice(None) if a in kept else 0 for a in order)]
    if "S" in kept and _is_czi(stamp.path):  # which stores blue first
        data = data[..., [2, 1, 0, 3][: data.shape[-1]]]
    # bioio makes up names such as "Channel:0:1" where the file has none.
    names = tuple("" if n.startswith("Channel:") else n for n in map(str, image.channel_names))
    named = any(names) and len(names) == (data.shape[kept.index("C")] if "C" in kept else 1)
    axes = _axes(image)
    description = Description(tuple(axes[a] for a in kept if a != "S"), "S" in kept, names * named)
    notes = tuple(
        f"Of the {n} images along its axis {a}, only the first is read."
        for a, n in zip(image.reader.dims.order, image.reader.dims.shape)
        if n > 1 and a not in _USUAL_AXES
    )
    if not on_disk.stays_on_disk(data.nbytes, lazy):
        data = np.asarray(data)
    return Picture.of(data, description, notes + _unlisted_scenes(stamp.path, len(image.scenes)))


def contents(path: Path, lazy: bool | None) -> FileContents:
    stamp = FileStamp.of(path)
    scenes = range(len(_opened(path).scenes))
    return FileContents([partial(_picture, stamp, scene, lazy) for scene in scenes])
