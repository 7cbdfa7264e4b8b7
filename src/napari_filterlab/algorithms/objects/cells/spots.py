"""From a raw image to labelled spots."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np

from ....core import dtypes
from ....core.declaration import method
from ....core.dtypes import Array
from ....core.field import Field
from ....core.outputs import LABELS
from ....core.parameters import Intensity, Number, SecondImage
from ...shared.aliases import FieldOrArray
from ..masks import as_mask
from ..splitting import PixelShape, steps_of
from ..watershed import Hills, renumbered
from ..windows import Windowed
from .peaks import NOISE_REACH, WIDTH, SpotImage
from .sampling import sampled
from .spot_survey import SpotSurvey

_DIAMETER = Number(
    "A typical spot's width at half its height. By default it is estimated, up to about 15.",
    1.5,
    100,
    unit="px",
    usual=(2, 20),
    logarithmic=True,
)
#: A spot ends where it is less curved than this share of its top, or of the least that is asked.
_FOOT = 0.15
_MOST_SNR = 10**6


@method(
    "Find spots",
    "objects",
    LABELS,
    reach="whole object",
    statistics=("samples",),
    volumes=True,
    words="foci, speckles, puncta, dots, vesicles, FISH, count spots, blob_log, find maxima",
    preview_caveat="On a large image the preview numbers only the spots near the view.",
)
def find_spots(
    image: Field,
    mask: Annotated[
        FieldOrArray, SecondImage("A mask or labels, outside which there are no spots.", "region")
    ] = None,
    *,
    diameter: Annotated[float | None, _DIAMETER] = None,
    min_snr: Annotated[
        float | None,
        Number(
            "How many times the nearby noise a spot's height must be. Lower it for fainter ones. "
            "By default more than noise and texture reach by chance.",
            0,
            _MOST_SNR,
            above=True,
            usual=(2, 50),
            logarithmic=True,
            label="min SNR",
        ),
    ] = None,
    min_contrast: Annotated[
        float | None,
        Intensity(
            "How far above its surroundings a spot must be. Set it to treat all images alike; "
            "texture then no longer raises min_snr.",
            0,
            usual=(0, 0.5),
            none_means="by the noise",
        ),
    ] = None,
    spacing: PixelShape = None,
) -> Field:
    """Label small bright spots, such as foci, on an uneven background.

    Blur by the spots' size, which is the one at which most are highest. A spot's height is 4
    sigma² times the curvature in the flattest direction, which edges, lines and glow lack. Keep
    the tops that are `min_snr` times the nearby noise, and part neighbours at the dip between them.

    Examples
    --------
    >>> y, x = np.ogrid[:31, :60]
    >>> spots = sum(np.exp(-((y - 15) ** 2 + (x - at) ** 2) / 8) for at in (20, 28))
    >>> fl.find_spots(100 + 2 * x + 300 * spots)[15, 12:40:4]
    array([0, 0, 1, 0, 2, 0, 0], dtype=int32)
    """
    run, image = image.run, image.luma()
    finest = image.finest or image
    steps, zoom = steps_of(image, spacing), image.shape[-1] / finest.shape[-1]
    survey = _surveyed(finest, mask and (mask.finest or mask), steps_of(finest, spacing))

    def estimated() -> float:
        return max(round(WIDTH * survey.sigma * zoom, 1), _DIAMETER.low)

    def needed() -> float:
        fixed = min_contrast is not None
        return round(survey.chance if fixed else min(survey.min_snr(sigma / zoom), _MOST_SNR), 1)

    sigma = run.default("diameter", diameter, estimated) / WIDTH
    min_snr = run.default("min_snr", min_snr, needed)
    if doubt := next(survey.doubts(sigma / zoom, min_snr, min_contrast), None):
        run.doubt(doubt)
    elif diameter is None and not mask and sigma > 4.5 * zoom:
        run.doubt("The spots are wide enough to be nuclei; if they are, set mask or diameter.")
    relief = image.map(
        _relief,
        ((steps, survey.dark, survey.lump), sigma, min_snr, min_contrast or 0),
        others=[mask] if mask else [],
        out=dtypes.FLOAT32,
        window=image.capped_window(
            tuple(2 * (math.ceil(3 * sigma / step) + NOISE_REACH) + 1 for step in steps)
        ),
        located=True,
        nan="ignore",
    )
    return Windowed(partial(_labelled, steps), steps, 8 * sigma).applied(relief)


def _surveyed(image: Field, mask: Field | None, steps: Sequence[float]) -> SpotSurvey:
    key = SpotSurvey, image.port.token, mask and mask.port.token, steps
    if key not in image.run.settled:
        masks = [as_mask(one) for one in sampled(mask)] if mask else []
        image.run.settled[key] = SpotSurvey(sampled(image), masks, steps, math.prod(image.shape))
    return image.run.settled[key]


def _relief(block: Array, *rest: Any) -> None:
    """Heights as multiples of the least that a spot needs there; negative far from a top."""
    *mask, out, place, (about, sigma, min_snr, min_contrast) = rest
    picture = SpotImage(block, *about)
    bumps = picture.bumps(sigma)
    relief = bumps.heights / np.maximum(min_snr * picture.spread(sigma), min_contrast)
    kept = (relief > _FOOT) & np.isfinite(block) & (as_mask(mask[0]) if mask else True)
    out[...] = place.inside(np.where(bumps.near_top, relief, -relief) * kept, out)


def _labelled(steps: Sequence[float], signed: Array) -> tuple[Array, int]:
    hills = Hills.of(np.abs(signed), steps)
    is_spot = np.zeros(len(hills.summits), bool)  # the others are stretches of a curved edge
    is_spot[hills.image[signed == hills.summits[hills.image]]] = True
    relief = signed.clip(0) * is_spot[hills.image]
    hills = Hills.of(relief, steps)
    groups = hills.merged(0.75, 0.5)
    tops = hills.summits[groups]
    kept = np.where(relief > _FOOT * tops[hills.image], hills.image, 0)
    return renumbered(kept, np.where(tops >= 1, groups, 0))
