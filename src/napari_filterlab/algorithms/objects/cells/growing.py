"""From nuclei to cells."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from ....core.declaration import method
from ....core.dtypes import Array
from ....core.field import Field
from ....core.outputs import LABELS
from ....core.parameters import Choice, Intensity, Number, SecondImage
from ...shared.aliases import FieldOrArray
from ..labelling import label_objects
from ..masks import as_integers, as_labels, is_mask
from ..nuclei.clumps import ball
from ..nuclei.survey import capped, weighted_median
from ..runs import Runs, distinct
from ..splitting import PixelShape, steps_of
from .guides import GAP, Surroundings, Terrain, blur_for
from .paths import spread
from .sampling import sampled

_DISTANCE = Number(
    "How far a seed grows at most, in widths of a pixel. By default six of the seeds' radii with "
    "a guide, one without, and half of one for a ring.",
    0,
    1000,
    unit="px",
    usual=(1, 100),
    logarithmic=True,
)
#: What a path may pay for edges, in radii, besides twice its greatest length.
_ALLOWANCE = 8
_USUAL_RADIUS = 5


@method(
    "Grow objects",
    "objects",
    LABELS,
    reach="window",
    statistics=("samples", "mask or labels"),
    volumes=True,
    labels=True,
    needs="mask or labels",
    words="cells from nuclei, cytoplasm, ring, expand_labels, identify secondary objects, "
    "identify tertiary objects, propagate, seeded watershed, Voronoi, membranes, dilate labels",
)
def grow_objects(
    labels: Field,
    guide: Annotated[
        FieldOrArray, SecondImage("A channel that shows the cells' bodies or membranes.", "guide")
    ] = None,
    distance: Annotated[float | None, _DISTANCE] = None,
    *,
    part: Annotated[
        str,
        Choice(
            '"cell" includes the seed, and "cytoplasm" leaves it out. So does "ring", which by '
            "default is only a narrow band.",
            ("cell", "ring", "cytoplasm"),
        ),
    ] = "cell",
    shows: Annotated[
        str | None,
        Choice("What is bright in the guide. By default it is found.", ("bodies", "membranes")),
    ] = None,
    level: Annotated[
        float | None,
        Intensity("Bodies or membranes are where the guide is above this.", level=True),
    ] = None,
    spacing: PixelShape = None,
) -> Field:
    """Grow seeds, such as nuclei, into cells that keep the seeds' numbers.

    Without a guide each pixel within `distance` goes to the nearest seed. With one it goes to the
    seed with the cheapest path, where a step costs its length plus the change in the guide's
    logarithm. Paths keep to bodies above the level, or end in the first membrane above it.

    Examples
    --------
    >>> fl.grow_objects(np.array([[0, 0, 0, 7, 0, 0, 3, 0]], np.uint8), distance=2)
    array([[0, 7, 7, 7, 7, 3, 3, 3]], dtype=uint8)
    """
    run, labels = labels.run, labels.luma()
    seeds = _seeds(labels)
    steps, finest = steps_of(labels, spacing), seeds.finest or seeds
    zoom, fine_steps = seeds.shape[-1] / finest.shape[-1], steps_of(finest, spacing)
    parts = sampled(finest) if guide or distance is None else []
    radius = _typical_radius(parts, fine_steps)
    estimating = distance is None or (guide and level is None)
    if estimating and not radius and sum(one.size for one in parts) < math.prod(finest.shape):
        run.doubt("The parts that were sampled hold no seeds; set distance, shows and level.")
    radius = radius or _USUAL_RADIUS
    radii = 0.5 if part == "ring" else 6 if guide else 1
    automatic = min(max(round(radii * radius * zoom, 1), 1), _DISTANCE.high)
    reach = radii if distance is None and part != "ring" else None
    distance = run.default("distance", distance, lambda: automatic)
    terrain, limit, margin = None, distance, distance
    if guide:
        guide = guide.luma()
        pairs = list(zip(parts, sampled(guide.finest or guide)))
        seen = Surroundings.of(pairs, fine_steps, radius)
        # Seeds that are mere points say nothing of the cells' size.
        scale = max(radius * zoom, min(distance / 6, _USUAL_RADIUS * zoom))
        terrain = _terrain(guide, seen, shows, level, scale, reach)
        limit = 2 * distance + _ALLOWANCE * terrain.radius
        margin = limit + 3 * blur_for(terrain.radius) + 2 * GAP * terrain.radius + 2 * max(steps)
    cells = seeds.map(
        _grow,
        (steps, distance, limit, part, terrain),
        others=[guide] if guide else [],
        window=seeds.capped_window(tuple(2 * math.ceil(margin / step) + 1 for step in steps)),
        located=True,
        nan="ignore",
    )
    return cells.map(_copy, others=[labels]) if labels.dtype.kind == "f" else cells


def _copy(cells: Array, labels: Array, out: Array) -> None:
    """Its stage clears the pixels where `labels` is NaN."""
    out[...] = cells


def _seeds(image: Field) -> Field:
    """Labels in whole numbers. A mask's objects are numbered first."""
    numbered = label_objects if is_mask(image) else as_integers
    return replace(numbered(image), finest=image.finest and numbered(image.finest))


def _typical_radius(parts: Sequence[Array], steps: Sequence[float]) -> float:
    """Of the disc or ball of a typical seed's size, or 0 if there is none."""
    found = [Runs.of(as_labels(part)) for part in parts]
    counts = [np.bincount(distinct(values)[1], runs.lengths) for runs, values in found]
    sizes = np.concatenate([[], *counts]) * math.prod(steps)
    if not len(sizes):
        return 0
    return float(weighted_median(sizes, capped(sizes)) / ball(1, len(steps))) ** (1 / len(steps))


def _terrain(
    guide: Field,
    seen: Surroundings | None,
    shows: str | None,
    level: float | None,
    radius: float,
    reach: float | None,
) -> Terrain:
    if seen is None:
        return Terrain(shows or "bodies", level or 0, 0, math.inf, radius)
    kind = guide.run.default("shows", shows, seen.shows)
    above = guide.run.default("level", level, lambda: float(f"{seen.level(kind):.6g}"))
    if doubt := next(seen.doubts(kind, above, reach), None):
        guide.run.doubt(doubt)
    height = (seen.body if kind == "bodies" else seen.membrane) - seen.dark
    guide.run.details["levels"] = min(seen.dark, above), max(seen.body, seen.membrane)
    return Terrain(kind, above, seen.dark, height if height > 0 else math.inf, radius)


def _grow(seeds: Array, *rest: Any) -> None:
    *guide, out, place, (steps, distance, limit, part, terrain) = rest
    if not seeds.any():
        cells = seeds
    elif terrain:
        relief, zones = terrain.of(seeds, guide[0], steps)
        cells = spread(seeds, relief, zones, steps, distance, limit)
    else:
        from scipy import ndimage

        away, nearest = ndimage.distance_transform_edt(seeds == 0, steps, return_indices=True)
        cells = np.where(away <= distance, seeds[tuple(nearest)], 0)
    out[...] = place.inside(cells if part == "cell" else np.where(seeds == 0, cells, 0), out)
