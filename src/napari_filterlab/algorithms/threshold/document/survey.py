"""What a page is like: its stroke width, its noise, and how dark and sharp its ink is."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....core import boxes, threads
from ....core.boxes import Box
from ....core.compiled import kernel
from ....core.dtypes import Array
from ....core.field import Field
from ....core.statistics.measuring import Grouped
from ....core.statistics.patches import patches_by_plane
from . import relief, windows
from .overview import Overview, grid, overview, quantile
from .relief import Lighting

THINNEST, WIDEST = 1, 64
#: The smoothing, as a sigma in stroke widths.
SMOOTHING = 0.15
#: Ink is at least this share darker than its paper.
FAINTEST = 0.06

#: A plane is looked at in cells of this side, which do not depend on its tiles or chunks.
_CELL = 512
#: How many cells are read at most, and how many of those, the fullest, are measured closely.
_MOST_CELLS, _CLOSE_CELLS = 64, 2
#: The rough stroke widths that are told apart.
_OCTAVES = (4, 8, 16, 32, 64)
#: Marks wider than this many pixels and paler than this are stains. Any ink is then sought in
#: this many of the finest octaves.
_STAIN_WIDTH, _STAIN_DEPTH, _FINE = 32, 0.5, 2


class Page(NamedTuple):
    """All but the noise, which is in the image's units, is in pixels and shares of the paper."""

    lighting: Lighting
    stroke_width: float
    noise: float
    #: The ink's usual depth, and the slope of its edges.
    contrast: float = 0
    steepness: float = 0
    #: For a page that has just two values: the brightness between them.
    split: float | None = None
    overview: Overview = Overview()

    @property
    def sigma(self) -> float:
        """The smoothing. Noise calls for more, until an edge stands ten times above it."""
        least = _least_sigma(self.stroke_width)
        wanted = 5 * self.noise / abs(self.lighting.span) / (self.contrast or math.inf)
        return max(least, min(wanted, self.stroke_width / 3))

    @property
    def grain(self) -> float:
        """The deviation that noise gives to each part of the gradient."""
        return self.noise / abs(self.lighting.span) * _slope_of_noise(self.sigma)

    @property
    def faintest(self) -> float:
        """The slope that a sharp edge of the faintest ink has. Sobel's mask blurs as well."""
        return FAINTEST / math.sqrt(2 * math.pi * (self.sigma**2 + 0.5))


def _least_sigma(stroke_width: float) -> float:
    return max(SMOOTHING * stroke_width, 0.4)


@lru_cache
def _slope_of_noise(sigma: float) -> float:
    """The deviation of one part of the gradient, in smoothed white noise of deviation 1."""
    impulse = np.pad(np.ones((1, 1), np.float32), windows.blur_reach(sigma) + 2)
    return float(np.linalg.norm(relief.slope(windows.blurred(impulse, sigma)))) / math.sqrt(2)


def _without_lines(values: Array) -> Array:
    """Less what most of a row or column shares: rules and borders would outweigh pale ink."""
    step = max(1, min(values.shape) // 16)
    for axis in (0, 1):
        ranked = np.sort(values[:, ::step] if axis else values[::step], axis)
        values -= np.fmax(ranked.take([ranked.shape[axis] // 4], axis), 0)
    return values


def _stroke_spectrum(light: Array) -> Array:
    """For each octave, how much dark stroke of that width there is; from every other pixel.

    It is the third moment of each octave's detail. Noise and steps swing as far up as down and
    cancel out; strokes go far down in a few places, and remain.
    """
    cv2, spectrum = threads.opencv(), np.zeros(len(_OCTAVES))
    light[np.isnan(light)] = 1
    for octave in range(len(_OCTAVES)):
        smooth = cv2.GaussianBlur(light, (5, 5), 0)
        dip = _without_lines(smooth - light)
        spectrum[octave] = (dip * dip * dip).sum() * 2.0**octave
        light = smooth[::2, ::2].copy()
    return spectrum


def _finest(spectrum: Array) -> int:
    """The first octave that holds a fair share. Coarser ones are headings, stains and borders."""
    return int((spectrum > spectrum.max() / 8).argmax())


class _Ink(NamedTuple):
    width: float
    contrast: float
    steepness: float


def _measured_ink(cells: list[Array], stroke_width: float) -> _Ink:
    """The width, depth and edge slope of the marks that a rough `stroke_width` brings out.

    A stroke's width is twice its area over its outline. The depth, cubed so that only ink counts,
    sums to the first, and its slope to the second.
    """
    sums = np.zeros((len(cells), 4))

    def add_up(i: int) -> None:
        # With half the usual closing, so that headings stay out of it.
        depth = relief.paper_and_depth(cells[i], stroke_width / 2, max(stroke_width / 6, 0.8))[1]
        depth = _without_lines(relief.from_levels(depth))
        slope = relief.slope(np.maximum(depth, 0, out=depth))
        _add_moments(depth, slope, sums[i])

    threads.for_each(add_up, range(len(cells)))
    area, outline, depths, slopes = sums.sum(axis=0).tolist()
    if not (area and outline):
        return _Ink(stroke_width, 0, 0)
    # Cubing narrows a blurred stroke by a fifth.
    width = min(max(2.5 * area / outline, THINNEST), WIDEST)
    return _Ink(round(width, 1), depths / area, slopes / outline)


@kernel
def _add_moments(depth: Array, slope: Array, sums: Array) -> None:
    """Of the cubed depth and of its slope: their sums, and those weighted by depth and slope."""
    columns = np.zeros((4, depth.shape[1]), np.float32)
    for y in range(len(depth)):
        for x in range(depth.shape[1]):
            square = depth[y, x] * depth[y, x]
            ink, flanks = square * depth[y, x], np.float32(3) * square * slope[y, x]
            columns[0, x] += ink
            columns[1, x] += flanks
            columns[2, x] += ink * depth[y, x]
            columns[3, x] += flanks * slope[y, x]
    for i in range(4):
        for value in columns[i]:
            sums[i] += value


def _measured_noise(light: Array, stroke_width: float) -> float:
    """The deviation of white noise that would make the calmest quarter of the paper as rough."""
    sigma = _least_sigma(stroke_width)
    smooth = windows.blurred(light, sigma)
    on_paper = relief.slope(smooth)[::3, ::3][smooth[::3, ::3] > 0.5]
    on_paper = on_paper[np.isfinite(on_paper)]
    if not on_paper.size:
        return 0
    rayleigh_quartile = math.sqrt(-2 * math.log(0.75))
    return quantile(on_paper, 0.25) / rayleigh_quartile / _slope_of_noise(sigma)


def _lighting(cells: list[Array], black: float, dark_background: bool) -> Lighting:
    sign = -1 if dark_background else 1
    values = np.concatenate([cell[::7, ::7].ravel() for cell in cells]).astype(float)
    above_black = sign * (values[np.isfinite(values)] - black)
    above_black = above_black[above_black > 0]
    if not above_black.size:
        return Lighting(black, sign)
    usual, brightest = np.quantile(above_black, [0.75, 0.99]).tolist()
    # A small sheet on a black desk must stay within the levels of the relief.
    return Lighting(black, sign * max(usual, brightest / 5))


def _split(cells: Iterable[Array]) -> float | None:
    """The middle between the only two values, if the page is black and white already."""
    values: set[float] = set()
    for light in cells:
        low, high = float(np.fmin.reduce(light, None)), float(np.fmax.reduce(light, None))
        values |= set() if math.isnan(low) else {low, high}
        if len(values) > 2 or ((light > low) & (light < high)).any():
            return None
    # A step of a level or two is the grain of a blank page.
    return sum(values) / 2 if values and min(values) < 0.9 * max(values) else None


def _page(
    pixels: list[Array], lighting: Lighting, stroke_width: float | None, noise: float | None
) -> Page:
    spectra = np.empty((len(pixels), len(_OCTAVES)))

    def fill(i: int) -> None:
        spectra[i] = _stroke_spectrum(lighting.brightness(pixels[i][::2, ::2]))

    threads.for_each(fill, range(len(pixels)))

    def look_at(octaves: int) -> tuple[list[Array], _Ink]:
        octave = _finest(spectra.sum(axis=0)[:octaves])
        fullest = np.argsort(-spectra[:, octave], kind="stable")[:_CLOSE_CELLS]
        cells = [lighting.brightness(pixels[i]) for i in fullest]
        rough_width: float = _OCTAVES[octave]
        ink = _measured_ink(cells, rough_width)
        # Too close a look sees only the thinner strokes, so it widens until that changes little.
        while ink.width > 1.25 * rough_width:
            rough_width, ink = ink.width, _measured_ink(cells, ink.width)
        return cells, ink

    cells, ink = look_at(len(_OCTAVES))
    if ink.width > _STAIN_WIDTH and ink.contrast < _STAIN_DEPTH:
        cells, ink = look_at(_FINE)
    stroke_width = stroke_width or ink.width
    if not 0.5 < stroke_width / ink.width < 2:
        ink = _measured_ink(cells, stroke_width)
    if noise is None:
        noise = float(f"{_measured_noise(cells[0], stroke_width) * abs(lighting.span):.3g}")
    split = _split(map(lighting.brightness, pixels))
    return Page(lighting, stroke_width, noise, ink.contrast, ink.steepness, split)


def _cells(plane_shape: tuple[int, ...]) -> list[Box]:
    """All cells of a page, or some from all over a slide."""
    cells = list(boxes.grid(boxes.whole(plane_shape), (_CELL, _CELL)))
    if len(cells) <= _MOST_CELLS:
        return cells
    # Steps of the golden ratio spread evenly, and do not fall in line with the columns.
    shares = np.arange(_MOST_CELLS) * (math.sqrt(5) - 1) / 2 % 1
    return [cells[i] for i in np.unique((shares * len(cells)).astype(int))]


def survey(
    grey: Field,
    black: float,
    dark_background: bool,
    stroke_width: float | None,
    noise: float | None,
) -> Grouped[Page]:
    """Each plane's `Page`, or only that of the plane in view."""
    run, settings = grey.run, (black, dark_background, stroke_width, noise)
    planes = np.ndindex(grey.shape[:-2]) if run.focus is None else [run.focus]
    keys = {plane: ("page", grey.port.token, plane, *settings) for plane in planes}
    unknown = [plane for plane, key in keys.items() if key not in run.settled]
    coarse = grid(grey.plane_shape)
    places = [coarse, *_cells(grey.plane_shape)]
    for plane, (whole, *cells) in patches_by_plane(grey, unknown, places):
        page = _page(cells, _lighting(cells, black, dark_background), stroke_width, noise)
        light, grain = page.lighting.brightness(whole), page.noise / abs(page.lighting.span)
        seen = overview(light, coarse[0].step, page.stroke_width, grain)
        run.settled[keys[plane]] = page._replace(overview=seen)
    return Grouped({(plane, None): run.settled[key] for plane, key in keys.items()})
