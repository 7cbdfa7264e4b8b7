"""What a forest is told about each pixel: classic filters at several scales, one byte for each.

Stored models count on the order and the values of these, so any change needs a new model version.
Every array here is centred on the same part of the image; they differ only in their margins.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ....core import threads
from ....core.compiled import kernel
from ....core.dtypes import Array
from ...shared.weighting import gaussian_taps, separable

_SIGMAS = (0.7, 1.5, 3, 6, 12, 24)
_WINDOWS = (5, 11, 27)
#: The margin that the widest filter needs within a plane, and through the planes of a volume.
_REACH, _DEEPEST_SIGMA = 73, 3
#: The last features are an automatic method's mask, blurred by these.
_EVIDENCE_SIGMAS = (0, 1.5, 4)
EVIDENCE_COUNT = len(_EVIDENCE_SIGMAS)


class Feature(NamedTuple):
    kind: str
    #: A sigma, or a window's width.
    size: float
    #: The wider sigma of a difference of two.
    wider: float = 0
    #: None for the mean of all channels.
    channel: int | None = None


@cache
def bank(channels: int, volume: bool) -> tuple[Feature, ...]:
    """The features of such an image, in the order in which a model numbers them."""
    found = [Feature("blur", 0)]
    for i, sigma in enumerate(_SIGMAS):
        found.append(Feature("blur", sigma))
        found += [
            Feature("difference", s, sigma) for s in sorted({*_SIGMAS[:i][:2], *_SIGMAS[i - 1 : i]})
        ]
    for sigma in _SIGMAS[:-1]:
        found += [Feature(kind, sigma) for kind in ("gradient", "valley", "ridge", "elongation")]
        if volume:
            found.append(Feature("depth", sigma))
    found += [Feature("texture", 0.7, 3), Feature("texture", 1.5, 7)]
    for width in _WINDOWS:
        found += [Feature(kind, width) for kind in ("minimum", "maximum", "opening", "closing")]
    for channel in range(channels if channels > 1 else 0):
        found += [Feature(kind, s, 0, channel) for kind in ("blur", "tint") for s in (0.7, 3)]
        found.append(Feature("difference", 0.7, 3, channel))
    return (*found, *(Feature("evidence", sigma) for sigma in _EVIDENCE_SIGMAS))


def reach(dims: int) -> tuple[int, ...]:
    return (3 * _DEEPEST_SIGMA + 1, _REACH, _REACH)[-dims:]


def middle(array: Array, shape: Sequence[int]) -> Array:
    return array[tuple(slice((n - m) // 2, (n + m) // 2) for n, m in zip(array.shape, shape))]


def blurred(array: Array, sigmas: Sequence[float], shape: Sequence[int]) -> Array:
    """The middle of the array, under a Gaussian that reaches 3 sigma."""
    taps = [gaussian_taps(sigma, 2 * int(3 * sigma + 0.5) + 1) for sigma in sigmas]
    block = middle(array, [n + len(weights) - 1 for n, weights in zip(shape, taps)])
    out = np.empty(shape, np.float32)
    separable(np.ascontiguousarray(block, np.float32), out, taps)
    return out


class _FilterBank:
    """The filters of one part, which share their Gaussians."""

    def __init__(self, channels: list[Array], shape: tuple[int, ...], depth: float) -> None:
        self._channels, self._shape, self._depth = channels, shape, depth
        self._grey = sum(channels[1:], channels[0]) / np.float32(len(channels))
        self._blurs: dict[tuple[float, int | None], Array] = {}
        self._last: tuple[object, dict[str, Array]] = None, {}

    def _grown(self, margin: int, planes: int = 0) -> tuple[int, ...]:
        *deep, rows, columns = self._shape
        return (*(n + 2 * planes for n in deep), rows + 2 * margin, columns + 2 * margin)

    def _blur(self, sigma: float, channel: int | None = None) -> Array:
        if (sigma, channel) not in self._blurs:
            source = self._grey if channel is None else self._channels[channel]
            through = min(sigma / self._depth, _DEEPEST_SIGMA) if self._depth else 0
            sigmas = (through, sigma, sigma)[-source.ndim :]
            # Windows and textures are taken of the two finest, which so need a wide margin.
            margin = {0.7: 14, 1.5: 26}.get(sigma, 1) if channel is None else 0
            self._blurs[sigma, channel] = blurred(source, sigmas, self._grown(margin, 1))
        return self._blurs[sigma, channel]

    def _derivatives(self, sigma: float) -> dict[str, Array]:
        """The gradient's length, and the eigenvalues of the Hessian within the plane."""
        smooth = middle(self._blur(sigma), self._grown(1, 1))
        planes = smooth if self._depth else smooth[None]
        own = np.ascontiguousarray(planes[1:-1] if self._depth else planes)
        out = np.empty((4, *self._shape), np.float32)
        _curvatures(own, out.reshape(4, len(own), *self._shape[-2:]), np.float32(sigma))
        found = dict(zip(("gradient", "valley", "ridge", "elongation"), out))
        if self._depth:
            bend = (planes[2:] + planes[:-2] - 2 * own)[:, 1:-1, 1:-1]
            found["depth"] = bend * np.float32(2 * max(1, sigma / self._depth) ** 2)
        return found

    def _texture(self, sigma: float, wider: float) -> Array:
        """The mean length of the gradient nearby."""
        smooth = middle(self._blur(sigma), self._grown(math.ceil(3 * wider) + 1))
        down = smooth[..., 2:, 1:-1] - smooth[..., :-2, 1:-1]
        across = smooth[..., 1:-1, 2:] - smooth[..., 1:-1, :-2]
        slope = np.float32(sigma) * np.sqrt(down * down + across * across)
        return blurred(slope, (0, wider, wider)[-slope.ndim :], self._shape)

    def _extremes(self, width: int) -> dict[str, Array]:
        """Rank filters in a square. Planes lie one below the other, and meet only in margins."""
        cv2, square = threads.opencv(), np.ones((width, width), np.uint8)
        smooth = middle(self._blur(0.7 if width < 15 else 1.5), self._grown(width - 1))
        rows = np.ascontiguousarray(smooth).reshape(-1, smooth.shape[-1])
        low, high = cv2.erode(rows, square), cv2.dilate(rows, square)
        found = {"minimum": low, "maximum": high, "own": rows}
        found |= {"opening": cv2.dilate(low, square), "closing": cv2.erode(high, square)}
        return {kind: one.reshape(smooth.shape) for kind, one in found.items()}

    def terms(self, feature: Feature) -> Iterator[Array]:
        """The feature's value; or two, of which it is the difference."""
        kind, size, wider, channel = feature
        if kind in ("blur", "difference", "tint"):
            yield self._blur(size, channel)
            if kind != "blur":
                yield self._blur(wider, channel) if wider else self._blur(size)
        elif kind == "texture":
            yield self._texture(size, wider)
        else:
            ranks = kind in ("minimum", "maximum", "opening", "closing")
            if self._last[0] != (ranks, size):
                group = self._extremes(int(size)) if ranks else self._derivatives(size)
                self._last = (ranks, size), group
            if ranks:
                yield self._last[1]["own"]
            yield self._last[1][kind]


@kernel
def _curvatures(smooth: Array, out: Array, sigma: float) -> None:
    half, gain = np.float32(0.5), np.float32(2) * sigma * sigma
    for z in range(out.shape[1]):
        for y in range(out.shape[2]):
            up, level, down = smooth[z, y], smooth[z, y + 1], smooth[z, y + 2]
            slope, most, least, apart = out[0, z, y], out[1, z, y], out[2, z, y], out[3, z, y]
            for x in range(len(slope)):
                dx, dy = level[x + 2] - level[x], down[x + 1] - up[x + 1]
                slope[x] = sigma * np.sqrt(dx * dx + dy * dy)
            for x in range(len(slope)):
                xx = half * (level[x] + level[x + 2]) - level[x + 1]
                yy = half * (up[x + 1] + down[x + 1]) - level[x + 1]
                xy = half * half * ((up[x] + down[x + 2]) - (up[x + 2] + down[x]))
                root = np.sqrt((xx - yy) * (xx - yy) + xy * xy)
                most[x], least[x] = gain * (xx + yy + root), gain * (xx + yy - root)
            for x in range(len(slope)):
                apart[x] = half * (most[x] - least[x])


@kernel
def _to_bytes(first: Array, second: Array, weight: float, out: Array) -> None:
    """The signed root of first - weight * second: fine steps near 0, and room for ±4."""
    top, left = (first.shape[1] - out.shape[1]) // 2, (first.shape[2] - out.shape[2]) // 2
    above, before = (second.shape[1] - out.shape[1]) // 2, (second.shape[2] - out.shape[2]) // 2
    front, back = (len(first) - len(out)) // 2, (len(second) - len(out)) // 2
    for z in range(len(out)):
        for y in range(out.shape[1]):
            a, b = first[front + z, top + y, left:], second[back + z, above + y, before:]
            row = out[z, y]
            for x in range(len(row)):
                value = a[x] - weight * b[x]
                root = min(np.float32(64) * np.sqrt(abs(value)), np.float32(127))
                row[x] = np.int32(np.float32(128.5) + (root if value > 0 else -root))


def _as_volume(array: Array) -> Array:
    return array.reshape(-1, *array.shape[-2:])


def filter_codes(channels: list[Array], depth: float, out: Array) -> None:
    """All features but the evidence, from levelled channels with a margin of `reach`.

    `depth` is the distance between planes in pixels, and 0 if they are taken one by one.
    """
    filters = _FilterBank(channels, out.shape[1:], depth)
    for feature, codes in zip(bank(len(channels), bool(depth))[:-EVIDENCE_COUNT], out):
        terms = [_as_volume(term) for term in filters.terms(feature)]
        _to_bytes(terms[0], terms[-1], np.float32(len(terms) - 1), _as_volume(codes))


def evidence_codes(objects: Array | None, out: Array) -> None:
    """The last features, from a mask or labels with a margin."""
    if objects is None:
        out[...] = 0
        return
    mask = (objects != 0).astype(np.float32)
    for sigma, codes in zip(_EVIDENCE_SIGMAS, out):
        codes[...] = np.rint(255 * blurred(mask, (0, sigma, sigma)[-mask.ndim :], codes.shape))
