"""Ink from paper by the edges of its strokes."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ....core import boxes, dtypes, threads
from ....core.declaration import method
from ....core.dtypes import Array
from ....core.field import Field
from ....core.outputs import MASK
from ....core.parameters import Intensity, Number
from ....core.stage import Place
from ....core.statistics.measuring import Grouped, Key
from ..local import DarkBackground
from ..whole_image import DarkObjects
from .windows import blurred, closed


class _Page(NamedTuple):
    black: float
    span: float
    stroke_width: float
    noise: float
    level: float = 0


def _light(block: Array, page: _Page) -> Array:
    return np.nan_to_num((block.astype(float) - page.black) / page.span, False, 1, 1, 1).astype(
        np.float32
    )


def _relief(light: Array, width: float) -> tuple[Array, Array]:
    paper = closed(blurred(light, max(1, width / 5)), round(3 * width))
    depth = (paper - blurred(light, 0.7)) / np.sqrt(np.maximum(paper, 0) + 0.1)
    padded = np.pad(depth, 1, "edge")
    down, across = padded[2:, 1:-1] - padded[:-2, 1:-1], padded[1:-1, 2:] - padded[1:-1, :-2]
    return depth, np.sqrt(down * down + across * across)


def _survey(plane: Array, dark: bool, width: float | None, noise: float | None) -> _Page:
    values = plane[np.isfinite(plane)].astype(float)
    if not values.size or values.min() == values.max():
        return _Page(0, 1, width or 2, noise or 0, math.inf)
    span = float(np.ptp(values))
    page = _Page(float(values.max() if dark else values.min()), -span if dark else span, 0, 0)
    level = light = _light(plane, page)
    skews = []
    for octave in range(6):
        smooth = blurred(level, 1)
        skews.append(max(float(np.mean((smooth - level) ** 3)), 1e-12) / 2**octave)
        level = np.ascontiguousarray(smooth[::2, ::2])
    width = width or 2.0 * 2 ** min(int(np.argmax(skews)), 2 + (min(plane.shape) > 200))
    if noise is None:
        noise = 1.7 * span * float(np.median(np.abs(light - blurred(light, 1))))
    slope = _relief(light, width)[1].astype(float)
    typical = (slope**3).sum() / max((slope**2).sum(), 1e-30)
    return page._replace(stroke_width=width, noise=noise, level=max(typical, 4 * noise / span))


def _ink_tile(
    block: Array, out: Array, place: Place, pages: Grouped[_Page], bar: float, flip: bool
) -> None:
    page = pages.at(place)
    depth, slope = _relief(_light(block, page), page.stroke_width)
    weight = slope * (slope > 0.8 * bar * page.level)
    total = blurred(weight, page.stroke_width)
    ink = (total > 0.02 * page.level) & (
        depth * total > 0.85 * blurred(weight * depth, page.stroke_width)
    )
    out[...] = place.inside(ink, out) != flip


@method(
    "Document",
    "threshold",
    MASK,
    reach="window",
    statistics=("stroke width", "noise", "edge strength"),
    words="OCR, scan, page, text, handwriting, manuscript, clean, stains, bleed-through, DIBCO",
)
def binarize_document(
    image: Field,
    *,
    sensitivity: Annotated[
        float,
        Number("Higher keeps fainter ink; lower drops more bleed-through.", 0, 1, usual=(0, 1)),
    ] = 0.5,
    stroke_width: Annotated[
        float | None,
        Number(
            "The width of a usual stroke. By default measured.", 1, 64, usual=(1, 30), unit="px"
        ),
    ] = None,
    noise: Annotated[
        float | None,
        Intensity("The deviation of the paper's grain. By default measured.", 0, usual=(0, 0.1)),
    ] = None,
    dark_objects: DarkObjects = False,
    dark_background: DarkBackground = False,
) -> Field:
    """Separate ink from paper with no setting, despite stains and uneven light.

    T = the brightness at the nearby edges of strokes, on a page with its lighting taken out.

    Examples
    --------
    >>> ink = fl.binarize_document(data.page(), dark_objects=True)
    >>> bool(0.1 < ink.mean() < 0.2)
    True
    """
    grey, run = image.luma(), image.run
    found: dict[Key, _Page] = {}
    for plane in [run.focus] if run.focus is not None else np.ndindex(grey.shape[:-2]):
        box = boxes.of_plane(plane) + boxes.whole(grey.plane_shape)
        pixels = grey.port.read(box, run.progress).reshape(grey.plane_shape)
        with threads.serial():
            found[plane, None] = _survey(pixels, dark_background, stroke_width, noise)
    pages = Grouped(found)
    run.default("stroke_width", stroke_width, lambda: pages.first.stroke_width)
    run.default("noise", noise, lambda: pages.first.noise)
    reach = math.ceil(10 * max(page.stroke_width for page in found.values())) + 8
    settings = (pages, 4 ** (0.5 - sensitivity), dark_objects == dark_background)
    return grey.map(
        _ink_tile, *settings, out=dtypes.BOOL, window=2 * reach + 1, located=True, nan="pass"
    )
