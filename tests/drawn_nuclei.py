"""Drawn nuclei whose true labels are known."""

import numpy as np
from scipy import ndimage


def balls(shape, centres, radius, spacing=1):
    """Labels, in which a pixel of two balls goes to the nearer."""
    points = np.moveaxis(np.indices(shape, np.float32), 0, -1) * spacing
    distances = np.array([np.linalg.norm((points - c) / radius, axis=-1) for c in centres])
    return (distances.argmin(axis=0) + 1) * (distances.min(axis=0) < 1)


def pairs(radius, rows=2, columns=2):
    """Pairs of overlapping discs, each pair turned a little further."""
    centres = []
    for i, place in enumerate(np.ndindex(rows, columns)):
        half = 0.8 * np.array([np.sin(0.7 * i), np.cos(0.7 * i)])
        centres += [radius * (5 * np.add(place, 0.5) + side * half) for side in (-1, 1)]
    return balls((5 * radius * rows, 5 * radius * columns), centres, radius)


def photographed(labels, noise=0.05, seed=0):
    """Nuclei of differing brightness on a sloping background, blurred and noisy."""
    rng = np.random.default_rng(seed)
    glow = np.append(0, rng.uniform(0.7, 1.3, labels.max()))[labels]
    image = ndimage.gaussian_filter(glow, 0.7) + np.linspace(1, 1.4, labels.shape[-1])
    return (1000 * (image + rng.normal(0, noise, labels.shape))).clip(0).astype(np.uint16)


def assert_finds(found, truth, overlap):
    """As many objects, each with this intersection over union, numbered by their first pixels."""
    assert found.max() == truth.max()
    assert (np.diff(np.unique(found, return_index=True)[1][1:]) > 0).all()
    for label in range(1, truth.max() + 1):
        true = truth == label
        match = found == np.bincount(found[true]).argmax()
        assert (true & match).sum() / (true | match).sum() > overlap
