"""A page's reduced copy, on which all is found, and what every method reads from it."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...core import boxes, dtypes, threads
from ...core.dtypes import Array
from ...core.field import Field
from ...core.run import Run

T = TypeVar("T")
Plane = tuple[int, ...]

#: An A4 page at about 100 DPI, which still shows the lines of small print.
_PIXELS = 1_000_000
#: A plane with a shorter side than this is no page.
SMALLEST = 32
_MOST_NAMED = 5


class Reduced(NamedTuple):
    #: In the image's units, with a channel axis; NaN has become the brightest value.
    values: Array
    #: The same without alpha, and its brightness, in 8 bits.
    colour: Array
    grey: Array
    #: How many of the page's pixels one of these covers along a side.
    span: int

    @property
    def paper(self) -> tuple[float, ...]:
        return self.paper_in(np.ones(self.grey.shape, bool))

    def paper_in(self, area: Array) -> tuple[float, ...]:
        """The colour of most of what is on the light side, or else of most of a dark page."""
        area = area[::5, ::5] if area[::5, ::5].any() else ~area[::5, ::5]
        values, grey = self.values[::5, ::5][area], self.grey[::5, ::5][area]
        light = grey >= 0.6 * np.percentile(grey, 95)
        usual = values[light] if light.mean() > 0.35 else values
        return tuple(np.percentile(usual, 50, axis=0, method="nearest").tolist())


def shrunk(pixels: Array, span: int) -> Array:
    """The means of whole blocks; rows and columns that are left over are dropped."""
    cv2 = threads.opencv()
    rows, columns = (n // span for n in pixels.shape[:2])
    whole = pixels[: rows * span, : columns * span]
    return cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA)


def reduced(pixels: Array) -> Reduced:
    """Of a plane of any type, grey or with its channels last."""
    cv2 = threads.opencv()
    span = min(max(round(math.sqrt(math.prod(pixels.shape[:2]) / _PIXELS)), 1), *pixels.shape[:2])
    if pixels.dtype == bool:
        values = shrunk(pixels.astype(np.uint8) * np.uint8(255), span) / np.float32(255)
    else:
        values = shrunk(pixels.astype(dtypes.usual(dtypes.native(pixels.dtype)), copy=False), span)
    values = np.atleast_3d(values)
    if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
        values = np.where(finite, values, values[finite].max() if finite.any() else 0)
    colour = values[..., :3] if values.shape[2] > 2 else values[..., :1]
    if colour.dtype != np.uint8 or colour.max() < 128:
        black = min(float(colour.min()), 0)
        white = float(np.percentile(colour[::2, ::2], 99.9))  # a hot pixel is not white
        colour = dtypes.converted((colour - black) * (255 / (white - black or 1)), dtypes.UINT8)
    colour = np.ascontiguousarray(colour)
    grey = cv2.cvtColor(colour, cv2.COLOR_RGB2GRAY) if colour.shape[2] == 3 else colour[..., 0]
    return Reduced(values, colour, grey, span)


def closed(pixels: Array, width: int) -> Array:
    """Without the dark marks that are thinner than this."""
    cv2 = threads.opencv()
    square = np.ones((width | 1, width | 1), np.uint8)
    return cv2.morphologyEx(pixels, cv2.MORPH_CLOSE, square).reshape(pixels.shape)


def tone_of(grey: Array) -> Array:
    """The usual brightness around each pixel."""
    cv2 = threads.opencv()
    return cv2.resize(cv2.medianBlur(shrunk(grey, 4), 9), grey.shape[::-1])


def for_each_page(image: Field, name: str, given: Sequence[T]) -> dict[Plane, T]:
    """A setting that is given once for all planes, or once for each."""
    planes = list(np.ndindex(image.shape[:-2]))
    if len(given) not in (1, len(planes)):
        raise ValueError(f"{name} is given for {len(given)} pages, but there are {len(planes)}.")
    return dict(zip(planes, itertools.cycle(given)))


def each_page(
    image: Field, find: Callable[..., T], given: Mapping[Plane, Any] | None = None
) -> dict[Plane, T]:
    """`find(pixels)` for each plane, or the one in view; with its own part of what is `given`."""
    if image.channels > 3:
        raise ValueError(f"A page is grey or RGB(A), but this has {image.channels} channels.")
    run, found = image.run, {}
    planes = list(np.ndindex(image.shape[:-2])) if run.focus is None else [run.focus]
    known = run.settled.setdefault((find, image.port.token), {})
    run.progress.begin("Measuring", len(planes))

    def work(plane: Plane) -> None:
        own = (given[plane],) if given else ()
        if (plane, own) not in known:
            pixels = image.port.read(boxes.of_plane(plane) + boxes.whole(image.plane_shape))
            known[plane, own] = find(pixels[(0,) * len(plane)], *own)
        found[plane] = known[plane, own]
        run.progress.advance()

    threads.for_each(work, planes)
    return {plane: found[plane] for plane in planes}


def doubt_pages(run: Run, doubts: Mapping[Plane, str]) -> None:
    """Each sentence once. In a stack it names its planes."""
    for sentence in filter(None, dict.fromkeys(doubts.values())):
        planes = ["/".join(map(str, plane)) for plane, own in doubts.items() if own == sentence]
        named = ", ".join(planes[:_MOST_NAMED])
        if len(planes) > _MOST_NAMED:
            named += f" and {len(planes) - _MOST_NAMED} more"
        where = "" if len(planes) == len(doubts) else f" (at plane {named}, counted from 0)"
        run.doubt(f"{sentence}{where}.")
