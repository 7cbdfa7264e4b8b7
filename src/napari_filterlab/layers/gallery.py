"""The results of a comparison, side by side."""

from collections.abc import Sequence
from typing import Any

from . import adding
from .comparing import Entry

#: More layers than this make a grid too fine to judge.
MOST_SHOWN = 36


class Gallery:
    """Shows the results in napari's grid, and afterwards leaves the viewer as it found it."""

    def __init__(self, viewer: Any, source: Any, entries: Sequence[Entry]) -> None:
        self._viewer, self._source, self._entries = viewer, source, entries
        grid = viewer.canvas.grid
        self._grid_before = {
            name: getattr(grid, name) for name in ("enabled", "stride", "shape", "spacing")
        }
        self._hidden = [layer for layer in viewer.layers if layer.visible]
        self.layers: dict[int, Any] = {}
        made = [entry.made for entry in entries if entry.made]
        if limits := [m.style["contrast_limits"] for m in made if m.kind == "image"]:
            shared = min(low for low, _ in limits), max(high for _, high in limits)
            for one in made:
                one.style |= {"contrast_limits": shared} if one.kind == "image" else {}
        for layer in self._hidden:
            layer.visible = False
        self._in_grid = [i for i, entry in enumerate(entries) if entry.made][:MOST_SHOWN]
        self._add(self._in_grid)
        self.show_all()

    def _add(self, indices: Sequence[int]) -> None:
        made = [one for i in indices if (one := self._entries[i].made)]
        for i, layer in zip(indices, adding.add(self._viewer, made)):
            self.layers[i] = layer
            layer.name_overlay.update({"visible": True, "font_size": 9})
            if hasattr(layer, "contrast_limits"):
                layer.events.contrast_limits.connect(self._share_contrast)

    def _share_contrast(self, event: Any) -> None:
        limits = list(event.source.contrast_limits)
        for layer in self.layers.values():
            if hasattr(layer, "contrast_limits") and list(layer.contrast_limits) != limits:
                with layer.events.contrast_limits.blocker(self._share_contrast):
                    layer.contrast_limits = limits

    def show_all(self) -> None:
        for i, layer in self.layers.items():
            layer.visible = i in self._in_grid
        self._viewer.canvas.grid.update(
            {"enabled": True, "stride": 1, "shape": (-1, -1), "spacing": 4}
        )
        self._viewer.reset_view()

    def show(self, index: int) -> None:
        if self._entries[index].made is None:
            return
        if index not in self.layers:
            self._add([index])
        was_grid, self._viewer.canvas.grid.enabled = self._viewer.canvas.grid.enabled, False
        for i, layer in self.layers.items():
            layer.visible = i == index
        if was_grid:
            self._viewer.reset_view()

    def clear(self) -> None:
        self._viewer.canvas.grid.enabled = False
        adding.remove(self._viewer, self.layers.values())
        self.layers = {}
        for layer in self._hidden:
            layer.visible = True
        self._viewer.canvas.grid.update(self._grid_before)
        if self._source in self._viewer.layers:
            self._viewer.layers.selection.active = self._source
            self._viewer.reset_view()
