"""More or fewer pixels for the same picture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from ...core import boxes, contents, dtypes
from ...core.boxes import Box
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.geometry.moving import resampled
from ...core.geometry.placing import Placing, scaling
from ...core.outputs import FILTERED
from ...core.parameters import Choice, Number, Numbers, Spacing, Switch

Interpolation = Annotated[
    str | None,
    Choice(
        'Masks and labels take the "nearest" pixel. Only of a bare array is that guessed.',
        ("linear", "nearest"),
        advanced=True,
    ),
]
Sizes = float | tuple[float, ...] | None

#: OpenCV is the quickest, but takes only whole planes.
_LARGEST_WHOLE_PLANE = 1 << 26
_LONGEST_SIDE = 1 << 22
_TILE_SIDE = {2: 1024, 3: 128}


def takes_nearest(image: Field, interpolation: str | None) -> bool:
    if image.content in ("mask", "labels") or image.dtype == bool:
        return True
    return (
        contents.looks_like_objects(image) if interpolation is None else interpolation == "nearest"
    )


@dataclass(frozen=True)
class _Stretch:
    """One axis: a new pixel covers `span` of the `length` old ones."""

    length: int
    span: float
    nearest: bool

    def needs(self, new: slice) -> slice:
        first, beyond = math.floor(new.start * self.span) - 1, math.ceil(new.stop * self.span) + 1
        return slice(max(first, 0), min(beyond, self.length))

    def apply(self, block: Array, axis: int, held: slice, new: slice) -> Array:
        from scipy import sparse

        middles = (np.arange(new.start, new.stop) + 0.5) * self.span
        if self.nearest or self.span == 1:
            return block.take(np.minimum(middles.astype(int), self.length - 1) - held.start, axis)
        # The overlap with a window of one old pixel is linear interpolation.
        width = max(self.span, 1)
        low = (middles - width / 2)[:, None]
        old = np.floor(low) + np.arange(math.ceil(width) + 1)
        shares = np.minimum(old + 1, low + width) - np.maximum(old, low)
        rows, _ = used = np.nonzero(shares > 1e-9)
        columns = old[used].clip(0, self.length - 1).astype(int) - held.start
        shape = len(middles), block.shape[axis]
        weights = sparse.csr_array((shares[used], (rows, columns)), shape)
        lines = np.moveaxis(block, axis, 0)
        sums = weights @ lines.reshape(len(lines), -1).astype(float, copy=False)
        return np.moveaxis(sums.reshape(-1, *lines.shape[1:]), 0, axis)


def _needs(stretches: Sequence[_Stretch], area: Box) -> Box:
    return tuple(stretch.needs(new) for stretch, new in zip(stretches, area))


def _stretched(
    stretches: Sequence[_Stretch], mean: bool, block: Array, held: Box, area: Box
) -> Array:
    for axis, stretch in enumerate(stretches):
        block = stretch.apply(block, axis, held[axis], area[axis])
    covers = math.prod(max(s.span, 1) for s in stretches if not s.nearest)
    return block / covers if mean and covers > 1 else block


def _whole_plane(shrinks: bool, block: Array, held: Box, area: Box) -> Array:
    import cv2

    way = cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR
    return cv2.resize(block, boxes.sizes(area)[::-1], interpolation=way)


def _factors(
    image: Field, factor: Sizes, shape: Sizes, pixel_size: Sizes, cubic: bool, spacing: Sizes
) -> Array:
    if sum(way is not None for way in (factor, shape, pixel_size)) + cubic > 1:
        raise ValueError("Give only one of factor, shape, pixel_size and cubic.")
    if shape is not None:
        if np.size(shape) != image.dims or np.any(np.mod(shape, 1)) or np.min(shape) < 1:
            raise ValueError(f"shape must be {image.dims} whole numbers from 1, not {shape}.")
        return np.divide(shape, image.plane_shape)
    if pixel_size is None and not cubic:
        return np.array(image.per_axis(factor or 1), float)
    if spacing is None:
        raise ValueError("The image has no pixel size; set spacing, or resize by a factor.")
    sides = image.per_axis(spacing)
    return np.divide(sides, pixel_size or sides[-1])


@method(
    "Resize",
    "geometry",
    FILTERED,
    reach="window",
    statistics=("mask or labels",),
    volumes=True,
    labels=True,
    moves="pixels",
    words="scale, adjust size, bin, binning, downsample, upsample, shrink, enlarge, zoom, rescale, "
    "resample, make isotropic, downscale_local_mean",
)
def resize(
    image: Field,
    *,
    factor: Annotated[
        float | tuple[float, ...] | None,
        Number(
            "How many times as many pixels a side.",
            0,
            1000,
            above=True,
            usual=(0.125, 8),
            logarithmic=True,
            volume=True,
            per_axis=True,
            none_means="off",
        ),
    ] = None,
    shape: Annotated[
        tuple[int, ...] | None,
        Numbers(
            "The new rows and columns, after the planes of a volume.",
            or_count=3,
            volume=True,
            none_means="off",
        ),
    ] = None,
    pixel_size: Annotated[
        float | tuple[float, ...] | None,
        Number(
            "The new pixel size, in the image's unit.",
            0,
            above=True,
            per_axis=True,
            volume=True,
            none_means="off",
        ),
    ] = None,
    cubic: Annotated[
        bool,
        Switch(
            "Give a volume's planes and rows the step of its columns.",
            volume=True,
            label="cubic voxels",
        ),
    ] = False,
    binning: Annotated[
        str | None,
        Choice(
            "Join whole blocks of pixels, and drop those left over. The factor is 1/2, 1/3, …",
            ("mean", "sum"),
            none_means="off",
        ),
    ] = None,
    interpolation: Interpolation = None,
    spacing: Annotated[
        float | tuple[float, ...] | None,
        Spacing("The size of a pixel. Three values make the last three axes a volume."),
    ] = None,
) -> Field:
    """Resize by a factor, to a shape or to a pixel size.

    A shrunk pixel is the mean of the area that it covers, and enlarging is linear. Masks and
    labels take the nearest pixel. The type is kept, but binning by the sum gives floats.

    Examples
    --------
    >>> image = np.array([[10, 20, 200, 250], [30, 40, 210, 240]], np.uint8)
    >>> fl.resize(image, factor=0.5)
    array([[ 25, 225]], dtype=uint8)
    >>> fl.resize(image, factor=0.5, binning="sum")
    array([[100., 900.]], dtype=float32)
    """
    old, factors = (
        np.array(image.plane_shape),
        _factors(image, factor, shape, pixel_size, cubic, spacing),
    )
    if cubic and image.dims == 2 and len(image.shape) > 2:
        image.run.doubt("Each plane was resized alone; for cubic voxels, set planes to volume.")
    if (old * factors).max() > _LONGEST_SIDE:
        raise ValueError(f"The result would pass the limit of {_LONGEST_SIDE} pixels a side.")
    if binning:
        spans = np.rint(1 / factors)
        if not np.allclose(spans * factors, 1, atol=0.011):
            raise ValueError(f"Binning needs a factor of 1/2, 1/3, …, not {factors.min():.4g}.")
        spans = np.minimum(spans, old)
        new = (old // spans).astype(int)
    else:
        new = np.maximum(np.rint(old * factors), 1).astype(int)
        spans = old / new
    settings = {"factor": tuple(1 / spans), "shape": None, "pixel_size": None, "cubic": False}
    matrix = scaling((spans - 1) / 2, spans)
    placing = Placing.in_planes(image.shape, new.tolist(), matrix, settings=settings)
    nearest = takes_nearest(image, "linear" if binning else interpolation)
    fits = image.dims == 2 and max(old.prod(), new.prod()) <= _LARGEST_WHOLE_PLANE
    usual = image.dtype == dtypes.usual(image.dtype) and image.channels <= 4
    one_way = spans.min() > 1 or spans.max() < 1
    if fits and usual and one_way and not nearest and binning != "sum":
        held = boxes.whole((new * spans).round().astype(int).tolist())
        make = partial(_whole_plane, spans.min() > 1)
        return resampled(image, placing, tuple(new.tolist()), lambda _: held, make)
    stretches = [_Stretch(int(n), float(span), nearest) for n, span in zip(old, spans)]
    tile = tuple(math.ceil(_TILE_SIDE[image.dims] / max(span, 1)) for span in spans)
    sums = binning == "sum" and not nearest
    dtype = dtypes.lossless_float(image.dtype) if sums else image.dtype
    needs, stretch = partial(_needs, stretches), partial(_stretched, stretches, not sums)
    return resampled(image, placing, tile, needs, stretch, dtype)
