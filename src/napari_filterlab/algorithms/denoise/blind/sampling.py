"""Measuring an image's noise once, from a sample that does not depend on tiles or chunks."""

import math

import numpy as np

from ....core import boxes
from ....core.boxes import Box
from ....core.dtypes import Array
from ....core.field import Field
from ....core.statistics.measuring import Grouped
from .fitting import SIZE, fit
from .model import Component, NoiseModel, mixed

#: The sample is at most so many patches of this side, so that a slide is not read in full.
_PATCHES, _SIDE = 36, 176
#: About the most blocks that are taken from them.
_BLOCKS = 6000
#: Below this correlation, neighbours count as unrelated.
_UNRELATED = 0.1


def _places(box: Box) -> list[Box]:
    """Patches that tile `box`, or a fixed choice of them that is spread over every axis."""
    sizes = boxes.sizes(box)
    counts = [*sizes[:-2], *(math.ceil(side / _SIDE) for side in sizes[-2:])]
    most = _PATCHES * _SIDE**2 // math.prod(min(max(side, 32), _SIDE) for side in sizes[-2:])
    cells = np.array(list(np.ndindex(*counts))) if math.prod(counts) <= most else None
    if cells is None:  # steps by square roots of primes never fall into a pattern
        roots = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])[np.arange(len(box)) % 8]
        cells = np.unique((np.outer(np.arange(most) + 0.5, roots) % 1 * counts).astype(int), axis=0)
    return [
        tuple(
            slice(side.start + size * i // count, side.start + size * (i + 1) // count)
            for side, size, count, i in zip(box, sizes, counts, cell)
        )
        for cell in cells.tolist()
    ]


def _patches(image: Field, box: Box) -> list[Array]:
    """Float patches with their channels first."""
    places, progress, patches = _places(box), image.run.progress, []
    progress.begin("Measuring", len(places))
    for place in places:
        pixels = image.port.read(place)[(0,) * (len(box) - 2)]
        patches.append(np.moveaxis(np.atleast_3d(pixels), -1, 0)[: image.channels or 1])
        progress.advance()
    return [patch.astype(float) for patch in patches if min(patch.shape[1:]) >= SIZE]


def _blocks(patches: list[Array]) -> Array:
    """Blocks without NaN, as (channel, block, pixel). The odd step avoids JPEG's own grid."""
    step = max(3, math.ceil(math.sqrt(sum(p[0].size for p in patches) / _BLOCKS)) | 1)
    views = (np.lib.stride_tricks.sliding_window_view(p, (SIZE, SIZE), (1, 2)) for p in patches)
    blocks = np.hstack([v[:, ::step, ::step].reshape(len(v), -1, SIZE**2) for v in views])
    finite = np.isfinite(blocks).all(axis=(0, 2))
    return blocks if finite.all() else blocks[:, finite]


def _telling(blocks: Array, ends: Array) -> Array:
    """The blocks that can tell of noise: no padding, no saturated parts, and no drawn shapes.

    Those have many pixels at an end of the range, or at 0. So have clipped noise and low photon
    counts, which are known by their neighbours being unrelated, and stay.
    """
    low, high = ends[..., None, None]
    stuck = ((blocks == low) | (blocks == high) | (blocks == 0)).all(axis=0).mean(axis=1) > 1 / 4
    if not stuck.any():
        return blocks
    grey = blocks[:, stuck].sum(axis=0).reshape(-1, SIZE, SIZE)
    varied = np.ptp(grey, axis=(1, 2)) > 0
    grey = grey[varied] - grey[varied].mean(axis=(1, 2), keepdims=True)
    alike = sum((g[:, 1:] * g[:, :-1]).sum(axis=(1, 2)) for g in (grey, grey.swapaxes(1, 2))) / 2
    if np.count_nonzero(alike < _UNRELATED * (grey**2).sum(axis=(1, 2))) > len(grey) / 2:
        stuck[stuck] = ~varied
    elif np.count_nonzero(~stuck) < len(grey) / 8:  # only the densest bits of a drawing are left
        return blocks[:, :0]
    return blocks[:, ~stuck]


def _mixtures(blocks: Array) -> Array:
    """The principal axes of the channels' detail, so that what they share falls into one."""
    if len(blocks) == 1:
        return np.ones((1, 1))
    detail = (blocks - blocks.mean(axis=2, keepdims=True)).reshape(len(blocks), -1)
    return np.linalg.eigh(np.einsum("ap,bp->ab", detail, detail)).eigenvectors.T[::-1]


def _measured(image: Field, box: Box) -> NoiseModel:
    patches, count = _patches(image, box), image.channels or 1
    blocks = _blocks(patches) if patches else np.empty(0)
    if blocks.size:
        ends = np.array([blocks.min(axis=(1, 2)), blocks.max(axis=(1, 2))])
        blocks = _telling(blocks, ends)
    if not blocks.size:
        return NoiseModel(np.eye(count), (Component(),) * count)
    mixtures, means = _mixtures(blocks), blocks.mean(axis=2)
    components = (
        fit(mixed(blocks, weights), mixed(means, weights**2), ends @ weights**2)
        for weights in mixtures
    )
    return NoiseModel(mixtures, tuple(components))


def noise_models(image: Field, per_plane: bool = False) -> Grouped[NoiseModel]:
    """The noise of this very field: a pyramid's coarse level has less than its level 0."""
    run, whole = image.run, boxes.whole(image.shape)

    def settled(plane: tuple[int, ...] | None) -> NoiseModel:
        key = ("noise", plane, image.port.token)
        if key not in run.settled:
            box = whole if plane is None else boxes.of_plane(plane) + whole[-image.dims :]
            run.settled[key] = _measured(image, box)
        return run.settled[key]

    if not per_plane:
        return Grouped({(None, None): settled(None)})
    planes = np.ndindex(image.shape[: -image.dims]) if run.focus is None else [run.focus]
    return Grouped({(plane, None): settled(plane) for plane in planes})
