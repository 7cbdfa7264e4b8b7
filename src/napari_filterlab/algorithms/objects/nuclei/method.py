"""From a raw fluorescence image to labelled nuclei."""

import math
from dataclasses import replace
from typing import Annotated

from ....core.declaration import method
from ....core.field import Field
from ....core.outputs import LABELS
from ....core.parameters import Intensity, Number
from ..splitting import PixelShape, steps_of
from ..windows import Windowed
from .estimating import Estimates
from .finder import REACH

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
    "instance segmentation, blobs, watershed",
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
            "By default a quarter of a typical nucleus's height, and clear of the noise.",
            0,
            usual=(0, 0.5),
        ),
    ] = None,
    spacing: PixelShape = None,
) -> Field:
    """Label the bright nuclei of a fluorescence image, with no training.

    Subtract an opening two diameters wide. Draw each outline a third of the way from the nearby
    background to the nearby nucleus, and fill holes. Cut clumps by a watershed on the distance
    map, lowered along dark seams. Keep a cut if it is deep, leaves rounder parts, or divides
    what is too large or unlike in brightness. Drop what is under 8% of a nucleus's size.

    Examples
    --------
    >>> y, x = np.ogrid[:40, :60]
    >>> discs = (np.hypot(y - 20, x - 22) < 9) | (np.hypot(y - 20, x - 37) < 9)
    >>> fl.find_nuclei(100 + 900 * discs)[20, 2::6]
    array([0, 0, 1, 1, 1, 2, 2, 2, 0, 0], dtype=int32)
    """
    image = image.luma()
    finest, run = image.finest or image, image.run
    zoom = image.shape[-1] / finest.shape[-1]
    key = "nuclei", finest.port.token, finest.dims, steps_of(finest, spacing)
    if key not in run.settled:
        run.settled[key] = Estimates(finest, key[-1])
    estimates: Estimates = run.settled[key]

    def estimated() -> float:
        if estimates.radius is None and not estimates.saw_everything:
            run.warnings.append(
                "The parts of the image that were sampled hold no nuclei, so the estimates may be "
                "wrong; set diameter and min_contrast."
            )
        width = 2 * (estimates.radius or estimates.blob_radius) * zoom
        return min(max(round(width, 1), _DIAMETER.low), _DIAMETER.high)

    radius = run.default("diameter", diameter, estimated) / 2
    finder = estimates.finder(radius / zoom)
    contrast = run.default("min_contrast", min_contrast, lambda: finder.floor * finder.span)
    finder = replace(
        finder,
        steps=steps_of(image, spacing),
        radius=radius,
        blur=finder.blur * zoom,
        floor=min(contrast / finder.span, 1e7),
        needed=_evidence_needed(sensitivity),
    )
    return Windowed(finder, finder.steps, 5 * radius, REACH * radius).applied(image)
