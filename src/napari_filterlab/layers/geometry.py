"""Where a layer lies, and which part of it is in view."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.transforms import CompositeAffine

from ..core import boxes
from ..core.boxes import Box
from ..core.dtypes import Array
from ..core.geometry.placing import Placing, scaling
from ..recipes.arrangement import Arrangement
from ..recipes.lineage import origin_of

#: The keyword arguments that put a new layer where another is.
Geometry = Mapping[str, Any]

#: The most pixels computed for a look at part of an image: 4096 x 4096.
MOST_IN_VIEW = 1 << 24


def geometry_of(layer: Layer) -> Geometry:
    arrays = {
        name: np.array(getattr(layer, name)) for name in ("scale", "translate", "rotate", "shear")
    }
    named = {"units": tuple(layer.units), "axis_labels": tuple(layer.axis_labels)}
    return {**arrays, **named, "affine": np.array(layer.affine.affine_matrix)}


def to_world(geometry: Geometry) -> Array:
    """The matrix of all of a layer's transforms."""
    return geometry["affine"] @ _own_transform(geometry).affine_matrix


def _own_transform(geometry: Geometry) -> CompositeAffine:
    return CompositeAffine(**{n: geometry[n] for n in ("scale", "translate", "rotate", "shear")})


def placed(geometry: Geometry, corner: Array, step: Array) -> Geometry:
    """For an array that starts at the pixel `corner`, each of whose pixels covers `step`."""
    centre = np.add(corner, (np.asarray(step) - 1) / 2)
    if not centre.any() and np.all(np.equal(step, 1)):
        return geometry
    translate = _own_transform(geometry)(centre)
    return {**geometry, "scale": geometry["scale"] * step, "translate": translate}


def along(geometry: Geometry, axes: Sequence[int | str]) -> Geometry:
    """With these of its axes, and new ones by their names."""
    ndim, shear = len(geometry["scale"]), geometry["shear"]
    if list(axes) == list(range(ndim)):
        return geometry
    if shear.ndim == 1:
        shear = np.eye(ndim)
        shear[np.triu_indices(ndim, 1)] = geometry["shear"]
    # A new axis is taken from one that is put first, and is plain in every way.
    taken = [0 if isinstance(axis, str) else axis + 1 for axis in axes]
    found: dict[str, Any] = {}
    for name, new in {"scale": 1, "translate": 0, "units": "pixel", "axis_labels": ""}.items():
        found[name] = tuple([new, *geometry[name]][i] for i in taken)
    labels = zip(axes, found["axis_labels"])
    found["axis_labels"] = tuple(axis if isinstance(axis, str) else own for axis, own in labels)
    turns = {"rotate": geometry["rotate"], "shear": shear, "affine": geometry["affine"]}
    for name, matrix in turns.items():
        grown, kept = np.eye(len(matrix) + 1), [*taken, -1] if name == "affine" else taken
        grown[1:, 1:] = matrix
        grown = grown[np.ix_(kept, kept)]
        # A turn that took a dropped axis into the others leaves nothing to keep.
        found[name] = grown if abs(np.linalg.det(grown)) > 1e-9 else np.eye(len(kept))
    return found | {name: np.array(found[name], float) for name in ("scale", "translate")}


def moved(geometry: Geometry, placing: Placing) -> Geometry:
    """For a result that lies so on its source."""
    labels = along(geometry, placing.namesakes)["axis_labels"]
    geometry = {**along(geometry, placing.axes), "axis_labels": labels}
    matrix, ndim = placing.shown(np.abs(geometry["scale"])), len(placing.axes)
    span = placing.straightened(np.abs(geometry["scale"])).diagonal()[:-1]
    if np.array_equal(matrix, scaling(matrix[:-1, -1], span)):
        return placed(geometry, matrix[:-1, -1] - (span - 1) / 2, span)
    scale = np.abs(geometry["scale"]) * span
    return {
        **geometry,
        "scale": scale,
        "translate": np.zeros(ndim),
        "rotate": np.eye(ndim),
        "shear": np.zeros(ndim * (ndim - 1) // 2),
        "affine": to_world(geometry) @ matrix @ scaling(0, 1 / scale),
    }


def of_spectrum(geometry: Geometry, plane_axes: Sequence[int]) -> Geometry:
    """Frequencies are no places: only the stack's other axes keep their scale and position."""
    ndim = len(geometry["scale"])
    own = np.isin(np.arange(ndim), plane_axes)
    return {
        **geometry,
        "scale": np.where(own, 1.0, geometry["scale"]),
        "translate": np.where(own, 0.0, geometry["translate"]),
        "rotate": np.eye(ndim),
        "shear": np.zeros(ndim * (ndim - 1) // 2),
        "affine": np.eye(ndim + 1),
    }


def _unit_factors(viewer: ViewerModel, layer: Layer) -> Array:
    """How many of the layer's units make one of the viewer's, which may count in others."""
    shown = (viewer.layers.extent.units or layer.units)[-layer.ndim :]
    pairs = zip(shown, layer.units)
    return np.array(
        [1 if a == b or not a.is_compatible_with(b) else (1 * a).m_as(b) for a, b in pairs]
    )


def in_pixels(viewer: ViewerModel, layer: Layer, world: Sequence[float] | Array) -> Array:
    """A point of the viewer as the layer's indices."""
    point = np.array(world, float)[-layer.ndim :] * _unit_factors(viewer, layer)
    return np.asarray(layer.world_to_data(point))


def in_world(viewer: ViewerModel, layer: Layer, pixel: Array) -> Array:
    """The inverse of `in_pixels`; 0 along the viewer's axes that the layer lacks."""
    point = np.array(layer.data_to_world(pixel)) / _unit_factors(viewer, layer)
    return np.pad(point, (viewer.dims.ndim - layer.ndim, 0))


def level_shapes(layer: Layer) -> list[tuple[int, ...]]:
    """Each level's shape, without the colour axis."""
    levels = layer.data if layer.multiscale else [layer.data]
    return [tuple(level.shape[: layer.ndim]) for level in levels]


def arrangement_of(viewer: ViewerModel, layer: Layer, current_slice: bool = False) -> Arrangement:
    """Planes are the axes on display."""
    missing = viewer.dims.ndim - layer.ndim
    order = tuple(axis - missing for axis in viewer.dims.order if axis >= missing)
    axes = () if order == tuple(range(layer.ndim)) else order
    if not current_slice:
        return Arrangement(axes)
    point, shape = in_pixels(viewer, layer, viewer.dims.point), level_shapes(layer)[0]
    return Arrangement(axes, tuple(min(max(round(point[a]), 0), shape[a] - 1) for a in order[:-2]))


class View(NamedTuple):
    """A part of one plane of one level."""

    level: int
    box: Box
    #: Whether more is on screen than this.
    cropped: bool
    #: The layer's axes in the order of `box`; empty for their own.
    order: tuple[int, ...] = ()

    @property
    def own_box(self) -> Box:
        """The box in the layer's own order of axes."""
        return tuple(self.box[i] for i in np.argsort(self.order)) if self.order else self.box


def _visible(viewer: ViewerModel, layer: Layer, axes: Sequence[int]) -> tuple[Array, Array, float]:
    """The least and greatest pixel on screen along two axes, and pixels to a screen pixel."""
    camera, shown = viewer.scene.camera, list(viewer.dims.displayed)
    missing = viewer.dims.ndim - layer.ndim
    if shown != [axis + missing for axis in axes]:  # a 3D view, or the layer is seen edge on
        return np.zeros(2), np.full(2, np.inf), 1
    screen = np.array(viewer.canvas.viewbox_size(viewer.layers), float)
    corners = []
    for side in itertools.product((-0.5, 0.5), repeat=2):
        world = np.array(viewer.dims.point, float)
        world[shown] = np.array(camera.center[-2:]) + screen * side / camera.zoom
        corners.append(in_pixels(viewer, layer, world)[list(axes)])
    pitch = math.dist(corners[0], corners[1]) / max(screen[1], 1)
    return np.min(corners, axis=0), np.max(corners, axis=0), pitch


def page_shape(viewer: ViewerModel, layer: Layer) -> tuple[int, ...] | None:
    """The shape of a book's layer without the padding of the page in view. None for any other."""
    origin, shapes = origin_of(layer), level_shapes(layer)
    leaves = origin.chain()[0].leaves
    if origin.moves or len(shapes) > 1 or tuple(shapes[0][:-2]) != (len(leaves),):
        return None
    arrangement = arrangement_of(viewer, layer, current_slice=True)
    if arrangement.order(layer.ndim)[0] != 0 or not arrangement.plane:
        return None
    return len(leaves), *map(min, leaves[arrangement.plane[0]].shape, shapes[0][1:])


def view_of(
    viewer: ViewerModel, layer: Layer, finest: bool = False, most: int = MOST_IN_VIEW
) -> View:
    """What is on screen: at the level that the zoom calls for, or at level 0 if `finest`."""
    arrangement = arrangement_of(viewer, layer, current_slice=True)
    order = list(arrangement.order(layer.ndim))
    page = page_shape(viewer, layer)
    shapes = np.array([page] if page else level_shapes(layer))[:, order]
    low, high, pitch = _visible(viewer, layer, order[-2:])
    steps = shapes[0] / shapes
    level = 0 if finest else int(np.flatnonzero(steps[:, -1] <= max(pitch, 1))[-1])
    size, step = shapes[level, -2:], steps[level]
    first = np.clip(np.floor(low / step[-2:]), 0, size - 1).astype(int)
    last = np.clip(np.ceil(high / step[-2:]) + 1, first + 1, size).astype(int)
    excess = math.prod((last - first).tolist()) / most
    trim = ((last - first) * (1 - max(excess, 1) ** -0.5) / 2).astype(int)
    plane = [int(i / s) for i, s in zip(arrangement.plane, step)]
    area = (slice(int(a), int(b)) for a, b in zip(first + trim, last - trim))
    return View(level, (*boxes.of_plane(plane), *area), excess > 1, tuple(order))


def go_to_plane(viewer: ViewerModel, layer: Layer, pixel: Array) -> None:
    """Move the sliders to where this pixel of the layer lies."""
    point, dims = in_world(viewer, layer, pixel), viewer.dims
    for axis in dims.not_displayed:
        if axis >= dims.ndim - layer.ndim:
            dims.set_point(axis, point[axis])


def go_to_middle_plane(viewer: ViewerModel, layer: Layer) -> None:
    go_to_plane(viewer, layer, np.array(level_shapes(layer)[0]) // 2)


def fit_view(viewer: ViewerModel, layer: Layer) -> None:
    """Fill the canvas, or each place of the grid, with this layer, whatever lies beyond it."""
    shape = page_shape(viewer, layer) or level_shapes(layer)[0]
    corners = itertools.product(*((-0.5, n - 0.5) for n in shape))
    world = np.array([in_world(viewer, layer, np.array(corner)) for corner in corners])
    shown = world[:, list(viewer.dims.displayed)]
    room = (
        min(viewer.canvas.viewbox_size(viewer.layers))
        if viewer.dims.ndisplay == 3
        else viewer.canvas.viewbox_size(viewer.layers)
    )
    zoom = 0.95 * float(np.min(np.divide(room, np.maximum(np.ptp(shown, axis=0), 1e-12))))
    viewer.scene.camera.update({"center": tuple(shown.mean(axis=0)), "zoom": zoom})
