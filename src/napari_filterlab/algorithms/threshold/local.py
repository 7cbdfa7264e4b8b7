"""A threshold for each pixel, from the mean m and standard deviation s of its window.

The formulas are compiled into the kernel, so they share its file: its cache must see them change.
"""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, NamedTuple, Protocol

import numpy as np

from ...core import dtypes
from ...core.compiled import chosen_by_type, kernel
from ...core.compiling.stand_ins import stand_in
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import MASK
from ...core.parameters import Intensity, Number, Switch, Width
from ...core.stage import Place
from ...core.statistics.measuring import Grouped
from ...core.statistics.summary import extent, share_of_range, value_range
from ..shared import moments
from .whole_image import DarkObjects

Window = Annotated[
    int | tuple[int, ...],
    Width(
        "The window's width; it should span more than one stroke or object.",
        usual=(3, 201),
        per_axis=True,
    ),
]
DarkBackground = Annotated[
    bool, Switch("The background is dark, as in fluorescence: work on the negative.")
]
Weight = Annotated[
    float,
    Number(
        "How far below the mean T lies where contrast is low.",
        -100,
        100,
        usual=(0, 1),
        label="margin k",
    ),
]

_LOCAL: dict[str, Any] = {"reach": "window", "volumes": True}


class _Formula(Protocol):
    """A named tuple of a method's settings. `Grouped` ones differ from plane to plane."""

    def __iter__(self) -> Iterator[Any]: ...

    def threshold(self, m: float, s: float) -> float:
        """T, for a light background and intensities measured from black."""


def _formula_method(formula: Any, m: object, s: object) -> object:
    """numba calls no methods of a tuple, so this finds the method while it compiles."""
    return formula.instance_class.threshold


_threshold_of = chosen_by_type(_formula_method, inline=True)


class _Sides(NamedTuple):
    dark_objects: bool
    dark_background: bool
    #: The intensity that the formula takes for black: for a dark background, the image's white.
    black: float = 0.0
    #: Whether a flat window lies on its own threshold. It is on the dark side all the same.
    flat_ties: bool = False


@kernel
def _threshold_plane(
    windows: moments.Sliding,
    pixels: Array,
    top: int,
    left: int,
    mask: Array,
    formula: _Formula,
    sides: _Sides,
    needs_s: bool,
) -> None:
    """Without `needs_s`, the roots are spared, and s only tells whether a window is flat."""
    dark_objects, dark_background, black, flat_ties = sides
    m, s = np.empty(mask.shape[1]), np.empty(mask.shape[1])
    sign, complement = -1.0 if dark_background else 1.0, dark_objects != dark_background
    for y in range(len(mask)):
        moments.next_row(windows, y, m, s, needs_s)
        row, marks = pixels[top + y, left:], mask[y]
        for x in range(m.size):
            threshold = _threshold_of(formula, sign * (m[x] - black), s[x])
            marks[x] = (sign * (row[x] - black) > threshold) != complement
        if flat_ties and dark_background:
            for x in range(m.size):
                marks[x] = dark_objects if s[x] == 0 else marks[x]


def _plain_marks(
    block: Array, mask: Array, place: Place, window: tuple[int, ...], formula: Any, sides: _Sides
) -> None:
    sign, pixels = -1.0 if sides.dark_background else 1.0, place.inside(block, mask)
    for rows, m, s in moments.strips(block, mask.shape, window, place):
        with np.errstate(all="ignore"):
            threshold = formula.threshold(sign * (m - sides.black), s)
        above = sign * (pixels[rows].astype(float) - sides.black) > threshold
        mask[rows] = above != (sides.dark_objects != sides.dark_background)
        if sides.flat_ties and sides.dark_background:
            mask[rows][s == 0] = sides.dark_objects


@stand_in(_plain_marks)
def _marks(
    block: Array, mask: Array, place: Place, window: tuple[int, ...], formula: Any, sides: _Sides
) -> None:
    needs_s = not isinstance(formula, _LocalMean)
    for index, windows in moments.planes(block, mask.shape, window, place):
        pixels = block[place.margin[0] + index[0]] if index else block
        _threshold_plane(windows, pixels, *place.margin[-2:], mask[index], formula, sides, needs_s)


def _threshold_tile(
    block: Array,
    mask: Array,
    place: Place,
    window: tuple[int, ...],
    formula: _Formula,
    sides: _Sides,
) -> None:
    here = type(formula)(*(float(v.at(place) if isinstance(v, Grouped) else v) for v in formula))
    _marks(block, mask, place, window, here, sides)


def _over_windows(
    grey: Field, function: Callable[..., None], window: Window, *arguments: object, out: np.dtype
) -> Field:
    window = grey.capped_window(window)
    reads = moments.working_type(grey.dtype)
    return grey.map(
        function, window, *arguments, out=out, window=window, reads=reads, located=True, nan="pass"
    )


def _threshold(grey: Field, window: Window, formula: _Formula, sides: _Sides) -> Field:
    return _over_windows(grey, _threshold_tile, window, formula, sides, out=dtypes.BOOL)


def _black(image: Field, dark_background: bool) -> float:
    return float(value_range(image)[dark_background])


class _LocalMean(NamedTuple):
    offset: float

    def threshold(self, m: float, s: float) -> float:
        return m - self.offset


@method("Local mean", "threshold", MASK, **_LOCAL, words="adaptive threshold, auto local threshold")
def binarize_mean(
    image: Field,
    *,
    window: Window = 5,
    dark_objects: DarkObjects = False,
    dark_background: DarkBackground = False,
) -> Field:
    """Mark the pixels above the mean of their window.

    T = m. It follows every ripple, noise included; the other local methods add a margin.

    Examples
    --------
    >>> fl.binarize_mean(np.array([[1, 9, 1, 1]]), window=3)
    array([[False,  True, False, False]])
    """
    sides = _Sides(dark_objects, dark_background, flat_ties=True)
    return _threshold(image.luma(), window, _LocalMean(offset=0), sides)


@method(
    "Local mean with offset",
    "threshold",
    MASK,
    statistics=("range",),
    **_LOCAL,
    words="adaptive threshold, threshold_local, auto local threshold, bradley",
)
def binarize_adaptive_mean(
    image: Field,
    *,
    window: Window = 5,
    offset: Annotated[
        float | None,
        Intensity("How far below the mean T lies. By default 5/255 of the range.", usual=(0, 0.2)),
    ] = None,
    dark_objects: DarkObjects = False,
    dark_background: DarkBackground = False,
) -> Field:
    """Threshold a fixed step below the mean of each window.

    T = m - offset

    Examples
    --------
    >>> fl.binarize_adaptive_mean(np.array([[200, 198, 90, 200]], np.uint8), dark_objects=True)
    array([[False, False,  True, False]])
    """
    offset = share_of_range(image, "offset", offset, 5 / 255)
    sides = _Sides(dark_objects, dark_background, flat_ties=offset == 0)
    return _threshold(image.luma(), window, _LocalMean(offset), sides)


class _Niblack(NamedTuple):
    k: float

    def threshold(self, m: float, s: float) -> float:
        return m + self.k * s


@method(
    "Niblack",
    "threshold",
    MASK,
    **_LOCAL,
    words="threshold_niblack, auto local threshold, document",
)
def binarize_niblack(
    image: Field,
    *,
    window: Window = 15,
    k: Annotated[
        float,
        Number(
            "Standard deviations to add to the mean.",
            -100,
            100,
            usual=(-1.5, 1.5),
            label="deviations k",
        ),
    ] = -0.2,
    dark_objects: DarkObjects = False,
    dark_background: DarkBackground = False,
) -> Field:
    """Threshold by each window's mean and standard deviation.

    T = m + k s. It keeps faint strokes, and turns the noise of empty areas into objects.

    Examples
    --------
    >>> bool(fl.binarize_niblack(np.full((5, 5), 0.0308219)).any())
    False
    """
    sides = _Sides(dark_objects, dark_background, flat_ties=True)
    return _threshold(image.luma(), window, _Niblack(k), sides)


class _Sauvola(NamedTuple):
    k: float
    r: float

    def threshold(self, m: float, s: float) -> float:
        k, r = self
        return m * (1 + k * (s * (1 / r) - 1))  # spares a division for each pixel


@method(
    "Sauvola",
    "threshold",
    MASK,
    statistics=("range",),
    **_LOCAL,
    words="threshold_sauvola, auto local threshold, OCR, document, scan, text, uneven lighting",
)
def binarize_sauvola(
    image: Field,
    *,
    window: Window = 51,
    k: Weight = 0.2,
    r: Annotated[
        float | None,
        Intensity(
            "The deviation that counts as full contrast. By default 128/255 of the range.",
            0,
            above=True,
            usual=(0.02, 1),
            label="full contrast r",
        ),
    ] = None,
    dark_objects: DarkObjects = False,
    dark_background: DarkBackground = False,
) -> Field:
    """Threshold unevenly lit pages, leaving empty areas clean.

    T = m (1 + k (s/r - 1)), with intensities measured from black.

    Examples
    --------
    >>> ink = fl.binarize_sauvola(data.page(), window=25, dark_objects=True)
    >>> round(float(ink.mean()), 2)
    0.13
    """
    formula = _Sauvola(k, r=share_of_range(image, "r", r, 128 / 255))
    sides = _Sides(dark_objects, dark_background, _black(image, dark_background))
    return _threshold(image.luma(), window, formula, sides)


def _deviation_tile(block: Array, out: Array, place: Place, window: tuple[int, ...]) -> None:
    for rows, _, s in moments.strips(block, out.shape, window, place):
        out[rows] = s


class _Wolf(NamedTuple):
    k: float
    #: These two are `Grouped` by plane, until a tile takes its own numbers.
    greatest_s: Any
    darkest: Any

    def threshold(self, m: float, s: float) -> float:
        k, greatest_s, darkest = self
        return m - k * (1 - s / greatest_s) * (m - darkest)


@method(
    "Wolf",
    "threshold",
    MASK,
    statistics=("extremes", "greatest deviation"),
    **_LOCAL,
    words="wolf jolion, OCR, document, scan, text",
)
def binarize_wolf(
    image: Field,
    *,
    window: Window = 51,
    k: Weight = 0.5,
    dark_objects: DarkObjects = False,
    dark_background: DarkBackground = False,
) -> Field:
    """Sauvola's threshold, scaled to the plane's own contrast; good for faded pages.

    T = m - k (1 - s / max s)(m - min), with max and min taken over the plane.

    Examples
    --------
    >>> faded = data.page() // 4 + 150
    >>> round(float(fl.binarize_wolf(faded, dark_objects=True).mean()), 2)
    0.12
    """
    grey = image.luma()
    deviation = _over_windows(grey, _deviation_tile, window, out=dtypes.FLOAT64)
    greatest_s = extent(deviation, per_plane=True).map(lambda s: s.high if s.high > 0 else 1)
    darkest = extent(grey, per_plane=True).map(lambda e: -e.high if dark_background else e.low)
    sides = _Sides(dark_objects, dark_background)
    return _threshold(grey, window, _Wolf(k, greatest_s, darkest), sides)


class _Phansalkar(NamedTuple):
    k: float
    r: float
    p: float
    q: float

    def threshold(self, m: float, s: float) -> float:
        k, r, p, q = self
        return m * (1 + p * np.exp(-q * m) + k * (s / r - 1))


@method(
    "Phansalkar",
    "threshold",
    MASK,
    statistics=("range",),
    **_LOCAL,
    words="auto local threshold, cells",
)
def binarize_phansalkar(
    image: Field,
    *,
    window: Window = 31,
    k: Weight = 0.25,
    r: Annotated[
        float,
        Number(
            "The deviation of full contrast, on a 0..1 scale.",
            0,
            above=True,
            usual=(0.02, 1),
            label="full contrast r",
        ),
    ] = 0.5,
    p: Annotated[
        float, Number("How much T rises in dark areas.", 0, 100, usual=(0, 5), label="dark boost p")
    ] = 2,
    q: Annotated[
        float,
        Number("How fast that rise fades with light.", 0, 500, usual=(0, 30), label="boost fade q"),
    ] = 10,
    dark_objects: DarkObjects = False,
    dark_background: DarkBackground = False,
) -> Field:
    """Sauvola's threshold, raised in dark areas; made for stained nuclei of low contrast.

    T = m (1 + p exp(-q m) + k (s/r - 1)), on a 0..1 scale.

    Examples
    --------
    >>> fl.binarize_phansalkar(np.array([[200, 200, 60, 200]], np.uint8), dark_objects=True)
    array([[False, False,  True, False]])
    """
    span = value_range(image).span
    formula = _Phansalkar(k=k, r=r * span, p=p, q=q / span)
    sides = _Sides(dark_objects, dark_background, _black(image, dark_background))
    return _threshold(image.luma(), window, formula, sides)
