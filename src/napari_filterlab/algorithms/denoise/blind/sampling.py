"""Measuring an image's noise once, from a sample that does not depend on tiles or chunks."""

import math

import numpy as np

from ....core import boxes
from ....core.boxes import Box
from ....core.dtypes import Array
from ....core.field import Field
from ....core.statistics.measuring import Grouped
from ....core.statistics.patches import read_patches
from . import camera, doubts
from .fitting import SIZE, fit
from .model import Component, NoiseModel, mixed

#: The sample is at most so many patches of this side, so that a slide is not read in full.
_PATCHES, _SIDE = 36, 176
#: About the most blocks that are taken from them.
_BLOCKS = 6000
#: Below this correlation, neighbours count as unrelated.
_UNRELATED = 0.1
#: Up to this steepness a spectrum has levelled off, as that of noise does.
_LEVELLED = 1.45
#: With fewer broad blocks there is no second look.
_FEWEST_BROAD = 100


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
    planes = (pixels[(0,) * (len(box) - 2)] for pixels in read_patches(image, _places(box)))
    patches = (np.moveaxis(np.atleast_3d(plane), -1, 0)[: image.channels or 1] for plane in planes)
    return [patch.astype(float) for patch in patches if min(patch.shape[1:]) >= SIZE]


def _blocks(patches: list[Array], size: int, channels: int) -> Array:
    """Blocks without NaN, as (channel, block, pixel). The odd step avoids JPEG's own grid."""
    patches = [patch for patch in patches if min(patch.shape[1:]) >= size]
    if not patches:
        return np.empty((channels, 0, size**2))
    most = _BLOCKS * SIZE // size
    step = max(3, math.ceil(math.sqrt(sum(p[0].size for p in patches) / most)) | 1)
    views = (np.lib.stride_tricks.sliding_window_view(p, (size, size), (1, 2)) for p in patches)
    blocks = np.hstack([v[:, ::step, ::step].reshape(channels, -1, size**2) for v in views])
    finite = np.isfinite(blocks).all(axis=(0, 2))
    return blocks if finite.all() else blocks[:, finite]


def _in_bars(blocks: Array, span: float) -> Array:
    """The pixels in a colour that fills whole blocks.

    A clean, smooth picture has such blocks too, but beside them others that are nearly the same.
    """
    filled = blocks[:, (blocks == blocks[..., :1]).all(axis=(0, 2)), 0].T
    colours, counts = np.unique(filled, axis=0, return_counts=True)
    found, near = np.zeros(blocks.shape[1:], bool), span / 100
    for common in np.argsort(-counts, kind="stable")[:8]:
        if np.count_nonzero(np.abs(colours - colours[common]).max(axis=1) < near) == 1:
            away = np.abs(blocks - colours[common, :, None, None]).max(axis=0)
            nearly_filled = ((away == 0).mean(axis=1) > 0.5) & (away.max(axis=1) < near)
            if np.count_nonzero(nearly_filled) < 2 * counts[common]:
                found |= away == 0
    return found


def _telling(blocks: Array, ends: Array) -> Array:
    """The blocks that can tell of noise: no padding, no saturated parts, and no drawn shapes.

    Those have many pixels at an end of the range, at 0, or in a bar's colour. So have clipped noise
    and low photon counts, which are known by their neighbours being unrelated, and stay.
    """
    low, high = ends[..., None, None]
    fixed = ((blocks == low) | (blocks == high) | (blocks == 0)).all(axis=0)
    fixed |= _in_bars(blocks, np.ptp(ends))
    stuck, size = fixed.mean(axis=1) > 1 / 4, math.isqrt(blocks.shape[2])
    if not stuck.any():
        return blocks
    grey = blocks[:, stuck].sum(axis=0).reshape(-1, size, size)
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


def _fitted(blocks: Array, weights: Array, ends: Array, coarse: bool = False) -> Component:
    brightness = mixed(blocks.mean(axis=2), weights**2)
    return fit(mixed(blocks, weights), brightness, ends @ weights**2, coarse)


def _looked_at_again(model: NoiseModel, blocks: Array, broad: Array, ends: Array) -> NoiseModel:
    """Coarse noise, with what `camera` makes of broad blocks."""
    parts, weights = list(model.components), model.mixtures[0]
    power = [camera.powers(mixed(broad, row)) for row in model.mixtures]
    steepness, trust = camera.steepness(power[0]), 0.0
    if steepness < _LEVELLED and parts[0].correlation.is_coarse:
        coarser = _fitted(blocks, weights, ends, coarse=True)
        if coarser.correlation.vertical + coarser.correlation.horizontal > 1.5:
            parts[0] = camera.louder(parts[0], coarser)
    if len(parts) == 3:
        parts, trust = camera.from_colours(parts, power, mixed(broad.mean(axis=2), weights**2))
    model = model._replace(components=tuple(parts))
    shows = model.sigma > np.ptp(ends) / 50
    if shows and steepness >= _LEVELLED and not trust and parts[0].correlation.is_coarse:
        return model._replace(doubts=(doubts.TEXTURE,))
    return model


def _measured(image: Field, box: Box) -> NoiseModel:
    patches, count = _patches(image, box), image.channels or 1
    every, model = _blocks(patches, SIZE, count), NoiseModel(np.eye(count), (Component(),) * count)
    if not every.size:
        return model._replace(doubts=(doubts.UNMEASURED,))
    ends = np.array([every.min(axis=(1, 2)), every.max(axis=(1, 2))])
    if (blocks := _telling(every, ends)).size:
        mixtures = _mixtures(blocks)
        model = NoiseModel(mixtures, tuple(_fitted(blocks, weights, ends) for weights in mixtures))
    if any(part.correlation.is_coarse for part in model.components):
        broad = _telling(_blocks(patches, camera.BROAD, count), ends)
        if broad.shape[1] >= _FEWEST_BROAD:
            model = _looked_at_again(model, blocks, broad, ends)
    if doubts.is_uneven(patches, model):
        model = model._replace(doubts=(*model.doubts, doubts.UNEVEN))
    # The wrong kind of input explains any other sign.
    return model._replace(doubts=tuple(doubts.of_the_input(every)) or model.doubts)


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
