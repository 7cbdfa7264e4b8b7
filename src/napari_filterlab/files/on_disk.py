"""An image as it comes from, or goes to, a file."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..images.picture import Picture

#: Files whose pixels take more than this are read lazily.
LARGE_BYTES = 256 << 20
_CHUNK_BYTES = 8 << 20


def usual_axes(picture: Picture) -> str:
    """Its axes, or for formats that insist on names, the likeliest ones."""
    return picture.axes or {2: "YX", 3: "ZYX", 4: "TZYX"}.get(len(picture.shape), "TCZYX")


def refuse_more_than_five_axes(picture: Picture) -> None:
    if len(picture.shape) > 5:
        raise ValueError(f"OME formats hold at most five axes, not {picture.shape}")


def upright(data: Any, orientation: int, colour: bool) -> Any:
    """The pixels as they are meant to be seen, given an EXIF or TIFF orientation."""
    rows, columns = data.ndim - 2 - colour, data.ndim - 1 - colour
    if orientation in (3, 4, 6, 7):
        data = np.flip(data, rows)
    if orientation in (2, 3, 7, 8):
        data = np.flip(data, columns)
    return np.swapaxes(data, rows, columns) if orientation in (5, 6, 7, 8) else data


@dataclass(frozen=True)
class _OnDisk:
    """Pixels that are opened anew wherever they are needed, so that a cluster can read them."""

    path: Path
    opener: Callable[[Path], Any]
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Any) -> Any:
        try:
            return np.array(self.opener(self.path)[index], self.dtype)
        except Exception as error:
            raise ValueError(f"Cannot read {self.path}: {error}.") from error


def lazily(path: Path, opener: Callable[[Path], Any], colour: bool) -> Any:
    """A dask array over `opener(path)`, in chunks of a few megabytes that follow the file's own."""
    import dask.array as da

    stored = opener(path)
    rows = stored.ndim - 2 - colour
    own = getattr(stored, "chunks", None) or (1,) * (rows + 1) + stored.shape[rows + 1 :]
    chunks = list(own)
    for axis in (rows + 1, rows) * 16:
        if math.prod(chunks) * stored.dtype.itemsize * 2 <= _CHUNK_BYTES:
            chunks[axis] = min(2 * chunks[axis], stored.shape[axis])
    source = _OnDisk(path.resolve(), opener, stored.shape, stored.dtype.newbyteorder("="))
    meta = np.empty((0,) * stored.ndim, source.dtype)
    return da.from_array(source, tuple(chunks), name=False, meta=meta, fancy=False)
