"""The classic masks, as written in the textbooks: top row first."""

import math

from ...core.parameters import Rows


def _mirrored(*upper: tuple[float, ...]) -> Rows:
    return (*upper, *upper[-2::-1])


def _gradient_pair(name: str, side: float, middle: float) -> dict[str, Rows]:
    return {
        f"{name} x": _mirrored((-side, 0, side), (-middle, 0, middle)),
        f"{name} y": ((side, middle, side), (0, 0, 0), (-side, -middle, -side)),
    }


def _compass(name: str, ring: tuple[int, ...]) -> dict[str, Rows]:
    """Eight masks from a ring that starts at the right and runs anticlockwise."""
    turned = (ring[-i:] + ring[:-i] for i in range(8))
    return {
        f"{name} {i}": ((r[3], r[2], r[1]), (r[4], 0, r[0]), (r[5], r[6], r[7]))
        for i, r in enumerate(turned)
    }


#: The weights of the outer and the middle row of Gx.
GRADIENT_WEIGHTS = {
    "sobel": (1, 2),
    "prewitt": (1, 1),
    "frei_chen": (1, math.sqrt(2)),
    "scharr": (3, 10),
}
BINOMIAL = _mirrored((1, 2, 1), (2, 4, 2))
HIGHPASS = _mirrored((-1, -1, -1), (-1, 8, -1))
SHARPEN = _mirrored((0, -1, 0), (-1, 5, -1))
CENTRE_WEIGHTED = _mirrored((1, 1, 1), (1, 3, 1))

LAPLACIANS = {
    "cross": _mirrored((0, 1, 0), (1, -4, 1)),
    "square": _mirrored((1, 1, 1), (1, -8, 1)),
    "mixed": _mirrored((-1, 2, -1), (2, -4, 2)),
}
MEANS = {
    "binomial": BINOMIAL,
    "gaussian 273": _mirrored((1, 4, 7, 4, 1), (4, 16, 26, 16, 4), (7, 26, 41, 26, 7)),
    "box": _mirrored((1, 1, 1), (1, 1, 1)),
}
MEDIAN_WEIGHTS: dict[str, Rows] = {
    "centre 3": CENTRE_WEIGHTED,
    "diagonal": ((1, 2, 3), (2, 3, 2), (3, 2, 1)),
    "cross": _mirrored((0, 1, 0), (1, 1, 1)),
    "box": MEANS["box"],
}
KERNELS: dict[str, Rows] = {
    "sharpen": SHARPEN,
    **MEANS,
    "centre 3": CENTRE_WEIGHTED,
    "diagonal": MEDIAN_WEIGHTS["diagonal"],
    "high-pass": HIGHPASS,
    "high-boost": _mirrored((-1, -1, -1), (-1, 17, -1)),
    **{
        name: mask
        for operator, weights in GRADIENT_WEIGHTS.items()
        for name, mask in _gradient_pair(operator.replace("_", "-"), *weights).items()
    },
    "roberts 45": ((0, 0, 0), (0, 0, 1), (0, -1, 0)),
    "roberts 135": ((0, 0, 0), (0, 1, 0), (0, 0, -1)),
    "difference x": ((0, 0, 0), (0, -1, 1), (0, 0, 0)),
    "difference y": ((0, 0, 0), (0, 1, 0), (0, -1, 0)),
    **_compass("robinson", (2, 1, 0, -1, -2, -1, 0, 1)),
    **_compass("kirsch", (5, 5, -3, -3, -3, -3, -3, 5)),
    **{f"laplacian {name}": mask for name, mask in LAPLACIANS.items()},
    "log 1.4": _mirrored(
        (0, 1, 1, 2, 2, 2, 1, 1, 0),
        (1, 2, 4, 5, 5, 5, 4, 2, 1),
        (1, 4, 5, 3, 0, 3, 5, 4, 1),
        (2, 5, 3, -12, -24, -12, 3, 5, 2),
        (2, 5, 0, -24, -40, -24, 0, 5, 2),
    ),
}
