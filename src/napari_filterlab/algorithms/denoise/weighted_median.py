"""The weighted median, and a search for its best weights."""

from typing import Annotated

import numpy as np

from ...core import dtypes, lazy
from ...core.borders import padded
from ...core.compiled import kernel
from ...core.compiling.stand_ins import stand_in
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED
from ...core.parameters import Matrix, Mode, SecondImage, Seed, Width
from ...core.statistics import summary
from ..shared import masks, sorting
from ..shared.aliases import FieldOrArray, RowsLike
from .noise import with_impulse_counts

_FIT_SAMPLES = 40_000
_FIT_GENERATIONS = 80
_HEAVIEST_FITTED = 15


@kernel
def _select(keys: Array, out: Array, offsets: Array, weights: Array, rank: int) -> None:
    """Build each answer bit by bit: the greatest key with at most `rank` of the weight below it."""
    flat, kind, count = keys.reshape(-1), keys.dtype.type, weights.dtype.type
    trial, below = np.empty(out.shape[1], keys.dtype), np.empty(out.shape[1], weights.dtype)
    most = count(rank)
    for y in range(len(out)):
        found = out[y]
        found[:] = 0
        for bit in range(8 * keys.itemsize - 1, -1, -1):
            flag = kind(np.uint64(1) << np.uint64(bit))
            for x in range(found.size):
                trial[x], below[x] = found[x] | flag, 0
            for k in range(offsets.size):
                row, weight = flat[y * keys.shape[1] + offsets[k] :], weights[k]
                for x in range(found.size):
                    below[x] += weight if row[x] < trial[x] else count(0)
            for x in range(found.size):
                found[x] |= flag if below[x] <= most else kind(0)


@stand_in(sorting.median)
def _weighted_median_tile(block: Array, out: Array, weights: Array) -> None:
    keys = dtypes.order_keys(block)
    rows, columns = np.nonzero(weights)
    total = int(weights.sum())
    counts = weights[rows, columns].astype(np.promote_types(np.min_scalar_type(total), keys.dtype))
    found = np.empty(out.shape, keys.dtype)
    _select(keys, found, rows * keys.shape[1] + columns, counts, (total - 1) // 2)
    out[...] = dtypes.from_order_keys(found, block.dtype)


def _weighted_median(image: Field, weights: Array, mode: str) -> Field:
    return image.map(_weighted_median_tile, weights, window=weights.shape, mode=mode)


@method("Weighted median", "denoise", FILTERED, reach="window", labels=True)
def weighted_median_filter(
    image: Field,
    *,
    weights: Annotated[
        RowsLike, Matrix("How often each pixel counts.", masks.MEDIAN_WEIGHTS, 31, counts=True)
    ] = masks.CENTRE_WEIGHTED,
    mode: Mode = "reflect",
) -> Field:
    """The median with each pixel repeated by its weight; a heavy centre keeps fine lines.

    For an even total the lower of the two middle values is taken.

    Examples
    --------
    >>> row = np.array([[-1, 5, 8, 11, -2]])
    >>> int(fl.weighted_median_filter(row, weights=[[1, 2, 3, 2, 1]])[0, 2])
    8
    """
    mask = image.run.details["mask"] = np.array(weights, np.int64)
    return with_impulse_counts(image, _weighted_median(image, mask, mode))


def _planes(field: Field) -> Array:
    pixels = field.read()
    if field.channels:
        pixels = np.moveaxis(pixels[..., : field.channels], -1, 0)
    return pixels.reshape(-1, *field.plane_shape)


def _sampled_windows(
    image: Field, target: Field, size: int, mode: str, seed: int
) -> tuple[Array, Array]:
    """For some pixels: their window's positions from dark to bright, and the error of each."""
    planes, wanted = _planes(image), _planes(target)
    chosen = np.random.default_rng(seed).choice(planes.size, min(planes.size, _FIT_SAMPLES), False)
    z, y, x = np.unravel_index(chosen, planes.shape)
    extended = padded(planes, [(0, 0), *[(size // 2, size // 2)] * 2], mode, image.dtype)
    windows = np.lib.stride_tricks.sliding_window_view(extended, (size, size), (1, 2))
    values = windows[z, y, x].reshape(len(chosen), -1).astype(float)
    goal = wanted[z, y, x].astype(float)
    usable = np.isfinite(values).all(axis=1) & np.isfinite(goal)
    values, goal = values[usable], goal[usable]
    return values.argsort(axis=1).astype(np.uint8), (np.sort(values, axis=1) - goal[:, None]) ** 2


@kernel
def _sampled_error(weights: Array, order: Array, errors: Array) -> float:
    rank = (weights.sum() - 1) // 2
    if rank < 0:
        return np.inf
    total = 0.0
    for i in range(len(order)):
        seen = position = 0
        for k in range(order.shape[1]):
            seen += weights[order[i, k]]
            position += seen <= rank
        total += errors[i, position]
    return total


def _squared_error(block: Array, target: Array, out: Array) -> None:
    out[...] = (block - target) ** 2


@method(
    "Fit median weights", "denoise", reach="plane", statistics=("errors",), trait="fits weights"
)
def fit_median_weights(
    image: Field,
    target: Annotated[FieldOrArray, SecondImage("What the filtered image should look like.")],
    *,
    size: Annotated[int, Width("The width of the weights.", 3, 9, usual=(3, 9))] = 3,
    seed: Seed = 0,
    mode: Mode = "reflect",
) -> Array:
    """Search for the weighted median that brings the image closest to a target.

    Differential evolution minimises the squared error on a sample of pixels, with weights 0 to 15.
    Returns the weights: all 1 unless others are better on the whole image.

    Examples
    --------
    >>> clean = data.camera()[:64, :64]
    >>> fl.fit_median_weights(fl.add_salt_pepper(clean), clean).shape
    (3, 3)
    """
    from scipy import optimize

    lazy.refuse_if_too_large(image.shape)
    order, errors = _sampled_windows(image, target, size, mode, seed)
    plain = np.ones((size, size), np.int64)
    progress = image.run.progress
    progress.begin("Searching", _FIT_GENERATIONS)
    search = optimize.differential_evolution(
        lambda trial: _sampled_error(trial.astype(np.int64), order, errors),
        [(0, _HEAVIEST_FITTED)] * plain.size,
        maxiter=_FIT_GENERATIONS,
        popsize=max(2, 100 // plain.size),
        tol=1e-4,
        seed=seed,
        polish=False,
        x0=plain.ravel() * (_HEAVIEST_FITTED // 3),
        integrality=True,
        callback=lambda intermediate_result: progress.advance(),
    )
    fitted = search.x.astype(np.int64).reshape(size, size)
    fitted = fitted // np.gcd.reduce(fitted, axis=None) if fitted.any() else plain

    def error(weights: Array) -> float:
        filtered, work = _weighted_median(image, weights, mode), dtypes.FLOAT64
        squares = filtered.map(_squared_error, others=[target], out=work, reads=work)
        return summary.mean(squares).first

    before, after = error(plain), error(fitted)
    best = image.run.details["mask"] = fitted if after < before else plain
    image.run.numbers.update(
        weights=best.tolist(), error=min(before, after) ** 0.5, plain_median_error=before**0.5
    )
    return best
