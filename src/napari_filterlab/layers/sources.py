"""Layers as inputs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ..comparison.polarity import background_is_dark
from ..core import inputs
from ..core.declaration import Method
from ..core.dtypes import Array
from ..core.parameters import SecondImage
from ..recipes.lineage import Origin, origin_of
from ..recipes.step import Value
from .geometry import Geometry, geometry_of, level_shapes

#: The key of Filter Lab's entry in a layer's metadata.
KEY = "filterlab"


@dataclass(frozen=True, eq=False)
class Source:
    """All that is needed of a layer, taken on the GUI thread so that workers never touch it."""

    name: str
    levels: tuple[Any, ...]
    colour: bool
    labels: bool
    geometry: Geometry
    #: Its colormap and, for an image, its contrast.
    style: Mapping[str, Any]
    origin: Origin

    @classmethod
    def of(cls, layer: Any) -> "Source":
        labels = isinstance(layer, Labels)
        shown = ("colormap",) if labels else ("colormap", "contrast_limits", "gamma")
        return cls(
            layer.name,
            tuple(layer.data) if layer.multiscale else (layer.data,),
            is_colour(layer),
            labels,
            geometry_of(layer),
            {name: getattr(layer, name) for name in shown},
            origin_of(layer),
        )

    def shape(self, level: int = 0) -> tuple[int, ...]:
        shape = tuple(self.levels[level].shape)
        return shape[:-1] if self.colour else shape

    def value(self, level: int = 0) -> Value:
        data = inputs.as_array(self.levels[level])
        return Value(data != 0 if self.origin.mask else data, self.colour)

    def value_sized(self, shape: tuple[int, ...]) -> Value:
        """Its own level of that shape, or else level 0 thinned out to it."""
        shape = shape[-len(self.shape()) :]
        for level in range(len(self.levels)):
            if self.shape(level) == shape:
                return self.value(level)
        data = self.value().data
        for axis, (own, wanted) in enumerate(zip(self.shape(), shape)):
            data = np.take(data, np.arange(wanted) * own // wanted, axis=axis)
        return Value(data, self.colour)


def is_colour(layer: Any) -> bool:
    return bool(getattr(layer, "rgb", False))


def is_temporary(layer: Any) -> bool:
    """Whether it is a preview or part of a comparison, which is no input to anything."""
    entry = layer.metadata.get(KEY)
    return isinstance(entry, dict) and bool(entry.get("temporary"))


def is_picture(layer: Any) -> bool:
    return isinstance(layer, Image | Labels) and not is_temporary(layer)


def not_a_picture(layer: Any) -> str | None:
    return None if is_picture(layer) else "Select an Image or Labels layer."


def unsuitable(method: Method | None, layer: Any) -> str | None:
    """Why the method, or any method, cannot run on the layer; None if it can."""
    if layer is None:
        return "Select one image layer."
    if is_temporary(layer):
        return f"'{layer.name}' is only a preview; select the layer that it came from."
    if not isinstance(layer, (Image, Labels) if method and method.labels else Image):
        return f"'{layer.name}' is a {type(layer).__name__} layer; select an image layer."
    if method and method.needs_colour and not layer.rgb:
        return f"'{layer.name}' is not a colour image; select an RGB layer."
    return None


def fitting(layers: Any, spec: SecondImage, source: Any) -> list[Any]:
    """The layers that can be the second image of `source`, topmost first."""
    if source is None:
        return []
    shape = level_shapes(source)[0]
    return [
        layer
        for layer in reversed(list(layers))
        if is_picture(layer)
        and (spec.fit != "same" or is_colour(layer) == is_colour(source))
        and (spec.fit != "region" or isinstance(layer, Labels) or layer.dtype == bool)
        and inputs.fits(spec, level_shapes(layer)[0], is_colour(layer), shape)
    ]


def sample(data: Any, colour: bool, side: int = 512) -> Array:
    """Some pixels to judge an array by: from all over it, or if it is lazy from its middle."""
    shape = data.shape[:-1] if colour else data.shape
    if isinstance(data, np.ndarray):
        steps = [math.ceil(n / 3) for n in shape[:-2]] + [math.ceil(n / side) for n in shape[-2:]]
        return data[tuple(slice(step // 2, None, step) for step in steps)]
    area = (slice(max(0, (n - side) // 2), (n + side) // 2) for n in shape[-2:])
    return np.asarray(data[(*(n // 2 for n in shape[:-2]), *area)])


def looks_dark(layer: Any) -> bool:
    """A quick guess at whether the background is dark, which reads nothing from disk."""
    data = layer.data[-1] if layer.multiscale else layer.data
    if not isinstance(data, np.ndarray) or data.dtype.kind not in "biuf":
        opaque = layer.thumbnail[..., :3].max(axis=-1)
        return background_is_dark(opaque[opaque.any(axis=1)][:, opaque.any(axis=0)])
    pixels = sample(data, is_colour(layer), 192).astype(float)
    return background_is_dark(pixels[..., 1] if is_colour(layer) else pixels)
