"""Zeiss's CZI, which bioio reads if it is installed."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.dtypes import Array, LazyArray
from ...images.description import Axis
from ...images.picture import Picture
from ..shared import on_disk
from ..shared.on_disk import FileStamp
from ..shared.pages import FileContents, noted
from .scenes import scene_picture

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


def _opened(path: Path) -> Any:
    try:
        from bioio import BioImage
        from bioio_base.exceptions import UnsupportedFileFormatError
    except ImportError:
        raise ValueError(f"{path.suffix} files need {_EXTRA}") from None
    try:
        # Unless the colour axis, A, is kept in one chunk, bioio gives the first colour three times.
        return BioImage(path, chunk_dims=["Y", "X", "A"])
    except UnsupportedFileFormatError as error:
        raise ValueError(
            f"it is damaged, or its reader is missing, which is in {_EXTRA}"
        ) from error


def _axes(image: Any) -> dict[str, Axis]:
    """bioio gives lengths in micrometres."""
    axes = {a: Axis.stated(a, getattr(image.physical_pixel_sizes, a), "um") for a in "ZYX"}
    interval = image.time_interval
    return axes | {"T": Axis.stated("T", interval and interval.total_seconds(), "s")}


def _scene_count(path: Path) -> int:
    """bioio goes by a CZI's list of scenes, which some programs leave out."""
    from aicspylibczi import CziFile  # comes with bioio's reader

    with path.open("rb") as file:
        spans = [part.get("S", (0, 1)) for part in CziFile(file).get_dims_shape()]
    return len({scene for span in spans for scene in range(*span)})


def _picture(stamp: FileStamp, scene: int, lazy: bool | None) -> Picture:
    stamp.check()
    image = _opened(stamp.path)
    image.set_scene(scene)
    data, order = image.dask_data, image.dims.order
    data = on_disk.lazily(stamp.path, _Scene(data, data.shape, data.dtype), data.chunks, [stamp])
    if "S" in order and data.shape[-1] > 1:  # blue comes first
        data = data[..., [2, 1, 0, 3][: data.shape[-1]]]
    # bioio makes up names such as "Channel:0:1" where the file has none.
    names = ["" if n.startswith("Channel:") else n for n in map(str, image.channel_names)]
    picture = scene_picture(data, order, _axes(image), names)
    notes = [
        f"Of the {n} images along its axis {a}, only the first is read."
        for a, n in zip(image.reader.dims.order, image.reader.dims.shape)
        if n > 1 and a not in _USUAL_AXES
    ]
    if (count := _scene_count(stamp.path)) > len(image.scenes):
        notes.append(f"It holds {count} scenes, but bioio finds only {len(image.scenes)}.")
    if not on_disk.stays_on_disk(data.nbytes, lazy):
        picture = replace(picture, data=np.asarray(picture.data))
    return noted(picture, *notes)


def contents(path: Path, lazy: bool | None) -> FileContents:
    stamp, scenes = FileStamp.of(path), _opened(path).scenes
    parts = [partial(_picture, stamp, scene, lazy) for scene in range(len(scenes))]
    return FileContents(parts, names=["" if s.startswith("Image:") else s for s in scenes])
