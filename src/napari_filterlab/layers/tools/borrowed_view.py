"""Taking over the canvas for a while."""

from collections.abc import Iterable

from napari.components import ViewerModel
from napari.layers import Layer

from .. import layer_list

_GRID = ("enabled", "stride", "shape", "spacing")


class BorrowedView:
    """Hides the user's layers; `give_back` shows them again, with the grid and camera as before."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer, grid, camera = viewer, viewer.canvas.grid, viewer.scene.camera
        self._grid = {name: getattr(grid, name) for name in _GRID}
        self._camera = {"center": camera.center, "zoom": camera.zoom}
        self._hidden = [layer for layer in viewer.layers if layer.visible]
        for layer in self._hidden:
            layer.visible = False

    def give_back(self, shown: Iterable[Layer]) -> None:
        """Remove the layers that were shown meanwhile."""
        self._viewer.canvas.grid.enabled = False
        layer_list.remove(self._viewer, shown)
        for layer in self._hidden:
            layer.visible = True
        self._viewer.canvas.grid.update(self._grid)
        self._viewer.scene.camera.update(self._camera)
