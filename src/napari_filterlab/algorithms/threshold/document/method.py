"""The document threshold: its steps in order, and its declaration."""

import math
import statistics
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np

from ....core import boxes, dtypes
from ....core.boxes import Box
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
from . import doubts, edges, headings, overview, parts, relief, strokes, tally, windows
from .survey import THINNEST, WIDEST, Page, survey

#: The relief takes 6 bytes a pixel. For more pixels than this it is computed twice instead.
_MOST_HELD = 1 << 26
#: In pixels. On a wide page the ink's tiles come as copies, which leave less room for their parts.
_LARGEST_INK_PART = 3 << 16


def _tile_in_block(place: Place, out: Array) -> Box:
    return tuple(slice(m, m + n) for m, n in zip(place.margin, out.shape))


def _relief_of(pixels: Array, page: Page) -> tuple[Array, Array, Array]:
    paper, depth = relief.paper_and_depth(
        page.lighting.brightness(pixels), page.stroke_width, page.sigma
    )
    return paper, depth, tally.tallied(paper, depth, page)


def _relief_tile(
    pixels: Array,
    paper: Array,
    depth: Array,
    tallies: Array,
    place: Place,
    pages: Grouped[Page],
    part_size: int,
) -> None:
    outs = (paper, depth, tallies)
    page = pages.values.get((place.plane, None))
    if page is None:  # it only shares a chunk with the plane in view
        for out in outs:
            out[...] = 0
        return
    work, tile = partial(_relief_of, page=page), _tile_in_block(place, paper)
    parts.fill(outs, tile, work, [pixels], _relief_reach(page), part_size)


def _relief_reach(page: Page) -> int:
    to_depth = windows.blur_reach(page.sigma) + 2 * relief.paper_reach(page.stroke_width)
    return to_depth + 2 + tally.reach(page)


def _relief(grey: Field, pages: Grouped[Page]) -> tuple[Field, ...]:
    """Each pixel's paper and depth in levels, and its tally as an edge."""
    fields = grey.map_many(
        _relief_tile,
        pages,
        parts.part_size(grey.shape),
        outs=[np.dtype(np.uint16)] * 3,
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
    tallies: Array,
    out: Array,
    place: Place,
    pages: Grouped[Page],
    limits: Grouped[edges.EdgeLimits],
    boldness: float,
    paper_is_object: bool,
    part_size: int,
) -> None:
    page, own = pages.at(place), limits.at(place)
    width = page.stroke_width
    if page.split is not None:
        light = page.lighting.brightness(place.inside(pixels, out))
        out[...] = (light < page.split) != paper_is_object
        return
    # Each step needs less of the margin than the one before.
    tile = _tile_in_block(place, out)
    judged, near, far = (boxes.grown(tile, (r, r), pixels.shape) for r in _margins(width))
    outlines = edges.ink_edges(tally.strength_of(tallies[far]), paper[far], own, width)
    outlines = outlines[boxes.within(near, far)]

    cut = np.empty(boxes.sizes(judged), bool)
    parts.fill(
        [cut],
        boxes.within(judged, near),
        lambda depth, outlines: [strokes.cut(depth, outlines, width, boldness, own.smallness)],
        [depth[near], outlines],
        strokes.cut_reach(width),
        2 * part_size // 3,
    )
    parts.fill(
        [out],
        boxes.within(tile, judged),
        lambda ink, outlines: [strokes.supported(ink, outlines, width, own.smallness)],
        [cut, outlines[boxes.within(judged, near)]],
        strokes.support_reach(width),
        2 * part_size,
    )
    del cut, outlines
    corner = np.subtract(place.corner, place.margin)
    headings.add_headings(out, tile, paper, depth, page, corner, part_size // 2)
    in_image = tuple(slice(c, c + n) for c, n in zip(place.corner, out.shape))
    overview.add_solids(out, in_image, pixels[tile], page.lighting, page.overview, part_size)
    out ^= paper_is_object


def _margins(stroke_width: float) -> tuple[int, int, int]:
    """How far beyond a tile the cut, the ink's edges and the strengths must be known."""
    judged = strokes.support_reach(stroke_width)
    near = judged + strokes.cut_reach(stroke_width)
    return judged, near, near + edges.follow_reach(stroke_width)


def _ink_reach(page: Page) -> int:
    return max(*_margins(page.stroke_width), headings.reach(page))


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
    trait="finds ink",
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
    >>> bool(0.05 < ink.mean() < 0.15)
    True
    """
    grey, black = image.luma(), value_range(image)[dark_background]
    pages = survey(grey, black, dark_background, stroke_width, noise)
    _show_measures(image, pages, stroke_width, noise)
    paper, depth, tallies = _relief(grey, pages)
    counts = measure(tallies, tally.counted, tally.EdgeCounts.plus, per_plane=True)
    limits = {
        plane: edges.edge_limits(counts.values[plane], page, sensitivity)
        for plane, page in pages.values.items()
    }
    doubts.report(image.run, pages.values, limits, dark_background)
    return grey.map(
        _ink_tile,
        pages,
        Grouped(limits),
        boldness,
        dark_objects == dark_background,
        min(parts.part_size(grey.shape), _LARGEST_INK_PART),
        out=dtypes.BOOL,
        others=(paper, depth, tallies),
        window=grey.capped_window(2 * max(map(_ink_reach, pages.values.values())) + 1),
        located=True,
        nan="pass",
    )
