"""A denoiser's error with no clean image, by Stein's unbiased risk estimate (SURE).

For a result f(y) of an image y with noise n,

    error² = (f(y) - y)² - n² + 2 n f(y),

all as means. The last term is how much of the noise gets through. It is measured by nudging the
image with made-up noise of the same kind, and seeing how far the result follows.
"""

import math
from functools import cached_property

import numpy as np

from ..algorithms.denoise.blind.doubts import impulses, square
from ..algorithms.denoise.blind.model import Correlation, NoiseModel, mixed
from ..algorithms.denoise.blind.removal import without_gaps
from ..algorithms.denoise.blind.sampling import noise_models
from ..core import dtypes, inputs
from ..core.boxes import Box
from ..core.dtypes import Array
from ..core.field import Field
from ..core.outputs import Kind
from ..core.run import Run
from .rivals import main_output
from .scores import ESTIMATED, Attempt, span_of

#: The nudge, as a share of the noise. A far smaller one would miss the jumps of a Kuwahara filter.
_NUDGE = 0.1


def _unit_noise(shape: tuple[int, ...], grain: Correlation, rng: np.random.Generator) -> Array:
    from scipy import fft

    rows, columns = (np.minimum(np.arange(n), n - np.arange(n)) for n in shape[-2:])
    power = np.maximum(fft.rfft2(grain.at(rows[:, None], columns)).real, 0)
    white = fft.rfft2(rng.choice(np.array([-1, 1], np.float32), shape))
    return fft.irfft2(white * np.sqrt(power), shape[-2:])


class Estimator:
    """Scores denoisers on one part of an image, without a reference."""

    def __init__(self, source: Field, box: Box) -> None:
        self._source, pixels = source, source.port.read(box)
        self._given, self._span = self._channels(pixels), span_of(pixels, bool(source.channels))
        self._valid = np.isfinite(self._given)
        if not self._valid.any():
            raise ValueError("No pixel of the image is finite.")
        # Impulses are no noise that the estimate holds for, so a guess stands in for their truth.
        self._spoiled = impulses(
            np.where(self._valid, self._given, np.median(self._given[self._valid]))
        )
        self._noisy = without_gaps(np.where(self._spoiled, np.nan, self._given), (1, 4))

    def _channels(self, pixels: Array) -> Array:
        count = self._source.channels
        return (np.moveaxis(pixels, -1, 0)[:count] if count else pixels[None]).astype(float)

    @cached_property
    def _model(self) -> NoiseModel:
        noisy = np.where(self._valid, self._noisy, np.nan)
        return noise_models(inputs.as_field(noisy, Run(self._source.run.progress), 0, 2)).first

    @cached_property
    def _probe(self) -> Array:
        from scipy import ndimage

        model, rng = self._model, np.random.default_rng(0)
        parts = [
            np.sqrt(variance) * _unit_noise(variance.shape, part.correlation, rng)
            for part, variance in zip(model.components, model.variances(self._noisy))
        ]
        # Padding and saturated parts have no noise, whatever their brightness.
        varied = ndimage.morphological_gradient(self._noisy, square(self._noisy)) > 0
        probe = np.array([mixed(parts, weights) for weights in model.mixtures.T])
        return probe * (varied & ~self._spoiled)

    def _nudged(self, attempt: Attempt, by: float) -> Array:
        method, source = attempt.method, self._source
        image = (self._given + by * self._probe).astype(dtypes.lossless_float(source.dtype))
        # What the method chose for the image must not change with the nudge, or with its type.
        chosen = {k: v for k, v in attempt.plan.run.resolved.items() if k in method.parameters}
        options = {k: v for k, v in attempt.parameters.items() if v is not None}
        options = chosen | options | {"channel_axis": -1 if source.channels else None}
        image = np.moveaxis(image, 0, -1) if source.channels else image[0]
        plan = method.plan(image, options, Run(attempt.plan.run.progress))
        return self._channels(plan.arrays()[main_output(method)])

    def __call__(self, attempt: Attempt) -> dict[str, float]:
        if attempt.kind is not Kind.FILTERED or attempt.output.channels != self._source.channels:
            raise ValueError(f"{attempt.method.name} is no denoiser, so its error has no estimate.")
        result, probe = self._channels(attempt.result), self._probe
        squares = (result - self._noisy) ** 2
        if self._model.sigma:
            up, down = self._nudged(attempt, _NUDGE), self._nudged(attempt, -_NUDGE)
            followed = (up - down) / (2 * _NUDGE)
            squares += 2 * probe * followed - probe**2
        counted = squares[self._valid & np.isfinite(squares)]
        if not counted.size:
            raise ValueError("No pixel of the result is finite.")
        # An estimate near 0 may fall below it. This keeps it above, and keeps the order.
        error = (counted.mean() + math.hypot(counted.mean(), self._model.sigma**2 / 100)) / 2
        return {ESTIMATED: 10 * math.log10(self._span**2 / error) if error else math.inf}
