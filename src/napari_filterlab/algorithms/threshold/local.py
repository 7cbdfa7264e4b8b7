"""A threshold for each pixel, from the mean m and standard deviation s of its window."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from ...core import dtypes
from ...core.compiled import helper, kernel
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
    float, Number("How far below the mean T lies where contrast is low.", -100, 100, usual=(0, 1))
]

_LOCAL: dict[str, Any] = {"reach": "window", "volumes": True}


_NIBLACK, _SAUVOLA, _WOLF, _PHANSALKAR = range(4)


@helper
def _thresholds(formula: int, m: Array, s: Array, settings: Array) -> None:
    """Replace the means by the thresholds. The background is light, and black is 0."""
    k = settings[0]
    if formula == _NIBLACK:
        offset = settings[1]
        for x in range(m.size):
            m[x] = m[x] + k * s[x] - offset
    elif formula == _SAUVOLA:
        per_r = 1 / settings[1]
        for x in range(m.size):
            m[x] = m[x] * (1 + k * (s[x] * per_r - 1))
    elif formula == _WOLF:
        greatest_s, darkest = settings[1], settings[2]
        for x in range(m.size):
            m[x] = m[x] - k * (1 - s[x] / greatest_s) * (m[x] - darkest)
    else:
        r, p, q = settings[1], settings[2], settings[3]
        for x in range(m.size):
            m[x] = m[x] * (1 + p * np.exp(-q * m[x]) + k * (s[x] / r - 1))


class _Rule(NamedTuple):
    formula: int
    settings: tuple[Any, ...]
    #: The intensity that the formula takes for black: for a dark background, the image's white.
    black: float = 0


@kernel
def _threshold_plane(
    windows: moments.Sliding,
    pixels: Array,
    top: int,
    left: int,
    mask: Array,
    formula: int,
    settings: Array,
    black: float,
    dark_objects: bool,
    dark_background: bool,
) -> None:
    m, s = np.empty(mask.shape[1]), np.empty(mask.shape[1])
    sign, complement = -1.0 if dark_background else 1.0, dark_objects != dark_background
    # Without an offset a flat window lies on its own threshold. It is background all the same.
    flat_is_dark = dark_background and formula == _NIBLACK and settings[1] == 0
    for y in range(len(mask)):
        moments.next_row(windows, y, m, s, True)
        if dark_background or black:
            for x in range(m.size):
                m[x] = sign * (m[x] - black)
        _thresholds(formula, m, s, settings)
        row, marks = pixels[top + y, left:], mask[y]
        for x in range(m.size):
            marks[x] = (sign * (row[x] - black) > m[x]) != complement
        if flat_is_dark:
            for x in range(m.size):
                marks[x] = dark_objects if s[x] == 0 else marks[x]


def _threshold_tile(
    block: Array, mask: Array, place: Place, window: tuple[int, ...], rule: _Rule, *switches: bool
) -> None:
    settings = np.array(
        [v.at(place) if isinstance(v, Grouped) else v for v in rule.settings], float
    )
    for index, windows in moments.planes(block, mask.shape, window, place):
        pixels = block[place.margin[0] + index[0]] if index else block
        formula = (rule.formula, settings, float(rule.black))
        _threshold_plane(windows, pixels, *place.margin[-2:], mask[index], *formula, *switches)


def _over_windows(grey: Field, function: Any, window: Any, *arguments: Any, out: Any) -> Field:
    # A window that always covers the whole axis gives the same result as any wider one.
    window = tuple(min(w, 2 * n - 1) for w, n in zip(grey.per_axis(window), grey.plane_shape))
    reads = moments.working_type(grey.dtype)
    return grey.map(
        function, window, *arguments, out=out, window=window, reads=reads, located=True, nan="pass"
    )


def _threshold(grey: Field, window: Any, rule: _Rule, *switches: bool) -> Field:
    return _over_windows(grey, _threshold_tile, window, rule, *switches, out=dtypes.BOOL)


def _black(image: Field, dark_background: bool) -> float:
    return value_range(image)[dark_background]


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
    rule = _Rule(_NIBLACK, (0, 0))
    return _threshold(image.luma(), window, rule, dark_objects, dark_background)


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
    rule = _Rule(_NIBLACK, (0, offset))
    return _threshold(image.luma(), window, rule, dark_objects, dark_background)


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
        float, Number("Standard deviations to add to the mean.", -100, 100, usual=(-1.5, 1.5))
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
    rule = _Rule(_NIBLACK, (k, 0))
    return _threshold(image.luma(), window, rule, dark_objects, dark_background)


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
    settings = (k, share_of_range(image, "r", r, 128 / 255))
    rule = _Rule(_SAUVOLA, settings, _black(image, dark_background))
    return _threshold(image.luma(), window, rule, dark_objects, dark_background)


def _deviation_tile(block: Array, out: Array, place: Place, window: tuple[int, ...]) -> None:
    for rows, _, s in moments.strips(block, out.shape, window, place):
        out[rows] = s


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
    rule = _Rule(_WOLF, (k, greatest_s, darkest))
    return _threshold(grey, window, rule, dark_objects, dark_background)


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
        Number("The deviation of full contrast, on a 0..1 scale.", 0, above=True, usual=(0.02, 1)),
    ] = 0.5,
    p: Annotated[float, Number("How much T rises in dark areas.", 0, 100, usual=(0, 5))] = 2,
    q: Annotated[float, Number("How fast that rise fades with light.", 0, 500, usual=(0, 30))] = 10,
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
    settings = (k, r * span, p, q / span)
    rule = _Rule(_PHANSALKAR, settings, _black(image, dark_background))
    return _threshold(image.luma(), window, rule, dark_objects, dark_background)
