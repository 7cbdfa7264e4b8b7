"""Getting the pixels of a TIFF page or series, at once or lazily."""

import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import TiffFile, TiffPage, TiffPageSeries

from ...core.dtypes import AnyArray, Array
from ..shared import on_disk
from ..shared.on_disk import FileStamp
from .integrity import opened, refuse_short_segments


@dataclass(frozen=True)
class PagePlace:
    """Read by its offset, a page has its own tags, where tifffile may lend it the first one's."""

    index: int
    offset: int

    def find(self, file: TiffFile) -> TiffPageSeries:
        file.filehandle.seek(self.offset)
        return TiffPageSeries([TiffPage(file, self.index)])


@dataclass(frozen=True)
class SeriesPlace:
    index: int
    level: int = 0

    def find(self, file: TiffFile) -> TiffPageSeries:
        series = file.series[self.index].levels[self.level]
        if _lies_elsewhere(series):  # tifffile would look at that offset in the wrong file
            series.dataoffset = None
            series.keyframe.parent.filehandle.open()  # `file` closes it
        return series


def _lies_elsewhere(series: TiffPageSeries) -> bool:
    """An OME series may go on in other files, or lie wholly in one of them."""
    return bool(series.is_multifile or series.keyframe.parent is not series.parent)


@lru_cache(maxsize=16)
def _as_zarr(stamp: FileStamp, place: PagePlace | SeriesPlace) -> Any:
    """Finding the tiles is slow, so it is done once. The file is opened for each reading."""
    import zarr

    with opened(stamp.path) as file:
        refuse_short_segments(series := place.find(file))
        return zarr.open_array(series.aszarr(level=0), mode="r")


@dataclass(frozen=True)
class _Segments:
    """Strips or tiles, which may be compressed."""

    stamp: FileStamp
    place: PagePlace | SeriesPlace
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, index: Any) -> Array:
        array = _as_zarr(self.stamp, self.place)
        try:
            return array[index]
        finally:
            array.store.close()


def _stamps(series: TiffPageSeries, own: FileStamp) -> list[FileStamp]:
    pages = series.pages if _lies_elsewhere(series) else ()
    others = {Path(page.parent.filehandle.path) for page in pages} - {own.path}
    return [own, *map(FileStamp.of, others)]


def read(
    series: TiffPageSeries, place: PagePlace | SeriesPlace, stamp: FileStamp, lazy: bool | None
) -> AnyArray:
    if not on_disk.stays_on_disk(series.nbytes, lazy):
        refuse_short_segments(series)
        return series.asarray()
    page, shape = series.keyframe, series.shape
    interleaved = page.samplesperpixel > 1 and page.planarconfig == 1
    stored: on_disk.StoredPixels
    if series.dataoffset is not None and not page.is_tiled:
        dtype = series.dtype.newbyteorder(page.parent.byteorder)
        stored, own = on_disk.Uncompressed(stamp.path, series.dataoffset, shape, dtype), None
    else:
        stored = _Segments(stamp, place, shape, series.dtype)
        same = math.prod(shape[-len(page.chunks) :]) == math.prod(page.shape[-len(page.chunks) :])
        own = ((1,) * len(shape) + page.chunks)[-len(shape) :] if same else None
    chunks = on_disk.grown_chunks(stored, interleaved, own)
    return on_disk.lazily(stamp.path, stored, chunks, _stamps(series, stamp))
