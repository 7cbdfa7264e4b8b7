"""The document threshold: its steps in order, and its declaration."""

import math
import statistics
from dataclasses import replace
from typing import Annotated

import numpy as np

from ....core import boxes, dtypes
from ....core.declaration import method
from ....core.dtypes import Array
from ....core.field import Field
from ....core.outputs import MASK
from ....core.parameters import Intensity, Number
from ....core.stage import Place
from ....core.statistics.measuring import Grouped, measure
from ....core.statistics.summary import value_range
from ..local import DarkBackground
from ..whole_image import DarkObjects
from . import edges, headings, relief, strokes, windows
from .survey import THINNEST, WIDEST, Page, survey

#: The relief takes 13 bytes a pixel. For more pixels than this it is computed twice instead.
_MOST_HELD = 1 << 25


def _relief_tile(
    pixels: Array,
    paper: Array,
    depth: Array,
    strength: Array,
    written: Array,
    place: Place,
    pages: Grouped[Page],
) -> None:
    outs = (paper, depth, strength, written)
    page = pages.values.get((place.plane, None))
    if page is None:  # it only shares a chunk with the plane in view
        for out in outs:
            out[...] = 0
        return
    light = page.lighting.brightness(pixels)
    block_paper, block_depth = relief.paper_and_depth(light, page.stroke_width, page.sigma)
    block_strength = relief.edge_strength(block_depth)
    blocks = (block_paper, block_depth, block_strength, edges.written_area(block_strength, page))
    for out, block in zip(outs, blocks):
        out[...] = place.inside(block, out)


def _relief_reach(page: Page) -> int:
    to_depth = windows.blur_reach(page.sigma) + 2 * relief.paper_reach(page.stroke_width)
    return to_depth + 2 + edges.written_reach(page)


def _relief(grey: Field, pages: Grouped[Page]) -> tuple[Field, ...]:
    """Each pixel's paper, depth and strength as an edge, and whether it lies in the writing."""
    fields = grey.map_many(
        _relief_tile,
        pages,
        outs=[*[dtypes.FLOAT32] * 3, dtypes.BOOL],
        window=grey.capped_window(2 * max(map(_relief_reach, pages.values.values())) + 1),
        located=True,
        nan="ignore",
    )
    if grey.is_lazy or grey.run.focus is not None or math.prod(grey.shape) > _MOST_HELD:
        return fields
    # A search tries many settings on one relief, so the last one is held.
    held = grey.run.settled.get("relief")
    if held is None or held[0].token != fields[0].port.token:
        held = grey.run.settled["relief"] = [field.kept().port for field in fields]
    return tuple(replace(field, port=port) for field, port in zip(fields, held))


def _ink_tile(
    pixels: Array,
    paper: Array,
    depth: Array,
    strength: Array,
    out: Array,
    place: Place,
    pages: Grouped[Page],
    limits: Grouped[edges.EdgeLimits],
    boldness: float,
    paper_is_object: bool,
) -> None:
    page, width = pages.at(place), pages.at(place).stroke_width
    if page.split is not None:
        light = page.lighting.brightness(pixels)
        out[...] = (place.inside(light, out) < page.split) != paper_is_object
        return
    tile = tuple(slice(m, m + n) for m, n in zip(place.margin, out.shape))
    # Only the following of edges and the search for headings need all of the margin.
    near = boxes.grown(tile, (strokes.reach(width),) * 2, pixels.shape)
    outlines = np.ascontiguousarray(edges.ink_edges(strength, paper, limits.at(place), width)[near])
    ink = np.zeros(pixels.shape, bool)
    cut = strokes.cut(np.ascontiguousarray(depth[near]), outlines, width, boldness)
    ink[near] = strokes.supported(cut, outlines, width)
    headings.add_headings(ink, paper, depth, page, tuple(np.subtract(place.corner, place.margin)))
    out[...] = ink[tile] != paper_is_object


def _ink_reach(page: Page) -> int:
    width = page.stroke_width
    return max(edges.follow_reach(width) + strokes.reach(width), headings.reach(page))


def _show_measures(
    image: Field, pages: Grouped[Page], stroke_width: float | None, noise: float | None
) -> None:
    """A stack shows its middle values, and a pyramid the width in pixels of level 0."""
    widths, noises = zip(*((page.stroke_width, page.noise) for page in pages.values.values()))
    scale = (image.finest or image).shape[-1] / image.shape[-1]
    shown = min(round(statistics.median_low(widths) * scale, 1), WIDEST)
    image.run.default("stroke_width", stroke_width, lambda: shown)
    image.run.default("noise", noise, lambda: statistics.median_low(noises))


@method(
    "Document",
    "threshold",
    MASK,
    reach="window",
    statistics=("range", "stroke width", "noise", "edge strength"),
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
            "The width of a usual stroke. By default measured.",
            THINNEST,
            WIDEST,
            usual=(1, 30),
            unit="px",
        ),
    ] = None,
    noise: Annotated[
        float | None,
        Intensity("The deviation of the paper's grain. By default measured.", 0, usual=(0, 0.1)),
    ] = None,
    boldness: Annotated[
        float,
        Number(
            "How far the cut moves from the edges towards the paper; higher thickens strokes.",
            -0.5,
            0.6,
            usual=(-0.2, 0.5),
            advanced=True,
        ),
    ] = 0.13,
    dark_objects: DarkObjects = False,
    dark_background: DarkBackground = False,
) -> Field:
    """Separate ink from paper with no setting, despite stains, borders and uneven light.

    depth = (paper - image) / √paper, where paper is a closing six strokes wide. Ink is where
    depth > (1 - boldness) x the mean depth of the edges nearby. Only edges that stand out from the
    page's noise and bleed-through count, and only pieces whose outline lies mostly on them stay.

    Examples
    --------
    >>> ink = fl.binarize_document(data.page(), dark_objects=True)
    >>> bool(0.1 < ink.mean() < 0.2)
    True
    """
    grey, black = image.luma(), value_range(image)[dark_background]
    pages = survey(grey, black, dark_background, stroke_width, noise)
    _show_measures(image, pages, stroke_width, noise)
    paper, depth, strength, written = _relief(grey, pages)
    counts = measure(
        strength, edges.strength_counts, np.add, pages, others=[written], per_plane=True
    )
    limits = {
        plane: edges.edge_limits(counts.values[plane], page, sensitivity)
        for plane, page in pages.values.items()
    }
    return grey.map(
        _ink_tile,
        pages,
        Grouped(limits),
        boldness,
        dark_objects == dark_background,
        out=dtypes.BOOL,
        others=(paper, depth, strength),
        window=grey.capped_window(2 * max(map(_ink_reach, pages.values.values())) + 1),
        located=True,
        nan="pass",
    )
