"""Layers as inputs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from ..algorithms.objects.measuring.parameters import EarlierTable
from ..comparison.polarity import background_is_dark
from ..core import inputs
from ..core.declaration import Method
from ..core.dtypes import AnyArray, Array
from ..core.outputs import Content
from ..core.parameters import SecondImage
from ..core.plan import Columns
from ..images.channels import ALL, Channel
from ..images.description import Description
from ..images.picture import Picture
from ..recipes.lineage import FILE_KEY, Origin, origin_of
from . import describing
from .geometry import Geometry, level_shapes

#: The key of Filter Lab's entry in a layer's metadata.
KEY = "filterlab"
#: Where that says how to read a Labels layer's features.
TABLE = "table"


@dataclass(frozen=True, eq=False)
class Source:
    """All that is needed of a layer, taken on the GUI thread so that workers never touch it."""

    name: str
    levels: tuple[AnyArray, ...]
    colour: bool
    labels: bool
    geometry: Geometry
    #: Its colormap and, for an image, its contrast.
    style: Mapping[str, Any]
    origin: Origin
    #: Whether it is one channel of a composite, whose channels' light adds up.
    additive: bool = False
    #: See `Picture`.
    palette_indices: AnyArray | None = None
    #: For labels that have been measured, their table as a layer's features.
    features: Any = None
    #: For a second image that stands for all channels of its file: each of them.
    channels: Mapping[Channel, "Source"] = field(default_factory=dict)

    @classmethod
    def of(cls, layer: Layer, viewer: ViewerModel | None = None) -> "Source":
        labels = isinstance(layer, Labels)
        shown = ("colormap",) if labels else ("colormap", "contrast_limits", "gamma")
        return cls(
            layer.name,
            tuple(layer.data) if layer.multiscale else (layer.data,),
            is_colour(layer),
            labels,
            describing.named_geometry(layer),
            {name: getattr(layer, name) for name in shown},
            origin_of(layer),
            viewer is not None and in_composite(viewer, layer),
            None if origin_of(layer).edited else layer.metadata.get(FILE_KEY, {}).get("indices"),
            layer.features if labels and TABLE in layer.metadata.get(KEY, {}) else None,
        )

    @classmethod
    def with_all_channels(cls, layer: Layer, viewer: ViewerModel) -> "Source":
        """Those of its file; or where Filter Lab did not open it, those of its composite."""
        if origin_of(layer).step:  # a step's result is one channel
            return cls.of(layer)
        own, origin, named = cls.of(layer), origin_of(layer), {}
        mixed = not origin.file and in_composite(viewer, layer)
        for other in filter(is_picture, viewer.layers):
            its = origin_of(other)
            if origin.file and its.file == origin.file and its.channel is not None:
                named[its.channel] = cls.of(other)
            elif mixed and not (its.file or its.step) and in_composite(viewer, other):
                named |= {other.name: cls.of(other)} if other.data.shape == layer.data.shape else {}
        return replace(own, origin=replace(origin, channel=ALL), channels=named)

    def table(self) -> Columns:
        return {name: np.asarray(self.features[name]) for name in self.features if name != "index"}

    @cached_property
    def description(self) -> Description:
        return replace(describing.described(self.geometry, self.colour), moves=self.origin.moves)

    @cached_property
    def content(self) -> Content:
        """A Labels layer of which no step or file has said more is a mask if it is painted in 1.

        That takes a look at its pixels, so it belongs in a worker.
        """
        data = self.levels[0]
        if self.origin.mask or data.dtype == bool:
            return "mask"
        if not self.labels:
            return "intensities"
        if self.origin.content == "labels":
            return "labels"
        if not isinstance(data, np.ndarray):
            return "unknown"
        top = data.max()
        saved_mask = top == 255 and data.itemsize == 1 and np.isin(data, (0, 255)).all()
        return "mask" if saved_mask or (top <= 1 and data.min() >= 0) else "labels"

    def shape(self, level: int = 0) -> tuple[int, ...]:
        shape = tuple(self.levels[level].shape)
        return shape[:-1] if self.colour else shape

    def pixels(self, level: int = 0) -> AnyArray:
        data = inputs.as_array(self.levels[level])
        return data != 0 if self.origin.mask else data

    def picture(self, shape: tuple[int, ...] | None = None) -> Picture:
        """Level 0; or its level with such planes, or else level 0, thinned out to that shape."""
        shape = (shape or self.shape())[-len(self.shape()) :]
        shape = self.shape()[: -len(shape)] + shape
        shapes = [self.shape(level) for level in range(len(self.levels))]
        alike = [
            shapes.index(one)
            for one in (shape, *shapes)
            if one in shapes and one[-2:] == shape[-2:]
        ]
        data = thinned(self.pixels(alike[0] if alike else 0), shape)
        span = [own / wanted for own, wanted in zip(self.shape(), shape)]
        picture = Picture.of(data, describing.coarser(self.description, span))
        indices = self.palette_indices if shape == self.shape() else None
        return replace(picture.holding(self.content), palette_indices=indices)


def thinned(data: AnyArray, shape: tuple[int, ...]) -> AnyArray:
    for axis, (own, wanted) in enumerate(zip(data.shape, shape)):
        if own != wanted:
            data = np.take(data, np.arange(wanted) * own // wanted, axis=axis)
    return data


def in_composite(viewer: ViewerModel, layer: Layer) -> bool:
    """napari makes the lowest channel of a composite opaque, and only those above it additive."""
    if not isinstance(layer, Image) or layer not in viewer.layers:
        return False
    others = [
        other
        for other in viewer.layers
        if isinstance(other, Image) and other is not layer and KEY not in other.metadata
        if other.data.shape == layer.data.shape
    ]
    lowest = layer.blending == "translucent_no_depth"
    return layer.blending == "additive" or (
        lowest and any(o.blending == "additive" for o in others)
    )


def is_colour(layer: Layer) -> bool:
    return bool(getattr(layer, "rgb", False))


def is_temporary(layer: Layer) -> bool:
    """Whether it is a preview or part of a comparison, which is no input to anything."""
    entry = layer.metadata.get(KEY)
    return isinstance(entry, dict) and bool(entry.get("temporary"))


def is_picture(layer: Layer) -> bool:
    return isinstance(layer, Image | Labels) and not is_temporary(layer)


def is_drawing(layer: Layer) -> bool:
    return isinstance(layer, Shapes) and not is_temporary(layer)


def not_a_picture(layer: Layer) -> str | None:
    return None if is_picture(layer) else "Select an Image or Labels layer."


def unsuitable(method: Method | None, layer: Layer) -> str | None:
    """Why the method, or any method, cannot run on the layer; None if it can."""
    if layer is None:
        return "Select one image layer."
    if is_temporary(layer):
        return f"'{layer.name}' is only a preview; select the layer that it came from."
    if isinstance(layer, Shapes) and method and method.needs:
        return None
    if not isinstance(layer, (Image, Labels) if method and method.labels else Image):
        return f"'{layer.name}' is a {type(layer).__name__} layer; select an image layer."
    if method and method.needs_colour and not layer.rgb:
        return f"'{layer.name}' is not a colour image; select an RGB layer."
    return None


def fitting(layers: Sequence[Layer], spec: SecondImage, source: Layer | None) -> list[Layer]:
    """The layers that can be the second image of `source`, topmost first."""
    if source is None:
        return []
    shapes = [] if isinstance(source, Shapes) else [level_shapes(source)[0]]
    if is_picture(source):  # one of the size that it had will be cut as it was
        shapes += [move.placing.source for move in origin_of(source).moves if move.step.is_followed]

    def fits(layer: Layer) -> bool:
        if isinstance(layer, Shapes):
            return (
                bool(shapes)
                and spec.fit in ("guide", "region")
                and not spec.deeper
                and is_drawing(layer)
            )
        return (
            is_picture(layer)
            and (not isinstance(spec, EarlierTable) or TABLE in layer.metadata.get(KEY, {}))
            and (spec.fit != "same" or is_colour(layer) == is_colour(source))
            and (spec.fit != "region" or isinstance(layer, Labels) or layer.dtype == bool)
            and any(
                inputs.fits(spec, level_shapes(layer)[0], is_colour(layer), shape)
                for shape in shapes or level_shapes(layer)[:1]
            )
        )

    return list(filter(fits, reversed(list(layers))))


def sample(data: AnyArray, colour: bool, side: int = 512) -> Array:
    """Some pixels to judge an array by: from all over it, or if it is lazy from its middle."""
    shape = data.shape[:-1] if colour else data.shape
    if isinstance(data, np.ndarray):
        steps = [math.ceil(n / 3) for n in shape[:-2]] + [math.ceil(n / side) for n in shape[-2:]]
        return data[tuple(slice(step // 2, None, step) for step in steps)]
    area = (slice(max(0, (n - side) // 2), (n + side) // 2) for n in shape[-2:])
    return np.asarray(data[(*(n // 2 for n in shape[:-2]), *area)])


def looks_dark(layer: Layer) -> bool:
    """A quick guess at whether the background is dark, which reads nothing from disk."""
    data = layer.data[-1] if layer.multiscale else layer.data
    if not isinstance(data, np.ndarray) or data.dtype.kind not in "biuf":
        opaque = layer.thumbnail[..., :3].max(axis=-1)
        return background_is_dark(opaque[opaque.any(axis=1)][:, opaque.any(axis=0)])
    pixels = sample(data, is_colour(layer), 192).astype(float)
    return background_is_dark(pixels[..., 1] if is_colour(layer) else pixels)
