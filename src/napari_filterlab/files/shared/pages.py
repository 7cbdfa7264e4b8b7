"""The pictures in one file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ...images.picture import Picture

Decoder = Callable[[], Picture]


@dataclass(frozen=True)
class FileContents:
    """Nothing is decoded until it is asked for."""

    #: One for each page or series.
    parts: Sequence[Decoder]
    #: All of them as one stack, if they are alike.
    stack: Decoder | None = None
    #: Whether the parts are mere planes of that stack, and no pictures of their own.
    planes: bool = False


def noted(picture: Picture, *notes: str) -> Picture:
    if not notes:
        return picture
    return replace(picture, notes=tuple(dict.fromkeys((*picture.notes, *notes))))
