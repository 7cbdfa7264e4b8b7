"""A method's sizes for pixels of another shape: in a volume, or on a level of a pyramid."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..core.declaration import Method


def rescaled(method: Method, given: Mapping[str, Any], factors: Sequence[float]) -> dict[str, Any]:
    """The sizes for an image with `factors` times as many pixels along its spatial axes."""
    scaled = dict(given)
    for name, value in (method.defaults | dict(given)).items():
        spec = method.parameters[name].spec
        if value is not None and hasattr(spec, "rescaled_along"):  # places, and not sizes
            scaled[name] = spec.rescaled_along(value, factors)
        if value is None or not getattr(spec, "unit", ""):
            continue
        if getattr(spec, "per_axis", False):
            sizes = value if isinstance(value, tuple) else (value,) * len(factors)
            sizes = tuple(spec.rescaled(size, float(f)) for size, f in zip(sizes, factors))
            scaled[name] = sizes if len(set(sizes)) > 1 else sizes[0]
        else:
            scaled[name] = spec.rescaled(value, float(factors[-1]))
    return scaled


def for_volume(method: Method, given: Mapping[str, Any], voxel: Sequence[float]) -> dict[str, Any]:
    """A single size is meant along the columns; other axes get what spans the same distance."""
    sizes = rescaled(method, given, [voxel[-1] / side for side in voxel])
    for name, value in sizes.items():
        if isinstance(given.get(name), tuple):
            sizes[name] = given[name]
        elif isinstance(value, tuple):
            sizes[name] = tuple(round(size, 4) for size in value)
    return method.changed(sizes | {"spatial_dims": 3})
