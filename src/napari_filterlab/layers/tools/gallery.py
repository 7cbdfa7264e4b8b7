"""The results of a comparison, side by side."""

from collections.abc import Sequence

from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event

from ...algorithms import find
from ...core.outputs import Kind
from .. import layer_list
from ..geometry import fit_view
from .borrowed_view import BorrowedView
from .comparing import Contender

#: More layers than this make a grid too fine to judge.
MOST_SHOWN = 36


class Gallery:
    """Shows the results in napari's grid, and afterwards leaves the viewer as it found it."""

    def __init__(self, viewer: ViewerModel, source: Layer, entries: Sequence[Contender]) -> None:
        self._viewer, self._source, self._entries = viewer, source, entries
        self._view = BorrowedView(viewer)
        self.layers: dict[int, Layer] = {}
        made = [entry.made for entry in entries if entry.made]
        # Edge operators' magnitudes differ up to sixteenfold in scale, so each keeps its own.
        tried = {find(entry.row.method) for entry in entries if entry.made}
        self._shared = len(tried) == 1 or all(
            m.outputs[0].kind is not Kind.MAGNITUDE for m in tried
        )
        limits = [m.style["contrast_limits"] for m in made if m.kind == "image"]
        if limits and self._shared:
            shared = min(low for low, _ in limits), max(high for _, high in limits)
            for one in made:
                one.style |= {"contrast_limits": shared} if one.kind == "image" else {}
        self._in_grid = [i for i, entry in enumerate(entries) if entry.made][:MOST_SHOWN]
        self._add(self._in_grid)
        self.show_all()

    def _add(self, indices: Sequence[int]) -> None:
        made = [one for i in indices if (one := self._entries[i].made)]
        for i, layer in zip(indices, layer_list.add(self._viewer, made)):
            self.layers[i] = layer
            layer.name_overlay.update({"visible": True, "font_size": 9})
            if self._shared and hasattr(layer, "contrast_limits"):
                layer.events.contrast_limits.connect(self._share_contrast)

    def _share_contrast(self, event: Event) -> None:
        limits = list(event.source.contrast_limits)
        for layer in self.layers.values():
            if hasattr(layer, "contrast_limits") and list(layer.contrast_limits) != limits:
                with layer.events.contrast_limits.blocker(self._share_contrast):
                    layer.contrast_limits = limits

    def _fit(self) -> None:
        """Fill the view with the results, which may cover only a part of the hidden source."""
        if self.layers:
            fit_view(self._viewer, next(iter(self.layers.values())))

    def _show_only(self, indices: Sequence[int]) -> None:
        for i, layer in self.layers.items():
            if layer.visible != (i in indices):  # napari rebuilds its scene even for no change
                layer.visible = i in indices

    def show_all(self) -> None:
        self._show_only(self._in_grid)
        grid = self._viewer.canvas.grid
        grid.update({"stride": 1, "shape": (-1, -1), "spacing": 4})  # cheap while it is off
        grid.enabled = True
        self._fit()

    def show(self, index: int) -> None:
        if self._entries[index].made is None:
            return
        if index not in self.layers:
            self._add([index])
        was_grid, self._viewer.canvas.grid.enabled = self._viewer.canvas.grid.enabled, False
        self._show_only([index])
        if was_grid:
            self._fit()

    def clear(self) -> None:
        self._view.give_back(self.layers.values())
        self.layers = {}
        if self._source in self._viewer.layers:
            self._viewer.layers.selection.active = self._source
