"""Drawn fields of spots and of cells, whose truth is known. benchmarks/cells.py scores them too."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree


def scattered(rng, allowed, count, gap, steps):
    """Up to `count` points where `allowed`, no two nearer than `gap`."""
    places, points = np.argwhere(allowed), np.empty((0, allowed.ndim))
    for point in places[rng.integers(len(places), size=20 * count)]:
        if len(points) < count and (np.linalg.norm((points - point) * steps, axis=1) >= gap).all():
            points = np.vstack([points, point + rng.uniform(-0.5, 0.5, len(point))])
    return points


def spot_field(
    shape=(256, 256), count=40, sigma=1.5, height=100, ground=50, glow=0, nuclei=0, gap=5, seed=0
):
    """Photon counts, the spots' centres and a mask of where they may lie.

    Heights vary by a factor of two. `gap` is in sigmas. `glow` and `nuclei` are brightnesses, and
    nuclei hold all spots. A volume's planes lie three pixels apart, and its spots are as stretched.
    """
    rng, grid = np.random.default_rng(seed), np.indices(shape, sparse=True)
    y, x = (axis / n for axis, n in zip(grid[-2:], shape[-2:]))
    light = ground + glow * (x / 2 + np.exp(-((y - 0.4) ** 2 + (x - 0.3) ** 2) / 0.05) / 2)
    light, inside = light + np.zeros(shape), np.zeros(shape, bool)
    inside[(slice(3, -3),) * len(shape)] = True
    if nuclei:
        depth = (grid[0] / shape[0] - 0.5) ** 2 / 0.1 if len(shape) == 3 else 0
        centres = ((0.27, 0.25), (0.7, 0.35), (0.45, 0.72), (0.97, 0.85))
        far = np.min([((y - a) / 0.2) ** 2 + ((x - b) / 0.14) ** 2 for a, b in centres], 0) + depth
        light += nuclei * ndimage.gaussian_filter((far < 1) * 1.0, 1.5)
        inside &= far < 0.8
    points = scattered(rng, inside, count, gap * sigma, np.ones(len(shape)))
    for point in points:
        spot = height * rng.uniform(0.7, 1.4)
        for axis, at in zip(grid, point):
            spot = spot * np.exp(-(((axis - at) / sigma) ** 2) / 2)
        light += spot
    return rng.poisson(light), points, ndimage.binary_dilation(inside, iterations=2)


def spot_score(labels, points):
    """F1. A spot is right if it holds a centre, and only one spot counts for each."""
    held = labels[tuple(np.rint(points).astype(int).T)]
    return 2 * np.count_nonzero(np.unique(held)) / (len(points) + labels.max())


def cell_field(shows, shape=(256, 256), count=40, radius=5, reach=5, height=60, seed=0):
    """Seeds, photon counts of a guide, and the true cells, which reach so many radii.

    Seeds lie off their cells' centres, so that the nearest seed is often the wrong one.
    """
    rng, steps = np.random.default_rng(seed), np.array([2, 1, 1][-len(shape) :])
    centres = scattered(rng, np.ones(shape, bool), count, 5 * radius, steps) * steps
    pixels = np.moveaxis(np.indices(shape), 0, -1) * steps
    away, nearest = KDTree(centres).query(pixels)
    cells = (nearest + 1) * (away < reach * radius)
    moved = centres + rng.uniform(-0.8, 0.8, centres.shape) * radius
    seeds = cells * (np.linalg.norm(pixels - moved[nearest], axis=-1) < radius)
    rims = ndimage.maximum_filter(cells, 3) != ndimage.minimum_filter(cells, 3)
    own = np.r_[0, rng.uniform(0.6, 1.6, len(centres))][cells]
    light = own * np.where(rims, 0.7, 1) if shows == "bodies" else 2 * rims + 0.15 * own
    return seeds, rng.poisson(20 + height * ndimage.gaussian_filter(light, 1 / steps)), cells


def overlaps(found, truth):
    """Each true object's intersection over union with the one found under its number."""
    both, one, other = (
        np.bincount(labels.ravel(), minlength=truth.max() + 1)[1:]
        for labels in (found * (found == truth), found, truth)
    )
    return both[other > 0] / (one + other - both)[other > 0]
