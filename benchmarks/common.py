"""Test images, timing and reporting for all benchmarks."""

import math
import statistics
import time
from functools import cache

import numpy as np
from skimage import data

SIDE = 2048


@cache
def photograph(dtype="uint8", colour=False, shape=(SIDE, SIDE)):
    """A tiled photograph with Gaussian noise: 8 bits, 12 bits in uint16, or 0..1 floats."""
    tile = data.astronaut() if colour else data.camera()
    repeats = [-(-n // 512) for n in shape] + ([1] if colour else [])
    unit = np.tile(tile / np.float32(255), repeats)[: shape[0], : shape[1]]
    unit = np.clip(unit + 0.03 * np.random.default_rng(0).standard_normal(unit.shape, "f4"), 0, 1)
    white = {"uint8": 255, "uint16": 4095}.get(dtype)
    return np.rint(unit * white).astype(dtype) if white else unit.astype(dtype)


def timed(*functions, seconds=1.5, least=3, longest=math.inf):
    """Each function's median time in ms. They take turns, so that all meet the same machine.

    After `longest` seconds, one turn is enough.
    """
    times = [[] for _ in functions]
    for function in functions:
        function()
    began, spent = time.perf_counter(), 0
    while spent < seconds or (len(times[0]) < least and spent < longest):
        for own, function in zip(times, functions):
            start = time.perf_counter()
            function()
            own.append(1000 * (time.perf_counter() - start))
        spent = time.perf_counter() - began
    return [statistics.median(own) for own in times]


def table(*headings):
    print(f"\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")


def line(*cells):
    shown = (
        f"{c:,.0f}"
        if isinstance(c, float) and c >= 100
        else f"{c:.3g}"
        if isinstance(c, float)
        else str(c)
        for c in cells
    )
    print(f"| {' | '.join(shown)} |", flush=True)
