"""Signs that an image's noise is not of the kind that is measured and removed here."""

import numpy as np

from ....core.dtypes import Array
from .fitting import SIZE
from .model import NoiseModel, mixed

UNMEASURED = (
    "No 8 x 8 block is free of NaN, or the image is smaller, so its noise cannot be measured; "
    "give remove_noise a sigma."
)
TEXTURE = (
    "What was measured as noise has the spectrum of fine texture, which would be softened; "
    "if it is texture, give remove_noise a lower sigma or strength."
)
UNEVEN = (
    "Some parts or planes have over twice the noise that was measured, and would stay noisy; "
    "try remove_noise with per_plane=True or a higher sigma, and before any shading correction."
)
TWO_VALUES = (
    "The image has only two values, like a mask, so its specks are no noise to this method; "
    "try median_filter or filter_objects."
)
IMPULSES = (
    "The image has salt and pepper, which is no noise to this method; "
    "use adaptive_median_filter or remove_outliers first."
)
#: Those that a sigma from the user settles.
OF_THE_MEASURE = (UNMEASURED, TEXTURE, UNEVEN)
FEW_COUNTS = 16


def square(planes: Array) -> tuple[int, ...]:
    return (1,) * (planes.ndim - 2) + (5, 5)


def impulses(channels: Array) -> Array:
    """Salt and pepper: pixels at an end of the range, unlike their surroundings.

    Clipped noise reaches the ends too, but has about as many such pixels just short of them.
    """
    from scipy import ndimage

    found, low, high = np.zeros(channels.shape, bool), channels.min(), channels.max()
    ends = [end for end in (low, high) if np.mean(channels == end) > 1e-3]
    if ends:
        unlike = np.abs(channels - ndimage.median_filter(channels, square(channels)))
        far = channels[unlike > (high - low) / 4]
        for end in ends:
            at, near = (np.count_nonzero(np.abs(far - end) <= d) for d in (0, (high - low) / 5))
            if at > 0.8 * near:
                found |= (channels == end) & (unlike > (high - low) / 20)
    return found


def of_the_input(blocks: Array) -> list[str]:
    """From blocks, given as (channel, block, pixel)."""
    at_an_end = (blocks == blocks.min()) | (blocks == blocks.max())
    if at_an_end.all():
        return [TWO_VALUES] if np.ptp(blocks) else []
    some = blocks[:, :: 1 + blocks[..., 0].size // 600].reshape(-1, SIZE, SIZE)
    if len(np.unique(some)) <= FEW_COUNTS:  # a few photons jump between the ends too
        return []
    found = impulses(some)
    # The pixels of a thin line have neighbours of their own value, and impulses seldom do.
    joined = sum(
        np.count_nonzero(marks[:, 1:] & (values[:, 1:] == values[:, :-1]))
        for marks, values in ((found, some), (found.swapaxes(1, 2), some.swapaxes(1, 2)))
    )
    return [IMPULSES] if found.mean() > 1e-3 and joined < 0.5 * found.sum() else []


def is_uneven(patches: list[Array], model: NoiseModel) -> bool:
    """Whether in a quarter of the patches nearly all blocks have twice the white noise."""
    part, weights, loud = model.components[-1], model.mixtures[-1], []
    if not part.mean_variance or part.correlation.is_coarse:
        return False
    for patch in patches:
        rows, columns = (side // SIZE for side in patch.shape[1:])
        squares = patch[:, : SIZE * rows, : SIZE * columns].reshape(-1, rows, SIZE, columns, SIZE)
        blocks = squares.swapaxes(2, 3)[:, np.isfinite(squares).all(axis=(0, 2, 4))]
        # This difference of differences has 36 times the variance of white noise.
        finest = np.diff(np.diff(mixed(blocks, weights), 2, axis=1), 2, axis=2)
        expected = 36 * part.variance(mixed(blocks.mean(axis=(2, 3)), weights**2))
        expected = np.maximum(expected, 36 * (np.ptp(part.levels) / 200) ** 2)  # less never shows
        if expected.size:
            loud.append(np.mean((finest**2).mean(axis=(1, 2)) > 4 * expected) > 0.75)
    return sum(loud) >= max(1, len(loud) / 4)
