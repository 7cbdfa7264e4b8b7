"""Looking at an image's frequencies."""

from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import Kind, Output
from ...core.parameters import Number
from ...core.statistics import summary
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


@method("Power within", "frequency", reach="plane")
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
