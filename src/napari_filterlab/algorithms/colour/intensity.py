"""Changing the tones of a colour image without changing its hues."""

from dataclasses import replace
from typing import Annotated

from ...core import dtypes
from ...core.compiled import kernel
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import TONED
from ...core.parameters import Choice, Width, only_with
from ...core.stage import Layout
from ...core.statistics.summary import value_range
from ..histogram import clahe, equalisation, local, point
from ..shared.aliases import FieldOrArray
from ..shared.calling import with_own_parameters

_METHODS = {
    f.__name__: f
    for f in (
        equalisation.equalize_histogram,
        equalisation.match_histogram,
        point.contrast_stretch,
        point.gamma_transform,
        point.log_transform,
        point.negative,
        point.slice_levels,
        local.equalize_local,
        local.match_histogram_local,
        local.enhance_local_contrast,
        clahe.clahe,
    )
}
_STRETCH = ("method", "contrast_stretch")
_SLICE = ("method", "slice_levels")
_CONTRAST = ("method", "enhance_local_contrast")


def _mean_of_channels(rgb: Array, out: Array) -> None:
    out[...] = (rgb[..., 0] + rgb[..., 1] + rgb[..., 2]) / 3


def _intensity(image: Field) -> Field:
    grey = Layout(dtypes.lossless_float(image.dtype))
    field = image.map(_mean_of_channels, out=grey, reads=dtypes.FLOAT64, vector=True)
    return replace(field, finest=image.finest and _intensity(image.finest))


@kernel
def _with_intensity(rgb: Array, intensity: Array, out: Array, lo: float, hi: float) -> None:
    """Scale each colour to its new intensity; where it would not fit, give up saturation."""
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            r, g, b = rgb[y, x, 0], rgb[y, x, 1], rgb[y, x, 2]
            old, new = (r + g + b) / 3, min(max(intensity[y, x], lo), hi)
            lead = max(r, g, b) - old
            gain = min((new - lo) / (old - lo), (hi - new) / lead) if old > lo and lead > 0 else 0.0
            for c in range(3):
                out[y, x, c] = min(max(new + gain * (rgb[y, x, c] - old), lo), hi)


@method(
    "Enhance intensity (HSI)",
    "colour",
    TONED,
    reach="window",
    statistics=("range", "histogram"),
    needs_colour=True,
)
def enhance_intensity(
    image: Field,
    *,
    method: Annotated[str, Choice("What to run on I.", tuple(_METHODS))] = "equalize_histogram",
    target: Annotated[
        FieldOrArray,
        only_with(equalisation.Target, "method", "match_histogram", "match_histogram_local"),
    ] = "gaussian",
    r1: Annotated[float | None, only_with(point.R1, *_STRETCH)] = None,
    s1: Annotated[float | None, only_with(point.S1, *_STRETCH)] = None,
    r2: Annotated[float | None, only_with(point.R2, *_STRETCH)] = None,
    s2: Annotated[float | None, only_with(point.S2, *_STRETCH)] = None,
    gamma: Annotated[float, only_with(point.Gamma, "method", "gamma_transform")] = 0.5,
    low: Annotated[float | None, only_with(point.Low, *_SLICE)] = None,
    high: Annotated[float | None, only_with(point.High, *_SLICE)] = None,
    keep_background: Annotated[bool, only_with(point.KeepBackground, *_SLICE)] = False,
    size: Annotated[
        int | tuple[int, ...] | None,
        Width(
            "The window's width, or its height and width. By default the method's own.",
            1,
            1001,
            usual=(3, 151),
            per_axis=True,
            when=(*_CONTRAST, "equalize_local", "match_histogram_local"),
        ),
    ] = None,
    k: Annotated[float, only_with(local.K, *_CONTRAST)] = 0.5,
    max_gain: Annotated[float, only_with(local.MaxGain, *_CONTRAST)] = 10,
    tiles: Annotated[int, only_with(clahe.Tiles, "method", "clahe")] = 8,
    clip_limit: Annotated[float, only_with(clahe.ClipLimit, "method", "clahe")] = 2,
) -> Field:
    """Run a point or histogram method on the intensity alone, so that hues stay as they are.

    I = (R + G + B) / 3 is changed and the channels are scaled to match. A colour that would
    leave the gamut loses saturation, never hue. The other parameters go to the chosen method.

    Examples
    --------
    >>> brown = np.array([[[40, 20, 0]]], np.uint8)
    >>> fl.enhance_intensity(brown, method="gamma_transform", gamma=0.5)[0, 0]
    array([143,  71,   0], dtype=uint8)
    """
    offered = dict(locals())
    ends, work = value_range(image), dtypes.FLOAT64
    intensity = replace(_intensity(image).kept(), given_range=(ends.lo, ends.hi))
    changed = with_own_parameters(_METHODS[method], intensity, offered)
    return image.map(
        _with_intensity, *map(float, ends), others=[changed], vector=True, reads=work, writes=work
    )
