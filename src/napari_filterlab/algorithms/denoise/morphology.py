"""The least and the greatest of a window, one after the other."""

from ...core.declaration import method
from ...core.field import Field
from ...core.outputs import FILTERED
from ...core.parameters import Mode
from ..shared.discs import Footprint
from .linear import Size
from .rank import RANK, max_filter, min_filter


@method(
    "Opening",
    "denoise",
    FILTERED,
    **RANK,
    words="open, binary_opening, grey_opening, morphology, remove specks",
)
def opening(
    image: Field, *, size: Size = 3, footprint: Footprint = "square", mode: Mode = "reflect"
) -> Field:
    """Remove what is bright and too small to hold the window; larger shapes keep their size.

    result = maximum(minimum(image)). On a mask it removes specks and thin bridges.

    Examples
    --------
    >>> fl.opening(np.array([[1, 9, 1, 1, 7, 7, 7, 1]]))
    array([[1, 1, 1, 1, 7, 7, 7, 1]])
    """
    eroded = min_filter(image, size=size, footprint=footprint, mode=mode)
    return max_filter(eroded, size=size, footprint=footprint, mode=mode)


@method(
    "Closing",
    "denoise",
    FILTERED,
    **RANK,
    words="close, binary_closing, grey_closing, morphology, bridge gaps",
)
def closing(
    image: Field, *, size: Size = 3, footprint: Footprint = "square", mode: Mode = "reflect"
) -> Field:
    """Fill what is dark and too small to hold the window; larger shapes keep their size.

    result = minimum(maximum(image)). On a mask it closes cracks and small holes.

    Examples
    --------
    >>> fl.closing(np.array([[9, 1, 9, 9, 3, 3, 3, 9]]))
    array([[9, 9, 9, 9, 3, 3, 3, 9]])
    """
    dilated = max_filter(image, size=size, footprint=footprint, mode=mode)
    return min_filter(dilated, size=size, footprint=footprint, mode=mode)
