"""How well an edge operator finds true boundaries, as boundary benchmarks measure it.

Arrays may be stacks of planes, which are matched one by one and counted together.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ..core.dtypes import Array
from .scores import Mismatch, Verdict, agreement, f_measure

#: A found pixel may stand for one true pixel this far from it.
TOLERANCE = 2
#: Pratt's weight on a pixel's squared distance from the truth.
_PRATT = 1 / 9


def _by_plane(work: Callable[[Array], Array], image: Array) -> Array:
    planes = image.reshape(-1, *image.shape[-2:])
    return np.array([work(plane) for plane in planes]).reshape(image.shape)


def thinned(mask: Array) -> Array:
    from skimage.morphology import skeletonize

    return _by_plane(skeletonize, np.ascontiguousarray(mask))


def outlines(labels: Array) -> Array:
    """The pixels that differ from the one below or to the right."""
    found = np.zeros(labels.shape, bool)
    found[..., :-1, :] = labels[..., :-1, :] != labels[..., 1:, :]
    found[..., :-1] |= labels[..., :-1] != labels[..., 1:]
    return found


def _ridges(response: Array) -> Array:
    """The response where it peaks across its ridge, which is where it curves down most; else 0."""
    from scipy import ndimage

    response = np.nan_to_num(response.astype(np.float32), posinf=0, neginf=0)
    yy, xy, xx = (ndimage.gaussian_filter(response, 1, order) for order in ((2, 0), 1, (0, 2)))
    across = np.rint(np.arctan2(-2 * xy, yy - xx) / (np.pi / 2)).astype(np.int8) % 4
    padded, (height, width) = np.pad(response, 1), response.shape
    peaks = np.zeros(response.shape, bool)
    for direction, (y, x) in enumerate([(0, 1), (1, 1), (1, 0), (1, -1)]):
        ahead, behind = (padded[1 + s * y :, 1 + s * x :][:height, :width] for s in (1, -1))
        peaks |= (across == direction) & (response >= ahead) & (response > behind)
    return np.where(peaks, response, 0)


def own_edges(grey: Array) -> Array:
    """A clean image's edges by Canny, from Otsu's level of its gradient down to half of that."""
    from scipy import ndimage
    from skimage import feature, filters

    grey = grey.astype(float)
    grey = np.where(np.isfinite(grey), grey, np.nan)
    slope = _by_plane(lambda plane: ndimage.gaussian_gradient_magnitude(plane, 1), grey)
    high = 8 * filters.threshold_otsu(np.nan_to_num(slope).ravel())  # in Sobel's units
    return _by_plane(lambda plane: feature.canny(plane, 1, high / 2, high, mode="nearest"), grey)


def _paired(left: Array, right: Array, lefts: int, rights: int) -> list[Array]:
    """Who has a partner in a largest matching, as the greatest flow from all lefts to all rights.

    SciPy's own `maximum_bipartite_matching` can take minutes along lines that nearly coincide.
    """
    from scipy.sparse import csgraph, csr_array

    source, sink = lefts + rights, lefts + rights + 1
    tails = np.r_[np.full(lefts, source), left, lefts:source].astype(np.int32)
    heads = np.r_[:lefts, lefts + right, np.full(rights, sink)].astype(np.int32)
    graph = csr_array((np.ones(len(tails), np.int32), (tails, heads)), (sink + 1, sink + 1))
    flow = csgraph.maximum_flow(graph, source, sink).flow[[source, sink]].toarray()
    return np.split(flow.any(axis=0)[:source], [lefts])


def matched(found: Array, truth: Array) -> tuple[Array, Array]:
    """The found and the true pixels that have a partner, when as many as possible have one."""
    reach = range(-TOLERANCE, TOLERANCE + 1)
    near = sorted((math.hypot(y, x), y, x) for y in reach for x in reach)
    margins = [(0, 0)] * (truth.ndim - 2) + [(TOLERANCE, TOLERANCE)] * 2
    ours, theirs = np.flatnonzero(np.pad(found, margins)), np.pad(truth, margins)
    steps = [y * theirs.shape[-1] + x for distance, y, x in near if distance <= TOLERANCE]
    numbers = np.cumsum(theirs, dtype=np.int32) * theirs.ravel()
    partners = numbers[ours[:, None] + steps]
    rows, columns = np.nonzero(partners)
    right, recalled = np.zeros_like(found), np.zeros_like(truth)
    pairs = rows, partners[rows, columns] - 1
    right[found], recalled[truth] = _paired(*pairs, len(ours), int(truth.sum()))
    return right, recalled


def _best_level(ridges: Array, truth: Array) -> float:
    """Sought by how many pixels it lets through, as a power of 2 times the truth's number."""
    strengths, true = np.sort(ridges[ridges > 0])[::-1], int(truth.sum())
    if not strengths.size:
        return math.inf

    def level(power: float) -> float:
        return float(strengths[min(int(true * 2**power), len(strengths) - 1)])

    @cache
    def merit(at: float) -> float:
        found = thinned(ridges >= at)
        return f_measure(matched(found, truth)[0].sum(), found.sum(), true)

    best, step = 0.0, 1.0
    while step > 1 / 20:
        beside = max((best - step, best + step), key=lambda power: merit(level(power)))
        if merit(level(beside)) > merit(level(best)):
            best = beside
        else:
            step /= 2
    return level(best)


def _distances(edges: Array) -> Array:
    from scipy import ndimage

    return ndimage.distance_transform_edt(~edges) if edges.any() else np.full(edges.shape, np.inf)


class Boundaries:
    """The true edges, against which masks and gradients are scored alike."""

    def __init__(self, edges: Array) -> None:
        self.edges, self.thin = edges, thinned(edges)
        if not self.thin.any():
            raise Mismatch("The reference shows no edges; choose one that has some.")
        self._closeness = 1 / (1 + _PRATT * _by_plane(_distances, self.thin) ** 2)

    def verdict(self, response: Array) -> Verdict:
        truth, chosen = self.thin, {}
        if response.dtype != bool:
            ridges = _by_plane(_ridges, response)
            chosen = {"edge_level": _best_level(ridges, truth)}
            response = ridges >= chosen["edge_level"]
        found = thinned(response)
        right, recalled = matched(found, truth)
        pairs, count, true = (int(mask.sum()) for mask in (right, found, truth))
        scores = {
            "boundary_f": f_measure(pairs, count, true),
            "boundary_precision": pairs / max(count, 1),
            "boundary_recall": pairs / true,
            "pratt": float(self._closeness[found].sum()) / max(count, true),
        }
        return Verdict(scores | chosen, agreement(right, found, truth & ~recalled))
