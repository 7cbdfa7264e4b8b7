"""From a raw image to labelled nuclei."""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np

from ....core.declaration import method
from ....core.field import Field
from ....core.outputs import LABELS
from ....core.parameters import Choice, Intensity, Number, PerPlane
from ..splitting import PixelShape, steps_of
from ..windows import Windowed
from .doubts import doubts
from .estimating import Estimates
from .finder import REACH
from .stacks import each_plane

_DIAMETER = Number(
    "A typical nucleus's width. By default it is estimated.",
    2,
    500,
    unit="px",
    usual=(5, 150),
    logarithmic=True,
)


def _evidence_needed(sensitivity: float) -> float:
    if sensitivity in (0, 1):
        return math.inf * (0.5 - sensitivity)
    return math.log((1 - sensitivity) / sensitivity)


@method(
    "Find nuclei",
    "objects",
    LABELS,
    reach="whole object",
    statistics=("samples",),
    volumes=True,
    words="segment cells, count cells, DAPI, Hoechst, fluorescence, identify primary objects, "
    "instance segmentation, blobs, watershed, H&E, haematoxylin, histology",
    preview_caveat="On a large image the preview numbers only the nuclei near the view, and may "
    "outline a large one at the view's edge differently.",
)
def find_nuclei(
    image: Field,
    *,
    diameter: Annotated[float | None, _DIAMETER] = None,
    sensitivity: Annotated[
        float,
        Number("How readily touching nuclei are cut apart: 0 never, and 1 at any dip.", 0, 1),
    ] = 0.5,
    min_contrast: Annotated[
        float | None,
        Intensity(
            "How far above the background a nucleus's pixels must be. Lower it for fainter ones. "
            "By default a sixteenth of a typical nucleus's height, and clear of the noise. With a "
            "light background it is an optical density.",
            0,
            usual=(0, 0.5),
        ),
    ] = None,
    spacing: PixelShape = None,
    background: Annotated[
        str | None,
        Choice(
            '"dark" is for fluorescence, and "light" for stained tissue, of which the haematoxylin '
            "is used. By default only a colour image can be taken as light.",
            ("dark", "light"),
            advanced=True,
        ),
    ] = None,
    per_plane: PerPlane = False,
) -> Field:
    """Label the nuclei of a fluorescence image or of stained tissue, with no training.

    Try every size, and let the round, sharp objects that turn up vote on the typical nucleus.
    Subtract an opening two diameters wide. Draw each outline 3/8 of the way from the nearby
    background to the nearby nucleus, and fill holes. Cut clumps by a watershed on the distance
    map, lowered along dark seams. Keep a cut if it is deep, leaves rounder parts, or divides
    what is too large or unlike in brightness. Drop fibres, what is under 8% of a nucleus's size,
    and what is faint and does not look like a nucleus.

    Examples
    --------
    >>> y, x = np.ogrid[:40, :60]
    >>> discs = (np.hypot(y - 20, x - 22) < 9) | (np.hypot(y - 20, x - 37) < 9)
    >>> fl.find_nuclei(100 + 900 * discs)[20, 2::6]
    array([0, 0, 1, 1, 1, 2, 2, 2, 0, 0], dtype=int32)
    """
    run, leading = image.run, image.shape[: -image.dims]
    per_plane = per_plane and bool(leading)
    if per_plane:  # a pyramid's levels need not have the same planes, so this one is measured
        spacing, image = steps_of(image, spacing), replace(image, finest=None)
    finest = image.finest or image
    steps = steps_of(finest, spacing)
    find = partial(_found, diameter, sensitivity, min_contrast, spacing, background)
    if per_plane and run.focus is None:
        planes = Estimates.by_plane(image, np.ndindex(leading), steps, background)
        return each_plane(image, planes, find)
    plane = run.focus if per_plane else None
    key = "nuclei", finest.port.token, finest.dims, steps, background, plane
    if key not in run.settled:
        if plane is None:
            run.settled[key] = Estimates.of(finest, steps, background)
        else:
            [(_, run.settled[key])] = Estimates.by_plane(image, [plane], steps, background)
    return find(image, run.settled[key])


def _found(
    diameter: float | None,
    sensitivity: float,
    min_contrast: float | None,
    spacing: float | tuple[float, ...] | None,
    background: str | None,
    image: Field,
    estimates: Estimates,
) -> Field:
    run, zoom = image.run, image.shape[-1] / (image.finest or image).shape[-1]

    def estimated() -> float:
        return min(max(round(2 * estimates.radius * zoom, 1), _DIAMETER.low), _DIAMETER.high)

    run.default("background", background, lambda: "light" if estimates.stained else "dark")
    radius = run.default("diameter", diameter, estimated) / 2
    finder = estimates.finder(radius / zoom)
    contrast = run.default("min_contrast", min_contrast, lambda: finder.floor * finder.span)
    finder = finder.with_contrast(contrast)
    given = {"diameter": diameter, "min_contrast": min_contrast, "background": background}
    automatic = [name for name, value in given.items() if value is None]
    if doubt := next(doubts(estimates, finder, automatic), None):
        run.doubt(doubt)
    finder = replace(
        finder,
        steps=steps_of(image, spacing),
        radius=radius,
        blur=finder.blur * zoom,
        needed=_evidence_needed(sensitivity),
    )
    windowed = Windowed(finder, finder.steps, 5 * radius, REACH * radius)
    return windowed.applied(estimates.brightness(image))
