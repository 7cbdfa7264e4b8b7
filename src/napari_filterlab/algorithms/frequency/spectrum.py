"""Looking at an image's frequencies."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import Kind, Output
from ...core.parameters import Number
from ...core.statistics import summary
from ...core.statistics.measuring import measure
from .transfer import ON_THE_CUTOFF
from .transform import centred_frequencies, centred_magnitude, over_planes


def _log_magnitude(plane: Array, out: Array) -> None:
    out[...] = np.log1p(centred_magnitude(plane))


@method(
    "Spectrum",
    "frequency",
    Output(Kind.SPECTRUM),
    reach="plane",
    labels=True,
    words="fourier transform, FFT, power spectrum",
    trait="shows the spectrum",
)
def spectrum(image: Field) -> Field:
    """Show how strong each frequency is; a repeating pattern appears as a pair of dots.

    result = ln(1 + |F|), with zero frequency at (rows // 2, columns // 2).

    Examples
    --------
    >>> int(fl.spectrum(np.ones((1, 5))).argmax())
    2
    """
    layout = image.layout._replace(dtype=dtypes.signed(image.dtype), alpha=False)
    return over_planes(image, _log_magnitude, out=layout, nan="ignore")


def _powers(plane: Array, out: Array, cutoff: float) -> None:
    """The power inside the cutoff as a positive number, and that outside as a negative one."""
    rows, columns = centred_frequencies(plane.shape)
    np.square(centred_magnitude(plane), out=out, dtype=float)
    np.negative(out, out=out, where=rows**2 + columns**2 > cutoff**2 * ON_THE_CUTOFF)


@method("Power within", "frequency", reach="plane", statistics=("power",))
def power_within(
    image: Field,
    *,
    cutoff: Annotated[
        float, Number("The radius.", 0, 1, unit="cycles/px", usual=(0.002, 0.5), logarithmic=True)
    ] = 0.1,
) -> float:
    """The share of the image's power at or below a frequency.

    Σ |F|² where D <= cutoff, zero frequency included, over the whole sum; 1 for a black image.

    Examples
    --------
    >>> fl.power_within(np.array([[0.0, 2.0, 0.0, 2.0, 0.0, 2.0]]), cutoff=0.1)
    0.5
    """
    powers = over_planes(image, _powers, cutoff, out=dtypes.FLOAT64, nan="ignore").kept()
    total = summary.mean(powers, absolute=True).first
    share = (1 + summary.mean(powers).first / total) / 2 if total else 1.0
    image.run.numbers["share"] = share
    return share


def _power(plane: Array, out: Array) -> None:
    np.square(centred_magnitude(plane), out=out, dtype=float)


def _folded(power: Array) -> Array:
    """The power of all channels and of the four quadrants, which have the same distances."""
    rows, columns = (np.abs(np.arange(n) - n // 2) for n in power.shape[:2])
    places = rows[:, None] * (columns.max() + 1) + columns
    return np.bincount(places.ravel(), np.atleast_3d(power).sum(axis=-1).ravel())


def cutoffs_holding(image: Field, shares: Sequence[float]) -> list[float]:
    """For each share of the power, the radius of the least circle that holds it."""
    powers = over_planes(image, _power, out=dtypes.FLOAT64, nan="ignore")
    rows, columns = (np.arange(n // 2 + 1) / n for n in image.plane_shape)
    distances = np.hypot(rows[:, None], columns).ravel()
    outwards = np.argsort(distances, kind="stable")
    within = np.cumsum(measure(powers, _folded, np.add).first[outwards])
    # What is left of rounding in the transform does not count.
    enough = np.searchsorted(within, np.multiply(shares, within[-1] * (1 - 1e-9)))
    return distances[outwards[enough]].tolist()


@method(
    "Cutoff for a share of the power",
    "frequency",
    reach="plane",
    words="power circle, radius, energy, percent of the power",
    statistics=("power",),
)
def cutoff_for_power(
    image: Field,
    *,
    share: Annotated[float, Number("The share of the power to keep.", 0, 1, usual=(0.8, 1))] = 0.99,
) -> float:
    """The lowest cutoff, in cycles per pixel, that holds a share of the image's power.

    It is the inverse of `power_within`. Zero frequency counts, and often holds most by itself.

    Examples
    --------
    >>> cutoff = fl.cutoff_for_power(data.camera(), share=0.99)
    >>> round(cutoff, 3), round(fl.power_within(data.camera(), cutoff=cutoff), 3)
    (0.095, 0.99)
    """
    (cutoff,) = cutoffs_holding(image, [share])
    image.run.numbers["cutoff"] = cutoff
    return cutoff
