"""The pictures in one file."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...images.description import Axis
from ...images.picture import Picture

Decoder = Callable[[], Picture]
#: For a page that has none of its own.
USUAL_DPI = 300


@dataclass(frozen=True)
class FileContents:
    """Nothing is decoded until it is asked for."""

    #: One for each page or series.
    parts: Sequence[Decoder]
    #: All of them as one stack, if they are alike.
    stack: Decoder | None = None
    #: Whether the parts are mere planes of that stack, and no pictures of their own.
    planes: bool = False
    #: The well, scene or position of each part, if the file names them.
    names: Sequence[str] = ()
    #: For a document: each page's shape, type and description, without the cost of its pixels.
    outlines: Callable[[], Iterable[Picture]] | None = None

    def part(self, index: int) -> Picture:
        picture = self.parts[index]()
        return replace(picture, name=self.names[index]) if self.names else picture


def stacked(pictures: Sequence[Picture], axis: Axis) -> Picture:
    """Along a new first axis, and otherwise as the first of them is described."""
    description = pictures[0].description.with_axis(0, axis)
    if len({picture.description.content for picture in pictures}) > 1:
        description = replace(description, content="intensities")
    stack = Picture.of(np.stack([picture.data for picture in pictures]), description)
    indices = [p.palette_indices for p in pictures if p.palette_indices is not None]
    if len(indices) == len(pictures):
        return replace(stack, palette_indices=np.stack(indices))
    return stack


def noted(picture: Picture, *notes: str) -> Picture:
    if not notes:
        return picture
    return replace(picture, notes=tuple(dict.fromkeys((*picture.notes, *notes))))
