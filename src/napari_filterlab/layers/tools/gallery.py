"""A few pictures of a comparison side by side, in layers that serve for one page after another."""

import itertools
import math
import textwrap
from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Shapes, Vectors
from napari.utils.events import Event

from .. import layer_list
from ..geometry import fit_view
from ..sources import KEY
from .borrowed_view import BorrowedView
from .comparing import Results
from .panels import Panel
from .profiles import LINE_COLOUR, VALUES

#: More places than this make a grid too fine to judge.
PLACES = 6
#: The width of a caption's letters on the screen, with some to spare.
_LETTER_PIXELS = 7


class Gallery:
    """Shows panels in napari's grid, and afterwards leaves the viewer as it found it."""

    def __init__(self, viewer: ViewerModel, results: Results) -> None:
        self._viewer, self._results, self._view = viewer, results, BorrowedView(viewer)
        self.layers: list[Image] = []
        self._panels: list[Panel] = []
        #: While a profile is drawn: its line for the first place, and a copy for each other.
        self._lines: list[Layer] = []
        self._form: tuple[object, ...] = (0,)

    @property
    def line(self) -> Shapes | None:
        return self._lines[0] if self._lines else None

    def _in_colour(self, place: int, panel: Panel) -> bool:
        """A layer cannot change between grey and RGB, but any panel can be drawn as RGB."""
        is_rgb = place < len(self.layers) and self.layers[place].rgb
        return is_rgb or panel.colour or not panel.style

    def _fill(self, place: int, panel: Panel) -> None:
        rgb, undone = self._in_colour(place, panel), self._results.arrangement.undone
        values = undone(panel.pixels, panel.colour)
        data, style = values.view(np.uint8) if values.dtype == bool else values, panel.style
        if rgb and not panel.colour:
            data, style = undone(panel.rendered(), True), {"contrast_limits": (0, 255), "gamma": 1}
        metadata = {KEY: {"temporary": True, VALUES: values}}
        if place < len(self.layers) and self.layers[place].rgb == rgb:
            layer = self.layers[place]
            with layer.events.contrast_limits.blocker(self._share_contrast):
                layer.data, layer.metadata = data, metadata
                for name, value in style.items():
                    setattr(layer, name, value)
            return
        layer = Image(data, rgb=rgb, metadata=metadata, **style, **self._results.geometry)
        layer.name_overlay.update({"visible": True, "font_size": 7})
        layer.events.contrast_limits.connect(self._share_contrast)
        layer_list.remove(self._viewer, self.layers[place : place + 1])
        self.layers[place : place + 1] = [layer]

    def _share_contrast(self, event: Event) -> None:
        limits = tuple(event.source.contrast_limits)
        pairs = [(a, b.style) for a, b in zip(self.layers, self._panels) if a.rgb == b.colour]
        for style in (style for layer, style in pairs if layer is event.source):
            style["contrast_limits"] = limits  # so that it holds on other pages and in figures
            for layer in (a for a, other in pairs if other is style and a is not event.source):
                with layer.events.contrast_limits.blocker(self._share_contrast):
                    layer.contrast_limits = limits

    def _grid_shape(self, count: int) -> tuple[int, int]:
        """That in which the pictures come out largest, with room for their captions."""
        size = np.diff(self.layers[0].extent.world, axis=0)[0, -2:] + 1e-9
        shapes = [(math.ceil(count / columns), columns) for columns in range(1, count + 1)]
        rooms = np.divide(self._viewer.canvas.size, shapes) - (50, 0)
        return shapes[int((rooms / size).min(axis=1).argmax())]

    def show(self, panels: Sequence[Panel], line: Shapes | None = None) -> None:
        viewer, shown, self._panels = self._viewer, self._panels, list(panels)
        for place, panel in enumerate(panels):
            if place >= len(shown) or shown[place].pixels is not panel.pixels:
                self._fill(place, panel)
        shape = self._grid_shape(len(panels))
        width = max(12, viewer.canvas.size[1] // shape[1] // _LETTER_PIXELS - 2)
        names = ["\n".join(textwrap.fill(s, width) for s in p.caption.split("\n")) for p in panels]
        for layer, name in itertools.zip_longest(self.layers, names):
            if layer.name != name and layer.name in names:  # napari would number the second
                layer.name = "spare"
        for layer, name in zip(self.layers, names):
            layer.name = name
        self._arrange(shape, line)

    def _arrange(self, shape: tuple[int, int], line: Shapes | None) -> None:
        """Every change here has napari rebuild its scene, which is cheapest with the grid off."""
        viewer, grid, count = self._viewer, self._viewer.canvas.grid, len(self._panels)
        form = count, line, [layer for layer in self.layers if layer in viewer.layers]
        if form == self._form and form[2] == self.layers:
            return
        grid.enabled = False
        if line is not self.line:
            layer_list.remove(viewer, self._lines[1:])
            self._lines = [] if line is None else [line]
        while line is not None and len(self._lines) < len(self.layers):
            self._lines.append(self._copy_of(line))
        places = list(zip(self.layers, self._lines) if self._lines else zip(self.layers))
        # From the top of the list down, so that the user's layers below shift nothing.
        index = len(viewer.layers)
        with layer_list.selection_kept(viewer):
            for place, layers in enumerate(places):
                for layer in reversed(layers):
                    if layer.visible != (place < count):
                        layer.visible = place < count
                    if layer not in viewer.layers:
                        viewer.layers.insert(index, layer)
                    index = viewer.layers.index(layer)
        grid.update({"stride": -len(places[0]), "shape": shape, "spacing": 4})
        grid.enabled = count > 1
        if self._form[0] != count:
            fit_view(viewer, self.layers[0])
            if any(panel.fine for panel in self._panels):
                full_size = 1 / np.abs(self.layers[0].scale[-2:]).min()
                viewer.scene.camera.zoom = max(viewer.scene.camera.zoom, full_size)
        self._form = count, line, list(self.layers)
        self.copy_line()

    def _copy_of(self, line: Shapes) -> Vectors:
        where = {name: getattr(line, name) for name in ("ndim", "scale", "translate", "units")}
        style = {"edge_color": LINE_COLOUR, "edge_width": line.current_edge_width, "opacity": 1}
        metadata = {KEY: {"temporary": True}}
        return Vectors(name="line", vector_style="line", metadata=metadata, **where, **style)

    def copy_line(self) -> None:
        """napari shows a layer in one place of its grid only."""
        if self.line is not None and self.line.data:
            start, *_, end = self.line.data[-1]
            for copy in self._lines[1:]:
                copy.data = np.array([[start, end - start]])

    def clear(self) -> None:
        self._view.give_back([*self.layers, *self._lines[1:]])
