"""Measuring noise and removing it, given nothing but the image."""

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
from ...shared.channels import as_planes
from . import shrinkage
from .model import BRIGHTNESS_REACH, NoiseModel, box_mean, mixed
from .sampling import noise_models

#: A gap is filled from the pixels this near, and no result leaves the range of those pixels.
_NEAR = 4
_WINDOW = 2 * (shrinkage.REACH + BRIGHTNESS_REACH + _NEAR) + 1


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
    transforms of the flattest 8 x 8 blocks at each brightness.

    Examples
    --------
    >>> noisy = fl.add_gaussian_noise(np.full((200, 200), 128, np.uint8), sigma=10)
    >>> round(fl.estimate_noise(noisy).sigma)
    10
    """
    model = noise_models(image.finest or image).first
    parts, shares = model.components, [part.mean_variance for part in model.components]
    ends = np.mean([(part.variances[0], part.variances[-1]) for part in parts], axis=0)
    neighbours = [part.correlation.at(np.array([0, 1]), np.array([1, 0])).mean() for part in parts]
    correlation = np.dot(neighbours, shares) / (sum(shares) or 1)
    found = Noise(model.sigma, float(ends[0]) ** 0.5, float(ends[1]) ** 0.5, float(correlation))
    image.run.numbers.update(found._asdict())
    return found


def without_gaps(planes: Array) -> Array:
    """NaN replaced by the mean of the pixels near it, or where there are none by 0."""
    valid = np.isfinite(planes)
    if valid.all():
        return planes
    share = box_mean(valid.astype(float), _NEAR)
    near = box_mean(np.where(valid, planes, 0), _NEAR) / np.where(share > 0, share, 1)
    return np.where(valid, planes, near)


def _remove(block: Array, out: Array, place: Place, models: Grouped[NoiseModel]) -> None:
    model, planes = models.at(place), without_gaps(as_planes(block))
    corner = np.subtract(place.corner, place.margin).tolist()
    noise = [
        shrinkage.noise_in(mixed(planes, weights), variance, part, corner)
        for part, weights, variance in zip(
            model.components, model.mixtures, model.variances(planes)
        )
    ]
    cv2, near = threads.opencv(), np.ones((2 * _NEAR + 1,) * 2, np.uint8)
    for channel, (plane, weights) in enumerate(zip(planes, model.mixtures.T)):
        clean = np.clip(
            plane - mixed(noise, weights), cv2.erode(plane, near), cv2.dilate(plane, near)
        )
        np.atleast_3d(out)[..., channel] = place.inside(clean, out)


@method(
    "Remove noise",
    "denoise",
    FILTERED,
    reach="window",
    statistics=("noise",),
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
    clean image stays nearly as it is, and mean brightness is kept.

    Examples
    --------
    >>> noisy = fl.add_gaussian_noise(np.full((200, 200), 128, np.uint8), sigma=10)
    >>> round(float(noisy.std())), round(float(fl.remove_noise(noisy).std()))
    (10, 1)
    """
    models, finest = noise_models(image, per_plane), noise_models(image.finest or image, per_plane)
    image.run.default("sigma", sigma, lambda: finest.first.sigma)

    def wanted(model: NoiseModel) -> NoiseModel:
        if sigma is not None:  # it is meant for level 0 of a pyramid
            coarser = model.sigma / finest.first.sigma if image.finest and finest.first.sigma else 1
            model = model.with_sigma(sigma * coarser)
        return model._replace(components=tuple(c.scaled(strength**2) for c in model.components))

    return image.map(
        _remove,
        models.map(wanted),
        window=_WINDOW,
        mode=mode,
        reads=dtypes.FLOAT64,
        writes=dtypes.FLOAT64,
        vector=True,
        located=True,
        nan="pass",
    )
