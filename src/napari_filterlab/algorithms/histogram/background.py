"""Evening out a background that changes slowly across the image."""

from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import TONED
from ...core.parameters import Choice, Number, Switch
from ...core.statistics.histograms import percentiles
from ...core.statistics.summary import value_range
from ..denoise.linear import blurred
from ..denoise.morphology import closing, opening
from .rolling_ball import Ball, rolling_ball


def _background_itself(block: Array, background: Array, out: Array) -> None:
    dtypes.store(background, out)


def _subtract(block: Array, background: Array, out: Array, white: float | None) -> None:
    rest = block - background
    if white is None:
        np.maximum(rest, 0, out=rest)
    else:
        np.minimum(rest, 0, out=rest)
        rest += white
    dtypes.store(rest, out)


def _divide(
    block: Array, background: Array, out: Array, level: float, least: float, most: float
) -> None:
    dtypes.store(np.minimum(block / np.maximum(background, least) * level, most), out)


@method(
    "Subtract background",
    "histogram",
    TONED,
    reach="window",
    statistics=("range", "percentiles"),
    words="rolling ball, rolling_ball, top hat, white_tophat, black_tophat, uneven lighting, "
    "illumination, shading correction, pseudo flat field, vignetting, flatten, shadow, stains",
)
def subtract_background(
    image: Field,
    *,
    radius: Annotated[
        float,
        Number(
            "At least the radius of the largest object. For the Gaussian, its sigma.",
            1,
            500,
            unit="px",
            usual=(3, 300),
            logarithmic=True,
        ),
    ] = 50,
    method: Annotated[
        str, Choice("How the background is found.", ("rolling_ball", "opening", "gaussian"))
    ] = "rolling_ball",
    light_background: Annotated[
        bool, Switch("The objects are darker than the background, as on a page.")
    ] = False,
    divide: Annotated[
        bool, Switch("Divide by the background, which also evens out the objects' contrast.")
    ] = False,
    smooth: Annotated[
        bool,
        Switch(
            "Roll the ball along a 3 x 3 mean, so that noise does not hold it off.",
            advanced=True,
            when=("method", "rolling_ball"),
        ),
    ] = True,
    background_only: Annotated[
        bool, Switch("Give the background itself, to check that no object is in it.", advanced=True)
    ] = False,
) -> Field:
    """Even out a background that changes slowly, as under uneven light.

    The background B is what a ball sweeps out as it rolls under the image (as in Fiji), or the
    opening by a disc (the top hat), or a Gaussian blur. For a light one the ball rolls on top.

    result = image - B, at least 0; on a light background white + image - B, at most white.

    Dividing suits scans and bright field, where light multiplies: result = white x image / B, at
    most white. On a dark background the image's median takes the place of white, with no limit.

    Examples
    --------
    >>> slope = np.array([[10, 11, 12, 93, 14, 15, 16]], np.uint8)
    >>> fl.subtract_background(slope, radius=3, smooth=False)
    array([[ 0,  0,  0, 79,  0,  0,  0]], dtype=uint8)
    """
    ends, work = value_range(image), dtypes.lossless_float(image.dtype)
    grey_level = min(1, ends.span / 255)  # floats within 0..1 count as 8 bits
    if method == "rolling_ball":
        background = rolling_ball(image, Ball.of(radius, grey_level), light_background, smooth)
    elif method == "opening":
        without_objects = closing if light_background else opening
        background = without_objects(image, size=2 * round(radius) + 1, footprint="disc")
    else:
        background = blurred(image, radius, "reflect", work)

    if background_only:
        return image.map(_background_itself, others=[background], reads=work)
    if divide:
        level = ends.hi if light_background else percentiles(image, (0.5,))[0] or grey_level
        most = ends.hi if light_background else np.inf
        return image.map(_divide, level, grey_level, most, others=[background], reads=work)
    white = ends.hi if light_background else None
    return image.map(_subtract, white, others=[background], reads=work, interleaved=True)
