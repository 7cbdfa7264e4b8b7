"""Measuring noise and removing it, given nothing but the image."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ....core import dtypes, threads
from ....core.declaration import method
from ....core.dtypes import Array
from ....core.field import Field
from ....core.outputs import FILTERED
from ....core.parameters import Intensity, Mode, Number, PerPlane
from ....core.stage import Place
from ....core.statistics.measuring import Grouped
from . import doubts, shrinkage
from .model import BRIGHTNESS_REACH, Component, NoiseModel, box_mean, cosines, mixed
from .sampling import noise_models

#: A gap is filled from the pixels this near, and no result leaves the range of those pixels.
_NEAR = 4
#: So many planes of a volume are taken together.
_GROUP = 4


class Noise(NamedTuple):
    sigma: float
    sigma_dark: float
    sigma_bright: float
    correlation: float

    def __float__(self) -> float:
        return self.sigma


@method(
    "Estimate noise",
    "denoise",
    statistics=("noise",),
    words="estimate_sigma, noise level, measure noise, shot noise, standard deviation, SNR",
)
def estimate_noise(image: Field) -> Noise:
    """Measure the noise, from the image alone.

    Returns `.sigma`, the noise's deviation over all pixels and channels, which `float()` also
    gives; `.sigma_dark` and `.sigma_bright`, the same in the darkest and brightest parts, which
    differ for shot noise; and `.correlation`, between neighbours. They come from the cosine
    transforms of the flattest 8 x 8 blocks at each brightness. A camera's coarse noise is
    measured in broader blocks too, and by what its colours have in common.

    Examples
    --------
    >>> noisy = fl.add_gaussian_noise(np.full((200, 200), 128, np.uint8), sigma=10)
    >>> round(fl.estimate_noise(noisy).sigma)
    10
    """
    model = noise_models(image.finest or image).first
    for doubt in model.doubts:
        image.run.doubt(doubt)
    parts, shares = model.components, [part.mean_variance for part in model.components]
    ends = np.mean([(part.variances[0], part.variances[-1]) for part in parts], axis=0)
    neighbours = [part.correlation.at(np.array([0, 1]), np.array([1, 0])).mean() for part in parts]
    correlation = np.dot(neighbours, shares) / (sum(shares) or 1)
    found = Noise(model.sigma, float(ends[0]) ** 0.5, float(ends[1]) ** 0.5, float(correlation))
    image.run.numbers.update(found._asdict())
    return found


def without_gaps(planes: Array, reaches: tuple[int, ...] = (_NEAR,)) -> Array:
    """NaN replaced by the mean of the pixels within the first reach that has any, or else by 0."""
    for reach in reaches:
        valid = np.isfinite(planes)
        if valid.all():
            return planes
        share = box_mean(valid.astype(float), reach)
        near = box_mean(np.where(valid, planes, 0), reach) / np.where(share > 0, share, np.nan)
        planes = np.where(valid, planes, near)
    return np.nan_to_num(planes)


def _groups(first: int, count: int, depth: int) -> list[range]:
    """The groups of planes that hold any of `count` planes from `first`, in a volume so deep."""
    size = min(_GROUP, depth)
    starts = sorted({*range(0, depth - size, _GROUP // 2), depth - size})
    return [range(z, z + size) for z in starts if first - size < z < first + count]


def _component_noise(
    values: Array, variance: Array, part: Component, corner: list[int], groups: list[slice]
) -> Array:
    """A group of planes is transformed across them too, so that what they share falls into one."""
    noise, times = np.zeros_like(values), np.zeros(len(values))
    if not part.mean_variance:
        return noise
    unit = math.sqrt(part.mean_variance)
    values, variance = (values - part.centre) / unit, variance / part.mean_variance
    for group in groups:
        basis = cosines(group.stop - group.start)
        found = [
            shrinkage.noise_in(
                mixed(values[group], row), mixed(variance[group], row**2), part.correlation, corner
            )
            for row in basis
        ]
        noise[group] += [mixed(found, column) for column in basis.T]
        times[group] += 1
    return noise * (unit / np.maximum(times, 1))[:, None, None]


def _remove(
    block: Array, out: Array, place: Place, models: Grouped[NoiseModel], depth: int
) -> None:
    if len(place.corner) == 2:  # as a volume of one plane
        block, out = block[None], out[None]
        place = place._replace(corner=(0, *place.corner), margin=(0, *place.margin))
    if block.ndim == 3:
        block, out = block[..., None], out[..., None]
    model = models.at(place)
    channels = without_gaps(np.ascontiguousarray(np.moveaxis(block, -1, 0)))
    first, *corner = np.subtract(place.corner, place.margin).tolist()
    groups = [
        slice(g.start - first, g.stop - first) for g in _groups(place.corner[0], len(out), depth)
    ]
    noise = [
        _component_noise(mixed(channels, weights), variance, part, corner, groups)
        for part, weights, variance in zip(
            model.components, model.mixtures, model.variances(channels)
        )
    ]
    cv2, near = threads.opencv(), np.ones((2 * _NEAR + 1,) * 2, np.uint8)
    for channel, (noisy, weights) in enumerate(zip(channels, model.mixtures.T)):
        clean = noisy - mixed(noise, weights)
        for plane, source in zip(clean, noisy):
            np.clip(plane, cv2.erode(source, near), cv2.dilate(source, near), out=plane)
        out[..., channel] = place.inside(clean, out)


@method(
    "Remove noise",
    "denoise",
    FILTERED,
    reach="window",
    statistics=("noise",),
    volumes=True,
    words="denoise, automatic, blind, shot noise, Poisson, grain, DCT, Wiener, non-local means, "
    "denoise_nl_means, denoise_wavelet, BM3D, PureDenoise",
)
def remove_noise(
    image: Field,
    *,
    sigma: Annotated[
        float | None,
        Intensity("The noise's deviation. By default measured.", 0, usual=(0, 0.25), label="noise"),
    ] = None,
    strength: Annotated[
        float, Number("Above 1 is smoother; below 1 keeps more grain.", 0, 100, usual=(0, 3))
    ] = 1,
    per_plane: PerPlane = False,
    mode: Mode = "reflect",
) -> Field:
    """Remove the noise that the image is measured to have.

    The noise is measured as by `estimate_noise`, for each brightness and frequency. Overlapping
    blocks are cosine transformed, and each coefficient is multiplied by S / (S + N), where N is
    the power of `strength` times its noise and S that of its signal in a first, rough result. A
    clean image stays nearly as it is, and mean brightness is kept. With `spatial_dims=3`,
    neighbouring planes of a stack or a film help one another.

    Examples
    --------
    >>> noisy = fl.add_gaussian_noise(np.full((200, 200), 128, np.uint8), sigma=10)
    >>> round(float(noisy.std())), round(float(fl.remove_noise(noisy).std()))
    (10, 1)
    """
    models, finest = noise_models(image, per_plane), noise_models(image.finest or image, per_plane)
    image.run.default("sigma", sigma, lambda: finest.first.sigma)
    for model in finest.values.values():
        for doubt in model.doubts:
            if sigma is None or doubt not in doubts.OF_THE_MEASURE:
                image.run.doubt(doubt)

    few = np.ptp(finest.first.components[0].levels) < doubts.FEW_COUNTS
    if image.dtype.kind in "ui" and finest.first.sigma and few:
        image.run.warnings.append(
            "The result is rounded to whole numbers, which is coarse for counts this low; "
            "convert the image to floats first."
        )

    def wanted(model: NoiseModel) -> NoiseModel:
        if sigma is not None:  # it is meant for level 0 of a pyramid
            coarser = model.sigma / finest.first.sigma if image.finest and finest.first.sigma else 1
            model = model.with_sigma(sigma * coarser)
        return model._replace(components=tuple(c.scaled(strength**2) for c in model.components))

    grains = [part.correlation for model in models.values.values() for part in model.components]
    width = 2 * (max(map(shrinkage.reach, grains)) + BRIGHTNESS_REACH + _NEAR) + 1
    return image.map(
        _remove,
        models.map(wanted),
        image.shape[-3] if image.dims == 3 else 1,
        window=(2 * _GROUP - 1, width, width)[-image.dims :],
        mode=mode,
        reads=dtypes.FLOAT64,
        writes=dtypes.FLOAT64,
        vector=True,
        located=True,
        nan="pass",
    )
