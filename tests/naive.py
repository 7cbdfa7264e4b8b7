"""Test images, and slow helpers written straight from the definitions."""

import numpy as np

MODES = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge", "constant": "constant"}
TYPES = ["uint8", "uint16", "float32"]
WHITE = {"uint8": 255, "uint16": 4095, "float32": 1, "float64": 1}


def picture(dtype="uint8", shape=(13, 17), seed=0):
    """Noise over the whole range, with black, white and a flat patch in it."""
    rng = np.random.default_rng(seed)
    values = rng.random(shape)
    values[rng.random(shape) < 0.08] = 0
    values[rng.random(shape) < 0.08] = 1
    values[:5, :6] = 0.25
    scaled = values * WHITE.get(dtype, 100)
    return (scaled if np.dtype(dtype).kind == "f" else np.rint(scaled)).astype(dtype)


def over_windows(image, size, mode, function):
    """`function` of each pixel's window. With mode None the window shrinks at the border."""
    reach = [s // 2 for s in (size if isinstance(size, tuple) else (size, size))]
    source = image.astype(float)
    if mode:
        widths = [(r, r) for r in reach] + [(0, 0)] * (image.ndim - len(reach))
        source = np.pad(source, widths, MODES[mode])
    results = []
    for index in np.ndindex(image.shape[: len(reach)]):
        first = index if mode else [max(0, i - r) for i, r in zip(index, reach)]
        last = [i + r + 1 + (r if mode else 0) for i, r in zip(index, reach)]
        results.append(function(source[tuple(map(slice, first, last))]))
    return np.reshape(results, image.shape[: len(reach)] + np.shape(results[0]))


def per_channel(image, function):
    if image.ndim == 2:
        return function(image)
    return np.stack([function(image[..., c]) for c in range(image.shape[-1])], -1)


def assert_rounds(actual, exact, dtype, slack=1e-6):
    """`actual` has the type, and is the nearest value of it to `exact`."""
    assert actual.dtype == dtype
    if actual.dtype.kind == "f":
        np.testing.assert_allclose(actual, exact, rtol=2e-5, atol=2e-6)
    else:
        exact = np.clip(exact, np.iinfo(dtype).min, np.iinfo(dtype).max)
        np.testing.assert_allclose(actual, exact, rtol=0, atol=0.5 + slack)


def outputs(result):
    if isinstance(result, dict):
        return list(result.values())
    return list(result) if isinstance(result, tuple) else [result]
