"""The table that a Labels layer holds, and showing one of its objects."""

from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from ...core.plan import Columns
from ...images import units
from ..geometry import go_to_plane, in_world
from ..names import POWERS
from ..sources import KEY, TABLE


class ObjectTable(NamedTuple):
    columns: Columns
    #: That of the lengths; "" for pixels.
    unit: str
    #: The power of length of each column that has one.
    lengths: dict[str, int]
    #: The layer's axes in the order of the planes' indices and the bounding box.
    order: list[int]

    @classmethod
    def of(cls, layer: Layer | None) -> "ObjectTable | None":
        facts = layer.metadata.get(KEY, {}).get(TABLE) if isinstance(layer, Labels) else None
        if layer is None or not facts or "label" not in layer.features:
            return None
        features = layer.features.drop(columns="index", errors="ignore")
        return cls({name: column.to_numpy() for name, column in features.items()}, **facts)

    def heading(self, column: str) -> str:
        """Such as "area, µm³"."""
        if column not in self.lengths:
            return column
        return f"{column}, {units.symbol(self.unit)}{POWERS[self.lengths[column]]}"

    def corners(self, row: int) -> np.ndarray:
        """The first and last pixel of an object's bounding box, in the layer's axes."""
        planes = [column[row] for name, column in self.columns.items() if name.startswith("plane")]
        bounds = [column[row] for name, column in self.columns.items() if name.startswith("bbox")]
        low, beyond = np.reshape(bounds, (2, -1))
        corners = np.zeros((2, len(self.order)))
        corners[:, self.order] = [[*planes, *low], [*planes, *(beyond - 1)]]
        return corners


def show_object(viewer: ViewerModel, layer: Labels, table: ObjectTable, row: int) -> None:
    """Go to its plane, put it in the middle, and show it alone among the labels."""
    first, last = (in_world(viewer, layer, corner) for corner in table.corners(row))
    middle, dims, camera = (first + last) / 2, viewer.dims, viewer.scene.camera
    go_to_plane(viewer, layer, table.corners(row).mean(axis=0).round())
    shown = list(dims.displayed)
    pixel = np.abs(
        in_world(viewer, layer, np.ones(layer.ndim)) - in_world(viewer, layer, np.zeros(layer.ndim))
    )
    size = float(np.max(np.abs(last - first)[shown] + pixel[shown]))
    screen = min(viewer.canvas.viewbox_size(viewer.layers))
    # The zoom stays as it is, unless the object would be a speck or would not fit.
    zoom = np.clip(camera.zoom, screen / (12 * size), screen / (1.5 * size))
    camera.update({"center": tuple(middle[shown]), "zoom": float(zoom)})
    layer.visible, layer.selected_label = True, int(table.columns["label"][row])
    layer.show_selected_label = True
