"""Colour deconvolution: how much of each stain a bright-field image holds."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import Kind, Output
from ...core.parameters import Matrix, Rows, is_sequence
from ...core.statistics.summary import ValueRange, value_range

# Ruifrok and Johnston's densities of red, green and blue, with scikit-image's digits.
_HAEMATOXYLIN, _EOSIN, _DAB = (0.65, 0.70, 0.29), (0.07, 0.99, 0.11), (0.27, 0.57, 0.78)
_REST = (0, 0, 0)
STAINS: dict[str, Rows] = {
    "hed": (_HAEMATOXYLIN, _EOSIN, _DAB),
    "he": (_HAEMATOXYLIN, _EOSIN, _REST),
    "hdx": ((0.650, 0.704, 0.286), (0.268, 0.570, 0.776), _REST),
}
#: The least share of the light that counts. Its density is the unit, as in scikit-image.
_DARKEST = 1e-6


def unmixing(stains: Rows) -> Array:
    """The matrix that takes densities of red, green and blue to amounts of the stains."""
    mixing = np.array(stains, float)
    if not mixing[2].any():
        mixing[2] = np.cross(mixing[0], mixing[1])
    if np.linalg.matrix_rank(mixing, rtol=1e-6) < 3:
        raise ValueError(
            "The stains cannot be told apart: a row of stains is zero, or a mixture of the others."
        )
    return np.linalg.inv(mixing)


def amount(densities: Array, weights: Array) -> Array:
    """One stain's amount, at least 0. A matrix product would round by the tile's shape."""
    red, green, blue = (densities[..., i] * weight for i, weight in enumerate(weights.tolist()))
    return np.maximum(red + green + blue, 0)


@dataclass(frozen=True)
class _Stains(Matrix):
    def check(self, name: str, value: Any) -> Rows:
        if isinstance(value, str):
            if value.strip()[:1].isalpha() and value not in self.presets:
                raise ValueError(f"{name} must be {self.describe()}, not {value!r}.")
            value = self.parse(value)
        if is_sequence(value) and len(value) == 2 and is_sequence(value[0]):
            value = [*value, _REST]
        if not is_sequence(value) or [is_sequence(row) and len(row) for row in value] != [3] * 3:
            raise ValueError(f"{name} must be {self.describe()}.")
        rows = super().check(name, value)
        unmixing(rows)
        return rows

    def describe(self) -> str:
        return '"hed", "he", "hdx", or two or three rows of 3 numbers'


def _separate(rgb: Array, out: Array, matrix: Array, ends: ValueRange) -> None:
    densities = np.log(np.maximum((rgb - ends.lo) / ends.span, _DARKEST)) / np.log(_DARKEST)
    for stain in range(3):
        out[..., stain] = amount(densities, matrix[:, stain])


@method(
    "Separate stains",
    "colour",
    Output(Kind.COMPONENTS, components=("stain 1", "stain 2", "stain 3")),
    statistics=("range",),
    needs_colour=True,
    words="colour deconvolution, color deconvolution, rgb2hed, haematoxylin, hematoxylin, eosin, "
    "DAB, H&E, histology, immunohistochemistry, unmix",
)
def separate_stains(
    image: Field,
    stains: Annotated[
        Any,
        _Stains(
            'Haematoxylin with eosin and DAB ("hed"), with eosin ("he") or with DAB ("hdx"); or a '
            "row for each stain, with its densities of red, green and blue. A third row that is "
            "zero or missing takes what the other two leave.",
            STAINS,
            3,
        ),
    ] = "hed",
) -> Field:
    """The amount of each stain in a bright-field image, by colour deconvolution.

    density = log(value / white) / log(10⁻⁶) for red, green and blue, and amounts = density
    times the inverse of `stains`, but at least 0. Order and scale are scikit-image's: with "hed"
    the components are haematoxylin, eosin and DAB.

    Examples
    --------
    >>> nucleus = np.array([[[70, 63, 143]]], np.uint8)
    >>> fl.separate_stains(nucleus).round(2)
    array([[[0.14, 0.  , 0.  ]]], dtype=float32)
    """
    ends = value_range(image)
    return image.map(
        _separate,
        unmixing(stains),
        ends,
        out=dtypes.signed(image.dtype),
        reads=dtypes.FLOAT64,
        writes=dtypes.FLOAT64,
        vector=True,
        alpha_gain=1 / (ends.hi or 1),
    )
