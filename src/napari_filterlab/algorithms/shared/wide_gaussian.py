"""A wide Gaussian, in a fifth of the products.

Over a run of rows shorter than sigma, the bell is a polynomial of degree 7 to all the digits of
float32. So the run is condensed once to 8 rows, which every window that holds all of it uses in its
place. Only a window's ends are summed row by row. The runs are fixed to the image, not to the tile.
"""

from functools import lru_cache

import numpy as np

from ...core import dtypes, threads
from ...core.compiled import inlined, kernel
from ...core.dtypes import Array
from ...core.stage import Place
from .weighting import add_products, gaussian_taps

#: From this sigma on, condensing pays.
WIDE = 25
_NODES = 8
#: Columns handled at once, so that they stay in the cache.
_STRIP = 256


def _packed(matrix: Array) -> tuple[Array, Array]:
    """For each four rows: the columns with weight, first one that all share, and the weights."""
    fours = matrix.astype(np.float32).reshape(-1, 4, matrix.shape[1])
    used = fours.any(axis=1)
    count = -(-used.sum(axis=1).max() // 4) * 4
    columns = np.lexsort((-np.abs(fours).min(axis=1), ~used))[:, :count].copy()
    return columns, np.take_along_axis(fours, columns[:, None], axis=2)


@lru_cache(maxsize=8)
def _plan(sigma: float) -> tuple[int, tuple[Array, Array], tuple[Array, Array]]:
    """A run's length, the weights that condense it, and those of the windows that begin in it."""
    taps, run = gaussian_taps(sigma), 4 * min(int(sigma / 5), 24)
    nodes = np.rint((np.polynomial.chebyshev.chebpts1(_NODES) + 1) * (run - 1) / 2).astype(int)
    powers = np.vander(np.linspace(-1, 1, run), _NODES)
    lagrange = np.linalg.solve(powers[nodes].T, powers.T)
    shares, reached = lagrange.sum(axis=1), len(taps) // run + 2
    windows = np.zeros((run, reached, run + _NODES))
    for first, window in enumerate(windows):
        weights = np.pad(taps, (first, reached * run - first - len(taps))).reshape(reached, run)
        held = weights.all(axis=1, keepdims=True)
        window[:, :run] = np.where(held, 0, weights)
        window[:, run:] = np.where(held, weights[:, nodes] * shares, 0)
    return run, _packed(lagrange / shares[:, None]), _packed(windows.reshape(run, -1))


@inlined
def _four(values: Array, first: int) -> tuple[float, ...]:
    return values[first], values[first + 1], values[first + 2], values[first + 3]


@kernel
def _mix(runs: Array, out: Array, first_row: int, columns: Array, weights: Array) -> None:
    """out[i, first_row:] = the means, by a `_packed` matrix, of the rows from runs[i] on.

    They are summed as differences from one of the rows, so that flat areas stay exactly flat.
    """
    for i, group in np.ndindex(len(out), len(columns)):
        rows, sums = runs[i:].reshape(-1, _STRIP), out[i, first_row + 4 * group :][:4]
        level = rows[columns[group, 0]]
        sums[:] = 0
        for k in range(0, columns.shape[1], 4):
            a, b = _four(weights[group, 0], k), _four(weights[group, 1], k)
            c, d = _four(weights[group, 2], k), _four(weights[group, 3], k)
            p, q, r, s = _four(columns[group], k)
            for x in range(_STRIP):
                own = level[x]
                rises = rows[p, x] - own, rows[q, x] - own, rows[r, x] - own, rows[s, x] - own
                sums[0, x] = add_products(a, rises, sums[0, x])
                sums[1, x] = add_products(b, rises, sums[1, x])
                sums[2, x] = add_products(c, rises, sums[2, x])
                sums[3, x] = add_products(d, rises, sums[3, x])
        for row in sums:
            row += level


def blur(block: Array, out: Array, place: Place, sigmas: tuple[float, ...]) -> None:
    """Blur a padded plane down its columns and transpose it, twice. No sigma is below `WIDE`."""
    for sigma, top, height in zip(sigmas, place.corner, out.shape):
        run, condensing, weighing = _plan(sigma)
        early = top % run
        runs = np.zeros(((early + len(block)) // run + 3, run + _NODES, _STRIP), np.float32)
        blurred = np.empty((-(-(early + height) // run), run, _STRIP), np.float32)
        turned = np.empty((block.shape[1], height), np.float32)
        which, row = np.divmod(early + np.arange(len(block)), run)
        for left in range(0, len(turned), _STRIP):
            target = turned[left : left + _STRIP]
            runs[which, row, : len(target)] = block[:, left : left + _STRIP]
            _mix(runs, runs, run, *condensing)
            _mix(runs, blurred, 0, *weighing)
            wanted = blurred.reshape(-1, _STRIP)[early : early + height, : len(target)]
            threads.opencv().transpose(wanted, target)
        block = turned
    dtypes.store(block, out)
