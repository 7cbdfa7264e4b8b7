"""Noise to try the filters on.

A pixel's noise is a function of the seed and its position, not of a generator's state, so that any
tile can be made on its own.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np

from ...core import dtypes
from ...core.compiled import inlined, kernel
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED
from ...core.parameters import Intensity, Number, Seed
from ...core.stage import Place
from ...core.statistics.measuring import measure
from ...core.statistics.summary import natural_range, share_of_range, value_range


class Impulses(NamedTuple):
    black: int
    white: int


def _key(seed: int, place: Place) -> np.uint64:
    entropy = np.random.SeedSequence(seed, spawn_key=(place.channel, *place.plane))
    return entropy.generate_state(1, np.uint64)[0]


@inlined
def _scrambled(key: int, counter: int) -> np.uint64:
    """The SplitMix64 generator's output number `counter`."""
    u = np.uint64
    z = key + u(counter) * u(0x9E3779B97F4A7C15)
    z = (z ^ (z >> u(30))) * u(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u(27))) * u(0x94D049BB133111EB)
    return z ^ (z >> u(31))


@inlined
def _below(bits: np.uint64, bound: int) -> np.int64:
    """A number from 0 up to `bound`, from random bits."""
    return np.int64(((bits >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32))


@kernel
def _spoil(
    block: Array, out: Array, first: int, width: int, pixels: int, each: int, ends: Array, key: int
) -> None:
    """Spoil the pixels that come first in a random order of the plane. The tile begins at `first`.

    Sliding each row, and then each column, by a random step can be undone, so no two pixels
    share a place. Three such rounds (a Feistel network) mix well.
    """
    at, side = np.uint32, max(1, int(math.sqrt(pixels)))
    other = -(-pixels // side)
    steps = np.empty((6, other), np.uint32)
    for turn, line in np.ndindex(steps.shape):
        steps[turn, line] = _below(_scrambled(key, 6 * line + turn), side if turn % 2 else other)
    fates = np.empty(out.shape[1], np.uint8)
    choices = np.array([ends[0], ends[1], ends[0]])  # the pixel's own value, white and black
    for y in range(out.shape[0]):
        row, column = divmod(first + y * width, side)
        for x in range(out.shape[1]):
            a, b = at(row), at(column)
            while True:  # the near-square grid has a few spare places, which are passed through
                for turn in range(0, 6, 2):  # a negative number wraps round, and is not the least
                    a = min(at(a + steps[turn, b]), at(a + steps[turn, b] - other))
                    b = min(at(b + steps[turn + 1, a]), at(b + steps[turn + 1, a] - side))
                if a * side + b < pixels:
                    break
            fates[x] = (a * side + b < each) + (a * side + b < 2 * each)
            row, column = (row + 1, 0) if column + 1 == side else (row, column + 1)
        for channel in range(out.shape[2]):
            for x in range(out.shape[1]):
                choices[0] = block[y, x, channel]
                out[y, x, channel] = choices[fates[x]]


def _sprinkle(
    block: Array, out: Array, place: Place, plane: Sequence[int], each: int, ends: Array, seed: int
) -> None:
    first, bits = place.corner[0] * plane[1] + place.corner[1], f"u{out.itemsize}"
    block, out = np.atleast_3d(block.view(bits), out.view(bits))  # one kernel for many types
    _spoil(block, out, first, plane[1], math.prod(plane), each, ends.view(bits), _key(seed, place))


def _ends(dtype: np.dtype, black_and_white: tuple[float, float]) -> Array:
    return np.array([dtypes.converted(end, dtype) for end in black_and_white])


@method(
    "Add salt and pepper",
    "denoise",
    FILTERED,
    statistics=("range",),
    words="impulse noise, random_noise",
    rival=False,
)
def add_salt_pepper(
    image: Field,
    *,
    fraction: Annotated[float, Number("The share of pixels to spoil.", 0, 1, usual=(0, 1))] = 0.2,
    seed: Seed = 0,
) -> Field:
    """Turn random pixels black or white.

    In each plane exactly floor(pixels x fraction / 2) go to black, and as many others to white.

    Examples
    --------
    >>> fl.count_impulses(fl.add_salt_pepper(np.full((316, 316), 128, np.uint8)))
    Impulses(black=9985, white=9985)
    """
    each = math.floor(round(math.prod(image.plane_shape) * fraction / 2, 9))
    ends = _ends(image.dtype, value_range(image))
    noisy = image.map(_sprinkle, image.plane_shape, each, ends, seed, vector=True, located=True)
    return with_impulse_counts(image, noisy)


@kernel
def _add_normal(
    block: Array, out: Array, top: int, left: int, width: int, sigma: float, key: int
) -> None:
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):  # Box and Muller, from the two halves of one number
            bits = _scrambled(key, (top + y) * width + left + x)
            u, v = (bits >> np.uint64(32)) + 0.5, np.float32(bits & np.uint64(0xFFFFFFFF))
            radius = np.sqrt(-2 * np.log(u / 2**32))
            out[y, x] = block[y, x] + sigma * radius * np.cos(v * np.float32(2 * np.pi / 2**32))


def _perturb(block: Array, out: Array, place: Place, width: int, sigma: float, seed: int) -> None:
    _add_normal(block, out, *place.corner, width, sigma, _key(seed, place))


@method(
    "Add Gaussian noise",
    "denoise",
    FILTERED,
    statistics=("range",),
    words="add specified noise, random_noise",
    rival=False,
)
def add_gaussian_noise(
    image: Field,
    *,
    sigma: Annotated[
        float | None,
        Intensity("The noise's deviation. By default 10/255 of the range.", 0, usual=(0, 0.25)),
    ] = None,
    seed: Seed = 0,
) -> Field:
    """Add independent, normally distributed noise to every value.

    Integers are rounded and clipped to their type; floats are not clipped.

    Examples
    --------
    >>> round(float(fl.add_gaussian_noise(np.full((200, 200), 128, np.uint8)).std()))
    10
    """
    sigma, work = float(share_of_range(image, "sigma", sigma, 10 / 255)), dtypes.FLOAT64
    return image.map(_perturb, image.shape[-1], sigma, seed, reads=work, writes=work, located=True)


def _count(tile: Array, ends: Array, colour: bool) -> Array:
    planes = np.moveaxis(tile, -1, 0) if colour else [tile]
    return np.array([np.logical_and.reduce([p == end for p in planes]).sum() for end in ends])


def _impulses(image: Field, black_and_white: tuple[float, float]) -> Impulses:
    ends = _ends(image.dtype, black_and_white)
    return Impulses(*measure(image, _count, np.add, ends, image.channels > 0).first.tolist())


@method("Count impulses", "denoise", statistics=("range",), words="salt and pepper, hot pixels")
def count_impulses(image: Field) -> Impulses:
    """Count the pixels that are exactly black or exactly white.

    Returns `.black` and `.white`. A colour pixel counts if all its channels do.

    Examples
    --------
    >>> fl.count_impulses(np.array([[0, 0, 17, 255]], np.uint8))
    Impulses(black=2, white=1)
    """
    found = _impulses(image, value_range(image))
    image.run.numbers.update(found._asdict())
    return found


def with_impulse_counts(image: Field, result: Field) -> Field:
    """Report the counts before and after, unless that would compute more than was asked for."""
    run = image.run
    if run.reporting and run.focus is None and not result.is_lazy:
        ends = image.given_range or natural_range(image)
        for when, field in (("before", replace(image, finest=None)), ("after", result.kept())):
            counts = _impulses(field, ends)
            run.numbers.update({f"black_{when}": counts.black, f"white_{when}": counts.white})
    return result
