"""Filling the holes of a mask, or of each labelled object."""

import math
from functools import partial
from typing import Annotated

import numpy as np

from ...core import contents, dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import LABELS
from .census import MIXED, Census, Judging
from .labelling import filling, is_hole, size_limit
from .masks import as_integers, has_fractions, is_mask

_TAG = np.dtype(np.int64)
#: The tag of a pixel that belongs to an object, and so to no hole.
_OBJECT = np.iinfo(_TAG).min


def _tag_with_neighbours(block: Array, out: Array) -> None:
    """Each pixel of the background gets the label that it touches: 0 if none, or `MIXED`."""
    inner = (slice(1, -1),) * out.ndim
    is_object = block[inner] != 0
    out[...] = 0
    for axis in range(out.ndim):
        for side in (slice(None, -2), slice(2, None)):
            neighbour = block[(*inner[:axis], side, *inner[axis + 1 :])]
            touching = (neighbour != 0) & ~is_object
            label, so_far = neighbour[touching].astype(_TAG), out[touching]
            out[touching] = np.where((so_far == 0) | (so_far == label), label, MIXED)
    out[is_object] = _OBJECT


def _gaps(tags: Array) -> Array:
    return tags != _OBJECT


def _label_round_each_hole(max_size: float, dtype: np.dtype, gaps: Census) -> Array:
    return np.where(is_hole(max_size, gaps) & (gaps.tag != MIXED), gaps.tag, 0).astype(dtype)


def _with_fillings(labels: Array, fillings: Array, out: Array) -> None:
    np.add(labels, fillings, out=out)


def _filled_labels(labels: Field, max_size: float) -> Field:
    tags = labels.map(_tag_with_neighbours, out=_TAG, window=3, mode="constant")
    verdict = partial(_label_round_each_hole, max_size, labels.dtype)
    judging = Judging(_gaps, "faces", verdict, tags_of=np.asarray)
    fillings = judging.applied(tags, labels.dtype, counted=False)
    return labels.map(_with_fillings, others=[fillings])


@method(
    "Fill holes",
    "objects",
    LABELS,
    reach="whole object",
    statistics=("mask or labels",),
    volumes=True,
    labels=True,
    needs="mask",
    words="binary_fill_holes, remove_small_holes, close gaps, solid, clean mask",
    preview_caveat="On a large image the preview leaves open a hole that reaches far out of view.",
)
def fill_holes(
    mask: Field,
    *,
    max_size: Annotated[int | None, size_limit("The largest hole that is filled")] = None,
) -> Field:
    """Fill the background that objects enclose.

    A hole is background from which no path leads to the image's border without a diagonal step.
    A mask gives a mask. Labels keep their numbers, and a gap that touches several of them stays.

    Examples
    --------
    >>> fl.fill_holes(np.array([[0, 1, 0, 1], [1, 0, 1, 0], [0, 1, 0, 0]], bool)).astype(int)
    array([[0, 1, 0, 1],
           [1, 1, 1, 0],
           [0, 1, 0, 0]])
    """
    image, limit = mask.luma(), math.inf if max_size is None else max_size
    if is_mask(image) or contents.looks_grey(image) or has_fractions(image):
        return filling(limit).applied(image, dtypes.BOOL, counted=False)
    return _filled_labels(as_integers(image), limit)
