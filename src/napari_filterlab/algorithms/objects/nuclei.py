"""From a raw fluorescence image to labelled nuclei."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated

import numpy as np

from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import LABELS
from ...core.parameters import Number
from .distance import distance_map
from .planes import samples
from .splitting import STAIRS, PixelShape, steps_of
from .watershed import Hills, renumbered
from .windows import Windowed


def _mask(block: Array) -> Array:
    from scipy import ndimage
    from skimage.filters import threshold_otsu

    finite = np.isfinite(block)
    smooth = ndimage.gaussian_filter(np.where(finite, block, 0).astype(float), 1)
    return (smooth > threshold_otsu(smooth.ravel())) & finite


def _nuclei(steps: Sequence[float], diameter: float, block: Array) -> tuple[Array, int]:
    hills = Hills.of(distance_map(_mask(block), steps), steps)
    groups = hills.merged(0.9, STAIRS)
    sizes = np.bincount(groups[hills.image].ravel(), minlength=len(groups))
    return renumbered(hills.image, groups * (sizes[groups] >= (diameter / 4) ** block.ndim))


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
    "outline one that reaches far out of view differently.",
)
def find_nuclei(
    image: Field,
    *,
    diameter: Annotated[
        float | None,
        Number(
            "A typical nucleus's width. By default it is estimated.",
            2,
            500,
            unit="px",
            usual=(5, 150),
            logarithmic=True,
        ),
    ] = None,
    sensitivity: Annotated[
        float, Number("How readily touching nuclei are cut apart, from 0 to 1.", 0, 1)
    ] = 0.9,
    spacing: PixelShape = None,
) -> Field:
    """Label the bright nuclei of a fluorescence image, with no training.

    Examples
    --------
    >>> y, x = np.ogrid[:40, :60]
    >>> discs = (np.hypot(y - 20, x - 22) < 9) | (np.hypot(y - 20, x - 37) < 9)
    >>> fl.find_nuclei(100 + 900 * discs)[20, ::6]
    array([0, 0, 0, 1, 1, 1, 2, 2, 0, 0], dtype=int32)
    """
    image, steps = image.luma(), steps_of(image, spacing)

    def estimate() -> float:
        part = _mask(next(samples(image, 1 << 19, 1)))
        return float(np.clip(2 * distance_map(part, steps).max(), 2, 500))

    width = image.run.default("diameter", diameter, estimate)
    return Windowed(partial(_nuclei, steps, width), steps, 3 * width).applied(image)
