"""Second derivatives, which change sign across an edge."""

import math
from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.compiled import kernel
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import Kind, Output
from ...core.parameters import Choice, Mode, Number, Width
from ..shared import masks, weighting

RESPONSE = Output(Kind.SIGNED, "response", grey=True)

Sigma = Annotated[
    float | tuple[float, ...],
    Number(
        "The Gaussian's width; detail finer than this is ignored.",
        0.1,
        250,
        unit="px",
        usual=(0.5, 16),
        logarithmic=True,
        per_axis=True,
    ),
]
Size = Annotated[
    int | tuple[int, ...] | None,
    Width("The kernel's width. By default 4 sigma each way.", 3, usual=(3, 65), per_axis=True),
]


def _noise_share(dtype: np.dtype, weight: float) -> float:
    """The response that rounding alone can cause, as a share of the pixels' size."""
    return weight * (float(np.finfo(np.float32).eps) if dtype == dtypes.FLOAT32 else 4e-15)


@kernel
def _without_noise(block: Array, first: Array, second: Array, out: Array, share: float) -> None:
    """first + second, or 0 where that is mere rounding, judged by five of the window's pixels."""
    down, across = len(block) - len(out), block.shape[1] - out.shape[1]
    for y in range(len(out)):
        a, b, centre = block[y], block[y, across:], block[y + down // 2, across // 2 :]
        c, d = block[y + down], block[y + down, across:]
        one, other, row = first[y], second[y], out[y]
        for x in range(row.size):
            size = max(max(abs(a[x]), abs(b[x])), max(abs(c[x]), abs(d[x])), abs(centre[x]))
            response = one[x] + other[x]
            row[x] = response if abs(response) > share * size else 0


@kernel
def _laplacian_tile(block: Array, out: Array, weights: tuple[float, ...], share: float) -> None:
    """The masks are symmetric and sum to zero, so two weights describe one.

    Differences from the centre keep float32 precise. What is mere rounding gives 0.
    """
    corner, side = weights
    real = type(side)
    for y in range(len(out)):
        up, level, down, row = block[y], block[y + 1], block[y + 2], out[y]
        for x in range(row.size):
            a, b, c, d = real(up[x]), real(up[x + 2]), real(down[x]), real(down[x + 2])
            e, f, g, h = real(up[x + 1]), real(down[x + 1]), real(level[x]), real(level[x + 2])
            own = real(level[x + 1])
            corners = ((a - own) + (b - own)) + ((c - own) + (d - own))
            sides = ((e - own) + (f - own)) + ((g - own) + (h - own))
            response = corner * corners + side * sides
            size = max(max(abs(a), abs(b)), max(abs(c), abs(d)), abs(own))
            row[x] = response if block.itemsize <= 2 or abs(response) > real(share) * size else 0


@method(
    "Laplacian",
    "edges",
    RESPONSE._replace(name=""),
    reach="window",
    labels=True,
    words="laplace, second derivative",
    rival=False,
)
def laplacian(
    image: Field,
    *,
    kernel: Annotated[
        str,
        Choice('The mask. "mixed" is blind to level and upright edges.', tuple(masks.LAPLACIANS)),
    ] = "cross",
    mode: Mode = "reflect",
) -> Field:
    """The second derivative from a 3 x 3 mask; positive on an edge's dark side.

    "cross" is 0 1 0 / 1 -4 1 / 0 1 0 and "square" is all 1 with centre -8.
    "mixed" is -1 2 -1 / 2 -4 2 / -1 2 -1, which is blind to level and upright edges.

    Examples
    --------
    >>> fl.laplacian(np.array([[0, 0, 9, 9]], np.uint8))
    array([[ 0.,  9., -9.,  0.]], dtype=float32)
    """
    mask = image.run.details["mask"] = np.array(masks.LAPLACIANS[kernel])
    return image.luma().map(
        _laplacian_tile,
        tuple(mask[0, :2].astype(dtypes.lossless_float(image.dtype))),
        _noise_share(image.dtype, float(np.abs(mask).sum())),
        out=dtypes.signed(image.dtype),
        window=3,
        mode=mode,
        reads=dtypes.usual(image.dtype),
    )


def _second_derivative(gaussian: Array) -> Array:
    """The sampled Gaussian's second derivative: 0 on any straight line, and exactly 2 on x²."""
    squares = (np.arange(len(gaussian)) - len(gaussian) // 2) ** 2
    taps = gaussian * (squares - gaussian @ squares)
    return 2 * taps / (taps @ squares)


def _log_tile(block: Array, out: Array, terms: list[list[Array]], noise: float) -> None:
    parts = np.empty((len(terms), *out.shape))
    for part, taps in zip(parts, terms):
        weighting.separable(block, part, taps)
    if block.ndim == 2:
        _without_noise(block, *parts, out, noise)
        return
    depth = len(block) - len(out)
    for z, plane in enumerate(out):
        sizes = np.abs(block[[z, z + depth // 2, z + depth]]).max(axis=0)
        _without_noise(sizes, parts[0, z] + parts[1, z], parts[2, z], plane, noise)


@method(
    "Laplacian of Gaussian",
    "edges",
    RESPONSE._replace(name=""),
    reach="window",
    volumes=True,
    words="mexican hat, gaussian_laplace, blobs, spots",
    rival=False,
)
def laplacian_of_gaussian(
    image: Field, *, sigma: Sigma = 1.4, size: Size = None, mode: Mode = "reflect"
) -> Field:
    """The second derivative of the smoothed image; positive on an edge's dark side.

    response = ∇²G * image. The kernel sums to zero at every sigma, so flat areas give 0.

    Examples
    --------
    >>> float(abs(fl.laplacian_of_gaussian(np.full((8, 8), 1000), sigma=0.5)).max())
    0.0
    """
    sigmas = image.per_axis(sigma)

    def fitting() -> int | tuple[int, ...]:
        widths = tuple(max(3, len(weighting.gaussian_taps(s))) for s in sigmas)
        return widths if isinstance(sigma, tuple) else widths[0]

    window = image.per_axis(image.run.default("size", size, fitting))
    smooth = [weighting.gaussian_taps(s, w) for s, w in zip(sigmas, window)]
    terms = [
        [_second_derivative(g) if axis == own else g for axis, g in enumerate(smooth)]
        for own in range(image.dims)
    ]
    if image.dims == 2 and max(window) <= 101:
        image.run.details["mask"] = np.outer(*terms[0]) + np.outer(*terms[1])
    weight = sum(math.prod(float(np.abs(taps).sum()) for taps in term) for term in terms)
    return image.luma().map(
        _log_tile,
        terms,
        _noise_share(image.dtype, weight),
        out=dtypes.signed(image.dtype),
        window=window,
        mode=mode,
        reads=dtypes.FLOAT64,
    )
