"""One threshold for the whole image, given by hand or found from the histogram."""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import MASK
from ...core.parameters import Choice, Intensity, Number, PerPlane, SecondImage, Switch
from ...core.stage import Place
from ...core.statistics.histograms import Histogram, histogram
from ...core.statistics.measuring import Grouped
from ...core.statistics.summary import value_range
from ..shared.aliases import FieldOrArray
from .criteria import CRITERIA, Split, otsu_of_three

DarkObjects = Annotated[bool, Switch("Mark the dark side: image <= T in place of image > T.")]
Region = Annotated[
    FieldOrArray, SecondImage("A mask of the pixels that count towards T.", "region")
]
Bins = Annotated[
    int | None,
    Number(
        "Equal bins from least to greatest. By default one per integer, or else 4,096.",
        2,
        1 << 20,
        whole=True,
        usual=(16, 4096),
        logarithmic=True,
        advanced=True,
    ),
]


class Threshold(NamedTuple):
    #: Both are numbers, or with `per_plane` arrays. A method without a score has None.
    level: Any
    score: Any


class Unsplit(Threshold):
    """The level of a constant image, on neither side of which there are objects."""


def _split(
    found: Histogram, criterion: Callable[[Array, float], Split], dtype: np.dtype
) -> tuple[Threshold, Array | None]:
    """The threshold, and the criterion's value at each bin; None if there is nothing to split."""
    occupied, binning = np.flatnonzero(found.counts), found.binning
    if len(occupied) < 2:
        return Threshold(binning.top(binning.size - 1), None), None
    first, last = int(occupied[0]), int(occupied[-1])
    split = criterion(found.counts[first : last + 1].astype(float), binning.width or 1)
    exact_between_bins = binning.width is None and abs(binning.low) < 2**40
    level = binning.top(first + (split.position if exact_between_bins else int(split.position)))
    if dtype.kind == "f":  # the level must not round up to the greatest pixel
        level = min(level, float(np.nextafter(dtype.type(binning.top(last)), dtype.type(-np.inf))))
    curve = np.full(binning.size, np.nan)
    if split.curve is not None:
        curve[first:last] = split.curve
    return Threshold(level, split.score), curve


def _find(
    grey: Field,
    criterion: str,
    region: Field | None,
    bins: int | None,
    per_plane: bool,
    variant: Callable[[Array, float], Split] | None = None,
) -> Grouped[Threshold]:
    histograms = histogram(grey, region, bins, per_plane)
    if region and not any(found.counts.any() for found in histograms.values.values()):
        raise ValueError("The region holds no pixel with a finite value.")
    splits = histograms.map(lambda found: _split(found, variant or CRITERIA[criterion], grey.dtype))
    grey.run.details.update(histogram=histograms.first, criterion=splits.first[1])
    found = splits.map(lambda pair: pair[0] if pair[1] is not None else Unsplit(*pair[0]))
    report(grey, found, per_plane, region, "separability" if criterion == "otsu" else "score")
    return found


def report(
    grey: Field,
    found: Grouped[Threshold],
    per_plane: bool,
    region: Field | None,
    score_name: str = "score",
) -> None:
    """Give the run the levels and scores, and a warning if there was nothing to split."""
    run = grey.run
    if any(isinstance(threshold, Unsplit) for threshold in found.values.values()):
        where = "A plane" if per_plane else "The region" if region else "The image"
        run.warnings.append(f"{where} is constant, so no threshold splits it; its mask is empty.")
    levels, scores = zip(*found.values.values())
    run.numbers["threshold"] = list(levels) if len(levels) > 1 else levels[0]
    if any(score is not None for score in scores):
        run.numbers[score_name] = list(scores) if len(scores) > 1 else scores[0]


def _compare(block: Array, mask: Array, level: float, dark_objects: bool) -> None:
    if block.dtype.kind != "f":
        block, level = block.view(np.uint8) if block.dtype == bool else block, math.floor(level)
    with np.errstate(over="ignore"):
        (np.less_equal if dark_objects else np.greater)(block, level, out=mask)


def _compare_with_found(
    block: Array, mask: Array, place: Place, found: Grouped[Threshold], dark_objects: bool
) -> None:
    threshold = found.at(place)
    if isinstance(threshold, Unsplit):
        mask[...] = False
    else:
        _compare(block, mask, threshold.level, dark_objects)


def marked(grey: Field, found: Grouped[Threshold], dark_objects: bool) -> Field:
    """The mask of the pixels on the objects' side of their plane's threshold."""
    return grey.map(_compare_with_found, found, dark_objects, out=dtypes.BOOL, located=True)


@method(
    "Manual",
    "threshold",
    MASK,
    statistics=("range",),
    labels=True,
    words="fixed threshold, set threshold, make binary",
    rival=False,
)
def binarize(
    image: Field,
    *,
    level: Annotated[
        float | None, Intensity("T. By default midway between black and white.", level=True)
    ] = None,
    dark_objects: DarkObjects = False,
) -> Field:
    """Mark the pixels above a level of your choice.

    mask = image > T

    Examples
    --------
    >>> fl.binarize(np.array([[10, 40000, 50000]], np.uint16), level=40000)
    array([[False, False,  True]])
    """
    level = image.run.default("level", level, lambda: sum(value_range(image)) / 2)
    image.run.numbers["threshold"] = level
    return image.luma().map(_compare, level, dark_objects, out=dtypes.BOOL)


@method("Level only", "threshold", statistics=("histogram",), words="threshold value, number")
def global_threshold(
    image: Field,
    *,
    method: Annotated[str, Choice("The global method.", tuple(CRITERIA))] = "otsu",
    region: Region = None,
    bins: Bins = None,
    per_plane: PerPlane = False,
) -> Threshold:
    """Find a global method's threshold without making the mask.

    Returns `.level` and `.score`, which is None for methods that have none. With `per_plane`
    both are arrays over the planes.

    Examples
    --------
    >>> fl.global_threshold(data.camera(), method="otsu").level
    102
    """
    found = _find(image.luma(), method, region, bins, per_plane)
    planes = image.shape[: -image.dims]
    if not per_plane or not planes:
        return Threshold(*found.first)
    levels, scores = zip(*found.values.values())
    scored = any(score is not None for score in scores)
    return Threshold(
        np.reshape(levels, planes), np.array(scores, float).reshape(planes) if scored else None
    )


@method(
    "Otsu",
    "threshold",
    MASK,
    statistics=("histogram",),
    words="auto threshold, threshold_otsu, make binary, segment, threshold_multiotsu, 3 classes",
)
def binarize_otsu(
    image: Field,
    *,
    dark_objects: DarkObjects = False,
    region: Region = None,
    bins: Bins = None,
    per_plane: PerPlane = False,
    classes: Annotated[
        int, Choice("3 suits an image with a middle tone, such as cells around foci.", (2, 3))
    ] = 2,
    middle: Annotated[
        str,
        Choice(
            "Where the middle one of three classes belongs.",
            ("background", "objects"),
            when=("classes", 3),
        ),
    ] = "background",
) -> Field:
    """Split the histogram where its two classes differ most.

    T maximises P1 P2 (m1 - m2)², with P the classes' shares and m their means.
    The score, separability, is that over the total variance. Best for two peaks of similar size.
    Three classes maximise Σ P (m - mean)². The brightest is marked, or with `dark_objects` the
    darkest, and on request the middle one with it.

    Examples
    --------
    >>> np.array_equal(fl.binarize_otsu(data.coins()), data.coins() > 107)
    True
    >>> fl.binarize_otsu(np.array([[0, 1, 50, 51, 200]]), classes=3, middle="objects")
    array([[False, False,  True,  True,  True]])
    """
    grey, upper = image.luma(), (middle == "background") != dark_objects
    variant = partial(otsu_of_three, int(upper)) if classes == 3 else None
    return marked(grey, _find(grey, "otsu", region, bins, per_plane, variant), dark_objects)


def _declare(criterion: str, title: str, explanation: str, coins: int, words: str = "") -> None:
    """Declare `binarize_<criterion>`. The global methods differ in nothing but their criterion."""

    def body(
        image: Field,
        *,
        dark_objects: DarkObjects = False,
        region: Region = None,
        bins: Bins = None,
        per_plane: PerPlane = False,
    ) -> Field:
        grey = image.luma()
        return marked(grey, _find(grey, criterion, region, bins, per_plane), dark_objects)

    body.__name__ = f"binarize_{criterion}"
    body.__doc__ = (
        f"{explanation}\n\nExamples\n--------\n"
        f">>> np.array_equal(fl.{body.__name__}(data.coins()), data.coins() > {coins})\nTrue"
    )
    method(title, "threshold", MASK, statistics=("histogram",), words=words)(body)


_declare(
    "max_entropy",
    "Maximum entropy",
    "Split the histogram where its two classes hold most information (Kapur).\n\n"
    "T maximises H1 + H2, with H = -Σ (p/P) ln(p/P) over a class. The score is that sum, in nats.",
    123,
    "kapur, maxentropy",
)
_declare(
    "max_likelihood",
    "Maximum likelihood",
    "Split the histogram where two Gaussians explain it best.\n\n"
    "T maximises Σ p(i) ln N(i; mean, variance of i's class), which is the score.\n"
    "A variance is at least q²/12, with q the median gap between occupied bins.",
    85,
)
_declare(
    "min_error",
    "Minimum error",
    "Fit two Gaussians of unequal weight to the histogram (Kittler and Illingworth).\n\n"
    "T maximises Σ p(i) ln N(i; mean, variance of i's class) + P1 ln P1 + P2 ln P2, the score.\n"
    "A variance is at least q²/12, with q the median gap between occupied bins.",
    100,
    "kittler illingworth, minerror",
)
_declare(
    "li",
    "Li",
    "Split where the two-level image is nearest the original in cross entropy.\n\n"
    "From the mean, repeat T = (m2 - m1) / (ln m2 - ln m1), measuring from the darkest pixel.",
    94,
    "minimum cross entropy, threshold_li",
)
_declare(
    "yen",
    "Yen",
    "Split the histogram where its two classes have the greatest entropic correlation.\n\n"
    "T maximises -ln Σ (p/P1)² - ln Σ (p/P2)², each sum over its class.",
    110,
    "threshold_yen",
)
_declare(
    "triangle",
    "Triangle",
    "Split at the foot of the histogram's one great peak; good for sparse objects.\n\n"
    "T is the bin farthest below the line from the peak to the end of the longer tail.",
    80,
    "zack, threshold_triangle, fluorescence",
)
_declare(
    "isodata",
    "Isodata",
    "Split midway between the means of the two classes (Ridler and Calvard).\n\n"
    "T is the lowest level with T = (m1 + m2) / 2.",
    107,
    "ridler calvard, intermeans, threshold_isodata",
)
