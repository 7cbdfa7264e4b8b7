"""How well labels find the true objects."""

import numpy as np

from ..core.dtypes import Array
from .scores import Verdict, agreement, f_measure


def _numbered(objects: Array, dims: int) -> Array:
    """From 1 without gaps, and anew in each plane or volume. A mask's objects are its pieces."""
    from scipy import ndimage

    parts = objects.reshape(-1, *objects.shape[-dims:])
    numbers, count = np.zeros(parts.shape, np.int64), 0
    for part, out in zip(parts, numbers):
        if part.dtype == bool:
            part = ndimage.label(part, np.ones((3,) * part.ndim))[0]
        values, places = np.unique(part[part != 0], return_inverse=True)
        out[part != 0] = count + 1 + places
        count += len(values)
    return numbers.reshape(objects.shape)


def object_verdict(result: Array, reference: Array, dims: int = 2) -> Verdict:
    """Two objects match if they share more than half of their union, so each has one match at most.

    A true object is split if it holds most of several found ones, and a found one is merged if it
    holds most of several true ones.
    """
    found, true = _numbered(result, dims), _numbered(reference, dims)
    found_areas, true_areas = np.bincount(found.ravel()), np.bincount(true.ravel())
    both = (found > 0) & (true > 0)
    pairs, shared = np.unique(found[both] * len(true_areas) + true[both], return_counts=True)
    ours, theirs = np.divmod(pairs, len(true_areas))
    match = 2 * shared > found_areas[ours] + true_areas[theirs] - shared
    matches, found_count, true_count = int(match.sum()), len(found_areas) - 1, len(true_areas) - 1
    scores = {
        "object_f1": f_measure(matches, found_count, true_count),
        "missed": true_count - matches,
        "false": found_count - matches,
        "split": int((np.bincount(theirs[2 * shared > found_areas[ours]]) > 1).sum()),
        "merged": int((np.bincount(ours[2 * shared > true_areas[theirs]]) > 1).sum()),
    }
    missed = ~np.isin(true, [0, *theirs[match]])
    return Verdict(scores, agreement(np.isin(found, ours[match]), found > 0, missed))
