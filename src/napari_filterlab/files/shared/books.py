"""The pages of a document as one stack, though they may differ in size, type and DPI."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.dtypes import Array
from ...images.description import Axis, Description
from ...images.picture import Picture
from . import on_disk
from .pages import Decoder, FileContents

_WHITE = {"bool": 1, "uint8": 255, "uint16": 65535}


class Leaf(NamedTuple):
    """One page as it is in the file."""

    shape: tuple[int, ...]
    bands: int
    dtype: np.dtype
    description: Description
    decode: Decoder


@dataclass(frozen=True)
class Book:
    """Each page lies in the top left corner of its plane, and the rest has its paper's colour."""

    path: Path
    leaves: Sequence[Leaf]
    notes: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype

    @classmethod
    def of(cls, path: Path, contents: FileContents) -> "Book | None":
        if contents.outlines is None or len(contents.parts) == 1:
            return None
        leaves, notes = [], dict[str, None]()
        for page, decode in zip(contents.outlines(), contents.parts):
            bands, dtype = page.data.shape[-1] if page.colour else 1, np.dtype(page.data.dtype.name)
            leaves.append(Leaf(page.shape, bands, dtype, page.description, decode))
            notes |= dict.fromkeys(page.notes)
        types = {leaf.dtype.name for leaf in leaves}
        is_flat = all(len(leaf.shape) == 2 for leaf in leaves)
        if not is_flat or (len(types) > 1 and not types <= _WHITE.keys()):
            return None
        shape = (len(leaves), *map(max, zip(*(leaf.shape for leaf in leaves))))
        shape += (bands,) if (bands := max(leaf.bands for leaf in leaves)) > 1 else ()
        return cls(path, leaves, tuple(notes), shape, np.result_type(*types))

    @property
    def is_even(self) -> bool:
        """Whether the pages make a stack as they are."""
        return len({(leaf.shape, leaf.bands, leaf.dtype) for leaf in self.leaves}) == 1

    @property
    def has_one_size(self) -> bool:
        return len({leaf.shape for leaf in self.leaves}) == 1

    @property
    def has_one_dpi(self) -> bool:
        return len({leaf.description.axes for leaf in self.leaves}) == 1

    def _widened(self, index: int) -> Array:
        """With the type and channels of the stack."""
        data = np.asarray(self.leaves[index].decode().data)
        white = _WHITE.get(self.dtype.name, 1)
        if data.dtype.name != self.dtype.name:
            data = data * self.dtype.type(white // _WHITE[data.dtype.name])
        if data.shape[2:] != self.shape[3:]:
            colours = np.full((*data.shape[:2], self.shape[3]), white, self.dtype)
            colours[..., :3] = np.atleast_3d(data)
            return colours
        return data

    def _page(self, index: int) -> Picture:
        description = replace(self.leaves[index].description, colour=len(self.shape) == 4)
        return Picture.of(self._widened(index), description)

    @property
    def as_stacked(self) -> list[Leaf]:
        """The leaves, which decode to the stack's type, so that settings mean the same on them."""
        return [leaf._replace(decode=partial(self._page, i)) for i, leaf in enumerate(self.leaves)]

    def _padded(self, index: int) -> Array:
        data = self._widened(index)
        if data.shape == self.shape[1:]:
            return data
        # Paper makes no edge that a step would take for ink. Labels are set on their background.
        sample = data[::8, ::8].reshape(-1, *data.shape[2:])
        is_objects = self.leaves[index].description.content in ("mask", "labels")
        paper = 0 if is_objects else np.sort(sample, axis=0)[len(sample) // 2]
        plane = np.empty(self.shape[1:], self.dtype)
        plane[0] = paper
        plane[1:] = plane[0]
        plane[: data.shape[0], : data.shape[1]] = data
        return plane

    def __getitem__(self, index: Any) -> Array:
        pages, *within = index
        if not isinstance(pages, slice):
            return self._padded(pages)[*within]
        return np.stack([self._padded(page)[*within] for page in range(self.shape[0])[pages]])

    def stack(self, lazy: bool | None) -> Picture:
        contents = {leaf.description.content for leaf in self.leaves}
        description = replace(
            self.leaves[0].description.with_axis(0, Axis("P")),
            colour=len(self.shape) == 4,
            content=contents.pop() if len(contents) == 1 else "intensities",
        )
        notes = self.notes
        if not self.has_one_dpi:
            notes += ("Its pages differ in resolution; the stack has that of the first.",)
        if self.dtype == np.uint16 and any(leaf.dtype != np.uint16 for leaf in self.leaves):
            notes += ("Its pages of fewer bits are scaled to the 16 of the others.",)
        data = on_disk.lazily(self.path, self, (1, *self.shape[1:]), ())
        stays = on_disk.stays_on_disk(data.nbytes, lazy)
        return Picture.of(data if stays else self[np.s_[:,]], description, notes)
