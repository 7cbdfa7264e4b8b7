"""The page with its lighting and stains taken out, and the edges in it."""

from typing import Any, NamedTuple

import numpy as np

from ....core import threads
from ....core.compiled import inlined, kernel
from ....core.dtypes import Array
from . import windows

#: The paper is what remains when marks of up to twice this many stroke widths are filled in.
PAPER_REACH = 3
#: Paper and depth are held as whole numbers of two bytes, with this many levels to 1.
LEVELS = 8192


class Lighting(NamedTuple):
    """Turns pixels into brightness: 0 for black, and 1 for the page's usual paper."""

    black: float
    #: Paper less black; negative for a dark background.
    span: float

    def brightness(self, pixels: Array) -> Array:
        """In float32, with NaN for missing pixels."""
        if pixels.dtype == np.uint8:
            return threads.opencv().LUT(pixels, self.brightness(np.arange(256, dtype=np.uint16)))
        exact = np.float32 if pixels.itemsize <= 2 else np.float64
        with np.errstate(over="ignore"):
            light = np.subtract(pixels, self.black, dtype=exact)
            light /= self.span
        if pixels.dtype.kind == "f":
            light[~np.isfinite(light)] = np.nan
        return np.clip(light, 0, 1e4, out=light).astype(np.float32, copy=False)


def from_levels(levels: Array) -> Array:
    return levels * np.float32(1 / LEVELS)


def paper_reach(stroke_width: float) -> int:
    return round(PAPER_REACH * stroke_width)


def depth_unit(paper: Array) -> Array:
    """The darkening that counts as a depth of 1, on paper of this brightness.

    In a shadow ink has less contrast, but dividing by the paper itself would blow up the grain of
    dark borders. The square root goes half way.
    """
    unit = 0.9 * paper
    unit += 0.1
    return np.sqrt(unit, out=unit)


def depth_below(paper: Array, light: Array) -> Array:
    depth, unit = paper - light, depth_unit(paper)
    return np.divide(depth, unit, out=depth)


def _smoothed(light: Array, sigma: float, missing: Array) -> Array:
    if not missing.any():
        return windows.blurred(light, sigma)
    smooth = windows.blurred(np.nan_to_num(light), sigma)
    known = windows.blurred((~missing).view(np.uint8), sigma)
    # Only beside a gap, so that other pixels are the same as in a tile without one.
    beside = windows.greatest(missing, windows.blur_reach(sigma)) & ~missing
    smooth[beside] /= known[beside]
    smooth[missing] = 0
    return smooth


def paper_and_depth(light: Array, stroke_width: float, sigma: float) -> tuple[Array, Array]:
    """In levels: the page without its strokes, and how far below that each smoothed pixel lies."""
    missing, smooth = np.isnan(light), np.empty(light.shape, np.uint16)
    _to_levels(_smoothed(light, sigma, missing).ravel(), smooth.ravel())
    paper = np.ascontiguousarray(windows.closed(smooth, paper_reach(stroke_width)))
    depth = np.empty_like(smooth)
    _depth_in_levels(paper.ravel(), smooth.ravel(), missing.ravel(), depth.ravel())
    return paper, depth


@kernel
def _to_levels(values: Array, out: Array) -> None:
    for i in range(len(out)):
        out[i] = np.int32(min(values[i] * np.float32(LEVELS) + np.float32(0.5), np.float32(65535)))


@inlined
def unit_of_levels(paper: int) -> Any:
    """`depth_unit` for one pixel whose paper is in levels."""
    return np.sqrt(np.float32(0.9 / LEVELS) * np.float32(paper) + np.float32(0.1))


@kernel
def _depth_in_levels(paper: Array, smooth: Array, missing: Array, out: Array) -> None:
    """As `depth_below`, without its temporary arrays."""
    for i in range(len(out)):
        depth = (np.float32(paper[i]) - smooth[i]) / unit_of_levels(paper[i]) + np.float32(0.5)
        out[i] = 0 if missing[i] else np.int32(depth)


@inlined
def _sobel(a: Array, b: Array, c: Array, x: int) -> tuple[Any, Any]:
    """The slope down and across, from three rows that have a margin of one pixel."""
    falling, rising = np.float32(c[x + 2]) - a[x], np.float32(a[x + 2]) - c[x]
    vertical, level = np.float32(c[x + 1]) - a[x + 1], np.float32(b[x + 2]) - b[x]
    down = (vertical + vertical + (falling - rising)) * np.float32(1 / 8)
    return down, (level + level + (falling + rising)) * np.float32(1 / 8)


def slope(values: Array) -> Array:
    """The size of Sobel's gradient, per pixel."""
    out = np.empty(values.shape, np.float32)
    _slope(windows.continued(values, 1), out)
    return out


@kernel
def _slope(padded: Array, out: Array) -> None:
    for y in range(len(out)):
        a, b, c = padded[y], padded[y + 1], padded[y + 2]
        for x in range(out.shape[1]):
            dy, dx = _sobel(a, b, c, x)
            out[y, x] = np.sqrt(dy * dy + dx * dx)


def edge_strength(depth: Array, bin_width: float, bins: int) -> Array:
    """In bins: the slope where it is steepest across an edge, as in Canny's method, and else 0."""
    padded, out = windows.continued(depth, 2), np.empty(depth.shape, np.uint16)
    slopes = np.empty(np.add(depth.shape, 2), np.float32)
    _slope(padded, slopes)
    _keep_crests(padded, slopes, np.float32(1 / LEVELS / bin_width), np.float32(bins - 1), out)
    return out


@kernel
def _keep_crests(padded: Array, slopes: Array, per_bin: float, most: float, out: Array) -> None:
    sector = np.float32(np.tan(np.pi / 8))
    for y in range(len(out)):
        a, b, c = slopes[y], slopes[y + 1], slopes[y + 2]
        above, own, below = padded[y + 1, 1:], padded[y + 2, 1:], padded[y + 3, 1:]
        for x in range(out.shape[1]):
            dy, dx = _sobel(above, own, below, x)
            falling, rising = max(a[x], c[x + 2]), max(a[x + 2], c[x])
            vertical, level = max(a[x + 1], c[x + 1]), max(b[x], b[x + 2])
            rival = falling if dy * dx > 0 else rising
            rival = level if abs(dy) < sector * abs(dx) else rival
            rival = vertical if abs(dx) < sector * abs(dy) else rival
            out[y, x] = np.int32(min(b[x + 1] * per_bin, most) * np.float32(b[x + 1] >= rival))
