"""Noise to try the filters on.

A pixel's noise is a function of the seed and its position, not of a generator's state, so that any
tile can be made on its own.
"""

import math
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
def _shuffled(out: Array, top: int, left: int, height: int, width: int, key: int) -> None:
    """Each pixel's place in a random order of the whole plane.

    Sliding each row, and then each column, by a random step can be undone, so no two pixels
    share a place. Three such rounds (a Feistel network) mix well.
    """
    side = max(1, int(math.sqrt(height * width)))
    other = -(-height * width // side)
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            place = (top + y) * width + left + x
            while True:  # the near-square grid has a few spare places, which are passed through
                a, b = divmod(place, side)
                for turn in range(3):
                    a += _below(_scrambled(key, 6 * b + 2 * turn), other)
                    a -= other if a >= other else 0
                    b += _below(_scrambled(key, 6 * a + 2 * turn + 1), side)
                    b -= side if b >= side else 0
                place = a * side + b
                if place < height * width:
                    break
            out[y, x] = place


def _sprinkle(
    block: Array,
    out: Array,
    place: Place,
    plane: tuple[int, ...],
    each: int,
    ends: Array,
    seed: int,
) -> None:
    order = np.empty(out.shape[:2], np.int64)
    _shuffled(order, *place.corner, *plane, _key(seed, place))
    out[...] = block
    out[order < 2 * each] = ends[1]
    out[order < each] = ends[0]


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
