"""Methods that reshape the histogram of the whole image."""

from collections.abc import Callable, Sequence
from typing import Annotated, NamedTuple

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import TONED
from ...core.parameters import PerPlane, SecondImage
from ...core.stage import Place
from ...core.statistics import histograms
from ...core.statistics.histograms import Binning, Histogram
from ...core.statistics.measuring import Grouped
from ...core.statistics.summary import Extent, ValueRange, extent, natural_range, value_range
from ..shared.aliases import FieldOrArray
from ..threshold.whole_image import Bins
from .curves import apply_by_bin

#: Enough bins that reshaping a float image leaves no visible steps.
_FINE_BINS = 65_536

#: Probability densities on 0..1, up to a factor.
SHAPES: dict[str, Callable[[Array], Array]] = {
    "gaussian": lambda x: np.exp(-0.5 * ((x - 0.5) / 0.17) ** 2),
    "uniform": np.ones_like,
    "dark": lambda x: np.exp(-3 * x),
    "bright": lambda x: np.exp(3 * x),
    "bimodal": lambda x: np.exp(-0.5 * ((np.abs(x - 0.5) - 0.25) / 0.09) ** 2),
}

Target = Annotated[
    FieldOrArray,
    SecondImage(
        "An image, a named shape, or probabilities spread from black to white.",
        "any",
        tuple(SHAPES),
    ),
]


class Counts(NamedTuple):
    counts: Array
    levels: Array


@method("Histogram", "histogram", statistics=("range", "histogram"), labels=True)
def histogram(image: Field, *, bins: Bins = None) -> Counts:
    """Count the pixels at each level.

    Returns `.counts` and `.levels`, from the least to the greatest value or over `value_range`.
    For colour, `.counts` has a row for each channel.

    Examples
    --------
    >>> fl.histogram(np.array([[3, 3, 5]], np.uint8))
    Counts(counts=array([2, 0, 1]), levels=array([3, 4, 5]))
    """
    if image.given_range:
        whole = (
            all(float(end).is_integer() for end in image.given_range) and extent(image).first.whole
        )
        binning = Binning.fitting(Extent(*image.given_range, whole), bins, histograms.FLOAT_BINS)
        counts = histograms.channel_counts(image, binning)
    else:
        pooled = histograms.histogram(image, bins=bins).first
        binning = pooled.binning
        counts = (
            histograms.channel_counts(image, binning) if image.channels else pooled.counts[None]
        )
    total = image.run.details["histogram"] = Histogram(binning, counts.sum(axis=0))
    if (occupied := total.levels[total.counts > 0]).size:
        mean = float(np.average(total.levels, weights=total.counts))
        image.run.numbers.update(least=occupied[0].item(), greatest=occupied[-1].item(), mean=mean)
    image.run.numbers["values"] = int(total.counts.sum())
    return Counts(counts if image.channels else counts[0], binning.levels)


def _fine(image: Field, per_plane: bool = False) -> Grouped[Histogram]:
    return histograms.histogram(image, per_plane=per_plane, per_channel=True, float_bins=_FINE_BINS)


def equalized(image: Field, ends: ValueRange, per_plane: bool) -> Field:
    def table(found: Histogram) -> tuple[Binning, Array]:
        below = np.cumsum(found.counts, dtype=float)
        return found.binning, ends.lo + (ends.hi - ends.lo) * below / max(below[-1], 1)

    return apply_by_bin(image, _fine(image, per_plane).map(table))


@method(
    "Equalise",
    "histogram",
    TONED,
    statistics=("range", "histogram"),
    words="equalize_hist, histogram equalisation, enhance contrast",
)
def equalize_histogram(image: Field, *, per_plane: PerPlane = False) -> Field:
    """Spread the levels so that all parts of the range hold equally many pixels.

    result = lo + (hi - lo) x the share of pixels at or below the pixel's level

    Examples
    --------
    >>> fl.equalize_histogram(np.array([[50, 51, 52, 52, 60]], np.uint8))
    array([[ 51, 102, 204, 204, 255]], dtype=uint8)
    """
    return equalized(image, value_range(image), per_plane)


def _wanted(image: Field, target: Field | str | Sequence[float]) -> Grouped[tuple[Array, Array]]:
    """The target's levels and their weights, for all channels or for each."""
    if isinstance(target, Field):
        target = target if target.channels == image.channels else target.luma()
        found = _fine(target).map(lambda h: (h.levels, h.counts))
        span = extent(target).first if image.dtype != target.dtype else None
        if span and image.dtype.kind != "f":
            low, high = dtypes.limits(image.dtype)
            shares = target.dtype.kind == "f" and span.low >= 0 and span.high <= 1
            if shares or span.low < low or span.high > high:  # the image's type cannot hold them
                own, theirs = value_range(image), natural_range(target)
                scale = own.span / theirs.span
                return found.map(lambda f: (own.lo + (f[0] - theirs.lo) * scale, f[1]))
        return found
    ends = value_range(image)
    if isinstance(target, str):
        steps = min(int(ends.span) + 1, _FINE_BINS) if image.dtype.kind != "f" else _FINE_BINS
        weights = SHAPES[target](np.linspace(0, 1, max(steps, 2)))
    else:
        weights = np.array(target, float)
    return Grouped({(None, None): (np.linspace(*ends, len(weights)), weights)})


class TargetLevels(NamedTuple):
    """A target's occupied levels, and the cumulative shares midway from each to the next."""

    levels: Array
    midpoints: Array

    @classmethod
    def of(cls, levels: Array, weights: Array) -> "TargetLevels":
        if not weights.any():
            raise ValueError(
                "The target is empty: it has no finite pixel, or no probability above 0."
            )
        reached = np.cumsum(weights[weights > 0]) / weights.sum()
        return cls(levels[weights > 0], (reached[:-1] + reached[1:]) / 2)

    def nearest(self, shares: Array) -> Array:
        return self.levels[np.searchsorted(self.midpoints, shares - 1e-13)]


def target_levels(image: Field, target: Target) -> Grouped[TargetLevels]:
    return _wanted(image, target).map(lambda wanted: TargetLevels.of(*wanted))


@method(
    "Match histogram",
    "histogram",
    TONED,
    statistics=("range", "histogram"),
    words="histogram specification, histogram matching, match_histograms, bleach correction",
)
def match_histogram(
    image: Field, target: Target = "gaussian", *, per_plane: PerPlane = False
) -> Field:
    """Give the image the histogram of another, or one of a chosen shape.

    Each level goes to the occupied target level of nearest cumulative share; on a tie, the lower.
    Target levels that the image's type cannot hold are first scaled to its range.

    Examples
    --------
    >>> fl.match_histogram(np.array([[1, 2, 3, 4]], np.uint8), [0.5, 0, 0.5])
    array([[  0,   0,   0, 255]], dtype=uint8)
    """
    wanted, tables = target_levels(image, target), {}
    for key, own in _fine(image, per_plane).values.items():
        goal = wanted.at(Place((), key[1] or 0, (), ()))
        tables[key] = (own.binning, goal.nearest(own.cumulative))
    return apply_by_bin(image, Grouped(tables))
