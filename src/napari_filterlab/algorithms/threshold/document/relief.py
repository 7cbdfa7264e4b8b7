"""The page with its lighting and stains taken out, and the edges in it."""

from typing import NamedTuple

import numpy as np

from ....core import threads
from ....core.compiled import kernel
from ....core.dtypes import Array
from . import windows

#: The paper is what remains when marks of up to twice this many stroke widths are filled in.
PAPER_REACH = 3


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


def paper_and_depth(light: Array, stroke_width: float, sigma: float) -> tuple[Array, Array]:
    """The page without its strokes, and how far below that each smoothed pixel lies."""
    missing = np.isnan(light)
    if has_gaps := missing.any():
        smooth = windows.blurred(np.nan_to_num(light), sigma)
        known = windows.blurred((~missing).astype(np.float32), sigma)
        # Only beside a gap, so that other pixels are the same as in a tile without one.
        beside = windows.greatest(missing, windows.blur_reach(sigma)) & ~missing
        smooth[beside] /= known[beside]
        smooth[missing] = 0
    else:
        smooth = windows.blurred(light, sigma)
    paper = windows.closed(smooth, paper_reach(stroke_width))
    depth = depth_below(paper, smooth)
    if has_gaps:
        depth[missing] = 0
    return paper, depth


def gradient(values: Array) -> Array:
    """Sobel's slope per pixel: its parts down and across, and its size."""
    out = np.empty((3, *values.shape), np.float32)
    _sobel(windows.continued(values, 1), *out)
    return out


@kernel
def _sobel(padded: Array, down: Array, across: Array, size: Array) -> None:
    eighth = np.float32(1 / 8)
    for y in range(len(size)):
        a, b, c = padded[y], padded[y + 1], padded[y + 2]
        for x in range(size.shape[1]):
            falling, rising = c[x + 2] - a[x], a[x + 2] - c[x]
            vertical, level = c[x + 1] - a[x + 1], b[x + 2] - b[x]
            dy = (vertical + vertical + (falling - rising)) * eighth
            dx = (level + level + (falling + rising)) * eighth
            down[y, x], across[y, x], size[y, x] = dy, dx, np.sqrt(dy * dy + dx * dx)


def edge_strength(depth: Array) -> Array:
    """The slope where it is steepest across an edge, as in Canny's method, and 0 elsewhere."""
    down, across, size = gradient(depth)
    _keep_crests(windows.continued(size, 1), down, across, size)
    return size


@kernel
def _keep_crests(padded: Array, down: Array, across: Array, out: Array) -> None:
    sector = np.float32(np.tan(np.pi / 8))
    for y in range(len(out)):
        a, b, c = padded[y], padded[y + 1], padded[y + 2]
        for x in range(out.shape[1]):
            dy, dx = down[y, x], across[y, x]
            falling, rising = max(a[x], c[x + 2]), max(a[x + 2], c[x])
            vertical, level = max(a[x + 1], c[x + 1]), max(b[x], b[x + 2])
            rival = falling if dy * dx > 0 else rising
            rival = level if abs(dy) < sector * abs(dx) else rival
            rival = vertical if abs(dx) < sector * abs(dy) else rival
            out[y, x] = b[x + 1] * np.float32(b[x + 1] >= rival)
