"""Tiles laid where the stage stood. They are not matched by their content."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.dtypes import Array
from ..shared.on_disk import StoredPixels

#: Rows and columns come before the last axis, which has the samples.
_PLANE = slice(-3, -1)


@dataclass(frozen=True)
class _Mosaic:
    """Where tiles overlap the later one shows, and what none covers is 0."""

    tiles: Sequence[StoredPixels]
    corners: Array
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, index: Any) -> Array:
        wanted = [np.arange(n)[part] for n, part in zip(self.shape, index, strict=True)]
        box = [np.atleast_1d(along) for along in wanted]
        canvas = np.zeros([len(along) for along in box], self.dtype)
        for tile, corner in zip(self.tiles, self.corners):
            rows, columns = (along - start for along, start in zip(box[_PLANE], corner))
            height, width = tile.shape[_PLANE]
            in_rows, in_columns = (rows >= 0) & (rows < height), (columns >= 0) & (columns < width)
            if in_rows.any() and in_columns.any():
                part = tile[np.ix_(*box[:-3], rows[in_rows], columns[in_columns], box[-1])]
                down, across = np.ix_(in_rows, in_columns)
                canvas[..., down, across, :] = part
        return canvas.reshape([along.size for along in wanted if along.ndim])


def joined(tiles: Sequence[StoredPixels], places: Array) -> StoredPixels | None:
    """One image, or None if they are separate fields: on one spot, or each far from the others."""
    corners, shape = np.rint(places - places.min(axis=0)).astype(int), tiles[0].shape
    # In tiles, from each to its nearest neighbour.
    gaps = [np.sort(np.abs((corners - one) / shape[_PLANE]).max(axis=1))[1] for one in corners]
    extent = corners.max(axis=0) + shape[_PLANE]
    sparse = extent.prod(dtype=float) > 10 * len(tiles) * np.prod(shape[_PLANE])
    if min(gaps) == 0 or max(gaps) > 1.05 or sparse:
        return None
    return _Mosaic(tiles, corners, (*shape[:-3], *extent.tolist(), shape[-1]), tiles[0].dtype)
