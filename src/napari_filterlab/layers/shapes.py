"""Shapes layers as regions of an image, and regions as Shapes layers."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari import current_viewer
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from ..core.geometry.placing import mapped
from ..core.geometry.regions import Drawn, Regions, outlined
from ..files import rois
from .describing import described
from .geometry import Geometry, along, geometry_of, to_world
from .sources import Source, is_picture


def regions_of(drawing: Shapes, image: Geometry) -> Regions:
    """The shapes in the pixels of the image on which they are seen."""
    if not drawing.nshapes:
        raise ValueError(f"'{drawing.name}' has no shapes; draw some first.")
    ndim = min(drawing.ndim, len(image["scale"]))
    units = zip(drawing.units[-ndim:], image["units"][-ndim:])
    factors = [(1 * own).m_as(to) if own.is_compatible_with(to) else 1 for own, to in units]
    own, to_pixels = to_world(geometry_of(drawing)), np.linalg.inv(to_world(image))
    regions = []
    for kind, points in zip(drawing.shape_type, drawing.data):
        if np.ptp(points[:, :-2], axis=0).any():
            raise ValueError(
                f"'{drawing.name}' has a shape that is not drawn in the last two axes."
            )
        world = mapped(own, points)[:, -ndim:] * factors
        regions.append((kind, mapped(to_pixels[-ndim - 1 :, -ndim - 1 :], world).round(9)))
    return Drawn("").check(drawing.name, regions)


def layer_on(image: Source, ndim: int, regions: Regions = (), **options: Any) -> Shapes:
    """A Shapes layer that counts in the pixels of the image's last axes."""
    where = along(image.geometry, range(len(image.shape()))[-ndim:])
    options |= {"edge_width": max(image.shape()[-2:]) / 500, "ndim": ndim, **where}
    kinds = [kind for kind, _ in regions] or "rectangle"
    return Shapes([np.array(points) for _, points in regions], shape_type=kinds, **options)


def _leading(image: Source) -> list[str]:
    return [axis.name for axis in image.description.axes[:-2]]


def open_rois(viewer: ViewerModel, path: Path) -> tuple[Shapes, list[str]]:
    """Add ImageJ's regions on the current image, and give what there is to note of them."""
    active = viewer.layers.selection.active
    image = Source.of(image_under(viewer, active, [active]))
    regions, names, notes = rois.read_rois(path, _leading(image))
    style = {"face_color": "transparent", "edge_color": "yellow", "features": {"name": names}}
    layer = layer_on(image, len(regions[0][1][0]), regions, name=path.stem, **style)
    return viewer.add_layer(layer), [f"{path.name}: {note}" for note in notes]


def saving_rois(layer: Layer, path: Path) -> Callable[[], None]:
    """The work of saving labels or shapes. Shapes count in the pixels of the image under them."""
    if isinstance(layer, Labels):
        labels = Source.of(layer)

        def trace() -> None:
            found = outlined(labels.levels[0])
            names = ["-".join(map(str, key)) for key in found]
            rois.write_rois(path, rois.RoiSet(tuple(found.values()), names), _leading(labels))

        return trace
    if not isinstance(layer, Shapes):
        raise TypeError("Only Shapes and Labels layers can be saved as ImageJ's regions.")
    where, viewer = geometry_of(layer), current_viewer()
    if viewer is not None and layer in viewer.layers and any(map(is_picture, viewer.layers)):
        where = Source.of(image_under(viewer, layer)).geometry
    regions, given = regions_of(layer, where), layer.features.get("name", [""] * layer.nshapes)
    names = [one if one and isinstance(one, str) else str(i) for i, one in enumerate(given, 1)]
    leading = [axis.name for axis in described(where, False).axes[:-2]]
    return partial(rois.write_rois, path, rois.RoiSet(regions, names), leading)


def image_under(viewer: ViewerModel, drawing: Layer | None, named: Sequence[Any] = ()) -> Layer:
    """The first of the layers that are named; else the topmost image in sight below the shapes."""
    layers = list(viewer.layers)
    below = layers[: layers.index(drawing)] if drawing in layers else layers
    seen = sorted(below, key=lambda one: (one.visible, isinstance(one, Image)))
    names = [wish if isinstance(wish, str) else getattr(wish, "name", None) for wish in named]
    given = [one for one in layers if one.name in names]
    found = next(filter(is_picture, [*given, *reversed(seen), *layers]), None)
    if found is None:
        raise ValueError("Shapes need an image to lie on; open that first.")
    return found
