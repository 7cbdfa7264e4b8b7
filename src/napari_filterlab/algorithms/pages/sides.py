"""Looking for a sheet's four sides among the straight edges of a picture.

A line is (a, b, c) with a * row + b * column + c = 0, so that two meet at their cross product.
Corners go clockwise from the top left, and side i runs from corner i to the next.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core import threads
from ...core.dtypes import Array

_MOST_LINES = 10
_MOST_TRIED = 12
#: How far to either side of a line its two colours are read, in pixels.
_ASIDE = 3
#: The least step that is an edge, in levels of 255, and one that leaves no doubt.
_FAINT, _STRONG = 3.5, 60
#: A scanner's lid can be whiter than the paper, but not by more than this.
_DARKEST_PAPER = 0.75
#: The share of a side that must be an edge, by how many of the sides are in the picture.
_LEAST_SEEN = np.array([2, 0.93, 0.9, 0.75, 0.6])
_LEAST_AREA = 0.03
#: Along a line: a stretch before a crossing, the crossing, and a stretch after it.
_STOPS = (-13, -3, 0, 3, 13)


class Outline(NamedTuple):
    corners: Array
    #: For each side, whether it is an edge, and not the picture's border.
    seen: Array


def sampled(pixels: Array, points: Array) -> Array:
    """The channels at a grid of (row, column)."""
    cv2, places = threads.opencv(), np.ascontiguousarray(points[..., ::-1], np.float32)
    found = cv2.remap(pixels, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return np.atleast_3d(found).astype(np.float32)


def meeting(one: Array, other: Array) -> Array:
    point = np.cross(one, other)
    return point[..., :2] / np.where(np.abs(point[..., 2:]) < 1e-9, 1e-9, point[..., 2:])


def _straight_edges(ground: Array) -> list[Array]:
    """The longest lines that run about level, from the top down, and those about upright."""
    cv2 = threads.opencv()
    smooth = cv2.GaussianBlur(ground.astype(np.float32), (0, 0), 1.2)
    dx, dy = (cv2.Sobel(smooth, -1, *order, scale=8).astype(np.int16) for order in ((1, 0), (0, 1)))
    found: list[Array] = []
    for least in (25 * _STRONG / 3, 12 * _FAINT):  # a desk's grain must not crowd out strong edges
        edges = cv2.Canny(dx, dy, least, 1.3 * least, L2gradient=True)
        lines = cv2.HoughLines(edges, 1.5, math.pi / 360, min(edges.shape) // 8)
        points = np.argwhere(edges).astype(np.float32)
        found += _distinct(
            np.reshape([] if lines is None else lines, (-1, 2)), points, found, edges.shape
        )
    if not found:
        return []
    lines = np.array(found)
    turn = np.angle(np.sum((lines[:5, 0] + 1j * lines[:5, 1]) ** 4)) / 4
    down, right = (math.cos(turn), math.sin(turn)), (-math.sin(turn), math.cos(turn))
    families = []
    for axis, normal in enumerate((down, right)):
        facing = lines[:, :2] @ normal
        own = (lines * np.sign(facing)[:, None])[np.abs(facing) > 0.8][:_MOST_LINES]
        borders = np.array([[1 - axis, axis, 0.5], [1 - axis, axis, 0.5 - ground.shape[axis]]])
        own = own[np.argsort(-own @ (*np.divide(ground.shape[:2], 2), 1))]
        families.append(np.concatenate([borders[:1], own, borders[1:]]))
    return families


def _distinct(peaks: Array, points: Array, known: list[Array], shape: tuple[int, ...]) -> list:
    """Each peak's line, fitted to its points. Those are then used up, so none is found twice."""
    cv2, found = threads.opencv(), []
    for line in known:
        points = points[np.abs(points @ line[:2] + line[2]) > 2.5]
    for distance, turn in peaks[:400]:
        offsets = np.abs(points @ np.array([np.sin(turn), np.cos(turn)]) - distance)
        if np.count_nonzero(offsets < 1) < min(shape) // 8:
            continue
        dy, dx, y, x = cv2.fitLine(points[offsets < 2], cv2.DIST_L2, 0, 0.01, 0.01).ravel()
        found.append(np.array([dx, -dy, dy * x - dx * y]))
        points = points[offsets > 2.5]
        if len(found) == _MOST_LINES + 2:
            break
    return found


def _evidence(ground: Array, lines: Array, crossings: Array, way: int) -> Array:
    """Summed along each line up to `_STOPS` at each crossing, for paper on its far and near side.

    The three sums are the length in the picture, that which is an edge, and the edge's strength.
    """
    reach = math.ceil(math.hypot(*ground.shape[:2]))
    normals, steps = lines[:, None, :2], np.arange(-reach, reach)[:, None]
    along = normals[..., ::-1] * (-way, way)
    points = -lines[:, None, 2:] * normals + steps * along
    is_in = ((points >= 0.5) & (points <= np.subtract(ground.shape[:2], 1.5))).all(axis=-1)
    far, near = (sampled(ground, points + side * _ASIDE * normals) for side in (1, -1))
    farther, nearer = (sampled(ground, points + side * 3 * _ASIDE * normals) for side in (1, -1))
    step = np.abs(far - near).max(axis=-1)
    # Shading goes on changing beside the line, and paper beside its edge does not.
    sums = []
    for paper, deeper, desk in ((far, farther, near), (near, nearer, far)):
        is_edge = is_in & (step > _FAINT + np.abs(paper - deeper).max(axis=-1))
        is_edge &= paper.max(axis=-1) > _DARKEST_PAPER * desk.max(axis=-1)
        lighter = (paper - desk).mean(axis=-1).clip(0, _STRONG) / _STRONG
        sums.append([is_in, is_edge, is_edge * lighter])
    places = np.add.outer(np.sum(crossings * along, axis=-1) + reach, _STOPS)
    own = np.arange(len(lines))[:, None, None]
    return np.cumsum(sums, axis=-1)[:, :, own, places.clip(0, 2 * reach - 1).astype(int)]


def _side(evidence: Array, line: Array, first: Array, last: Array) -> Array:
    """The three sums between two crossings, and how much edge runs on past them."""
    start, end = evidence[:, line, first], evidence[:, line, last]
    beyond = start[..., 1] - start[..., 0] + end[..., 4] - end[..., 3]
    return np.array([*(end[..., 2] - start[..., 2]), beyond[1] + beyond[2]])


def outlines(ground: Array) -> Iterator[Outline]:
    """What may be the sheet on a picture without its writing, the likeliest first."""
    if not (families := _straight_edges(ground)):
        return
    level, upright = families
    crossings = meeting(level[:, None], upright[None])
    along_level = _evidence(ground, level, crossings, 1)
    along_upright = _evidence(ground, upright, crossings.swapaxes(0, 1), -1)
    pairs = (itertools.combinations(range(len(family)), 2) for family in families)
    top, bottom, left, right = np.reshape(list(itertools.product(*pairs)), (-1, 4)).T
    sides = [
        _side(along_level[0], top, left, right),
        _side(along_upright[1], right, top, bottom),
        _side(along_level[1], bottom, left, right),
        _side(along_upright[0], left, top, bottom),
    ]
    seen = np.array([top > 0, right < len(upright) - 1, bottom < len(level) - 1, left > 0])
    length, edge, strength, overshoot = np.abs(sides).swapaxes(0, 1) * seen
    corners = crossings[[top, top, bottom, bottom], [left, right, right, left]]
    runs = np.roll(corners, -1, axis=0) - corners
    after = np.roll(runs, -1, axis=0)
    spanned = runs[..., 1] * after[..., 0] - runs[..., 0] * after[..., 1]
    area = math.prod(ground.shape[:2])
    fits = (spanned > _LEAST_AREA * area) & (spanned < 1.5 * area)
    fits &= (edge >= _LEAST_SEEN[seen.sum(axis=0)] * length) & ((length > 20) | ~seen)
    # A sheet's edges end at its corners, so one that runs on shows a side across the sheet.
    scores = (edge + strength / 2 - 2 * (length - edge) - 8 * overshoot).sum(axis=0)
    fitting = np.flatnonzero(fits.all(axis=0) & seen.any(axis=0))
    for i in fitting[np.argsort(-scores[fitting])][:_MOST_TRIED]:
        yield Outline(corners[:, i], seen[:, i])


def lightest_beyond(grey: Array, outline: Outline) -> float:
    """The usual brightness a little outside each side that is seen, for the lightest of them."""
    starts, ends = outline.corners[outline.seen], np.roll(outline.corners, -1, 0)[outline.seen]
    along = (ends - starts) / np.linalg.norm(ends - starts, axis=1, keepdims=True)
    points = np.linspace(starts, ends, 50) + 2.5 * _ASIDE * along[:, ::-1] * (-1, 1)
    return float(np.median(sampled(grey, points), axis=0).max())


def _on_the_edge(colour: Array, start: Array, end: Array, reach: int) -> Array:
    """The line near this one that runs just inside the sheet's edge."""
    cv2 = threads.opencv()
    along = (end - start) / math.dist(start, end)
    inward, offsets = along[::-1] * (1, -1), np.arange(-reach, reach + 0.1, 0.5)
    points = np.linspace(start, end, 400)[20:-20]
    points = points[((points > 0) & (points < np.subtract(colour.shape[:2], 1))).all(axis=1)]
    if len(points) < 20:
        return np.cross((*start, 1), (*end, 1))
    profiles = sampled(colour, points[:, None] + offsets[:, None] * inward)
    profiles = np.atleast_3d(cv2.blur(profiles, (1, 9)))
    steps = profiles[:, 2:] - profiles[:, :-2]
    contrast = np.median(profiles[:, -1] - profiles[:, 0], axis=0)
    weights = (steps @ contrast).clip(0) ** 4 + 1e-9
    edge = points + (weights @ offsets[1:-1] / weights.sum(axis=1))[:, None] * inward
    dy, dx, y, x = cv2.fitLine(edge.astype(np.float32), cv2.DIST_L1, 0, 0.01, 0.01).ravel()
    normal = np.array([dx, -dy]) * np.sign(np.dot((dx, -dy), inward))
    # A sheet's edge is blurred and seldom quite straight, and a rim of desk would pass for ink.
    bulge = min(np.percentile((edge - (y, x)) @ normal, 85), reach / 2)
    return np.array([*normal, -normal @ (y, x) - bulge - 0.5])


def refined(colour: Array, outline: Outline, reach: int) -> Array:
    """The corners on a finer picture. A side beyond the border is made square with the others."""
    corners, seen = outline
    lines = np.zeros((4, 3))
    for i in np.flatnonzero(seen):
        lines[i] = _on_the_edge(colour, corners[i], corners[(i + 1) % 4], reach)
    for i in np.flatnonzero(~seen):
        quarters = next(n for n in (2, 1, 3) if seen[i - n])
        normal = np.linalg.matrix_power([[0, 1], [-1, 0]], quarters) @ lines[i - quarters, :2]
        lines[i] = *normal, -(corners[[i, (i + 1) % 4]] @ normal).min()
    return meeting(np.roll(lines, 1, axis=0), lines)
