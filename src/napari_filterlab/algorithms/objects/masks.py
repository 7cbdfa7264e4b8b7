"""What counts as a mask, and what as labels."""

import math

import numpy as np

from ...core import dtypes
from ...core.dtypes import Array
from ...core.field import Field
from ...core.statistics.measuring import measure
from .census import Judging
from .chunks import ChunkGrid
from .planes import samples
from .runs import Runs

_MOST_READ_FOR_A_PREVIEW = 1 << 25


def as_mask(block: Array) -> Array:
    """Everything but 0, NaN and infinity."""
    if block.dtype.kind == "f":
        return (block != 0) & np.isfinite(block)
    return block.astype(bool, copy=False)


def label_type(dtype: np.dtype) -> np.dtype:
    """Some programs save labels as floats."""
    return np.dtype(np.int64) if dtype.kind == "f" else dtypes.native(dtype)


def as_labels(block: Array) -> Array:
    """The block as integers, with 0 for NaN and infinity."""
    if block.dtype.kind != "f":
        return block.astype(label_type(block.dtype), copy=False)
    block = np.where(np.isfinite(block), block, 0)
    if not np.array_equal(block, np.rint(block)):
        raise ValueError(
            "The image holds fractions, so it is neither a mask nor labels; threshold it first."
        )
    if float(np.abs(block).max()) >= 2**63:
        raise ValueError(
            "The image holds values past 2⁶³, which are no labels; threshold it first."
        )
    return block.astype(label_type(block.dtype))


def _values(block: Array) -> set[float]:
    """The block's values besides 0, or two of them if there are more."""
    found = set()
    for extreme in (block.min(), block.max()):
        found |= {extreme.item()} if extreme != 0 and np.isfinite(extreme) else set()
    if len(found) == 1 and np.count_nonzero(block) == np.count_nonzero(block == min(found)):
        return found
    held = block[as_mask(block)]
    return {held.min().item(), held.max().item()} if held.size else set()


def _either(a: set[float], b: set[float]) -> set[float]:
    return set(sorted(a | b)[:2])


def is_mask(image: Field, connectivity: str = "full") -> bool:
    """Whether a grey image is a mask, and not labels.

    Where nothing says, a mask is bool or has a single value besides 0. Labels that happen to hold
    one object, or none, are told from it by their type, and by being in one piece.
    """
    if image.dtype == dtypes.BOOL or image.content in ("mask", "labels"):
        return image.dtype == dtypes.BOOL or image.content == "mask"
    image = image.finest or image
    run, is_large = image.run, math.prod(image.shape) > _MOST_READ_FOR_A_PREVIEW
    by_samples = run.focus is not None and image.is_lazy and is_large
    key = is_mask, image.port.token, image.dims, connectivity, by_samples
    if key not in run.settled:
        run.settled[key] = _looks_like_a_mask(image, connectivity, by_samples)
    if by_samples and run.settled[key]:
        run.warnings.append("From a part of it, the preview takes this for a mask and not labels.")
    return run.settled[key]


def _looks_like_a_mask(image: Field, connectivity: str, by_samples: bool) -> bool:
    found: set[float] = set()
    full, in_pieces = connectivity == "full", False
    for part in samples(image, 1 << 18, 4):  # labels nearly always show themselves here
        if len(found := _either(found, _values(part))) > 1:
            return False
        in_pieces = in_pieces or bool(Runs.of(as_mask(part))[0].connected(full).any())
    if not by_samples:
        found = measure(image, _values, _either).first
    if len(found) > 1:
        return False
    usual = found <= {1, 255} if image.dtype.itemsize == 1 else found in ({255}, {65535})
    if usual or in_pieces or any(value % 1 for value in found):
        return True
    return bool(found) and not by_samples and _several(image, connectivity)


def _several(image: Field, connectivity: str) -> bool:
    """Whether some plane has more than one connected object."""
    judging = Judging(as_mask, connectivity)
    if image.is_lazy:
        return any(len(plane.objects.size) > 1 for plane in judging.planes(ChunkGrid(image)))
    return any(
        judging.on_plane(plane)[1] > 1 for plane in image.read().reshape(-1, *image.plane_shape)
    )


def _whole_numbers(block: Array, out: Array) -> None:
    out[...] = as_labels(block)


def has_fractions(image: Field) -> bool:
    """As far as a sample shows."""
    parts = samples(image, 1 << 18, 4) if image.dtype.kind == "f" else ()
    return any(np.any(part[np.isfinite(part)] % 1) for part in parts)


def as_integers(labels: Field) -> Field:
    """Fractions are refused at once where a sample shows them, and else when they are met."""
    if labels.dtype.kind != "f":
        return labels
    for part in samples(labels, 1 << 18, 4):
        as_labels(part)
    return labels.map(_whole_numbers, out=label_type(labels.dtype), nan="ignore")
