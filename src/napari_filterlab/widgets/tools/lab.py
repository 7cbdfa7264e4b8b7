"""The Filter Lab dock: all methods and tools behind one search box, with Open and Save."""

import weakref
from collections.abc import Callable
from pathlib import Path

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from ...batch.review import is_results_folder
from ...files.arrays import is_zarr
from ...layers import geometry
from ...layers.chains.starters import STARTERS
from ...layers.layer_list import selection_is_in_passing
from ...layers.sources import is_picture
from ...recipes.lineage import origin_of
from .. import catalogue
from ..catalogue import MenuEntry
from ..common import warming
from ..common.dropping import DropTarget
from ..common.layout import button, row
from . import files
from .browser import Browser
from .switching import SwitchingDock

#: Pages whose sides differ by less than this share keep the user's zoom.
_ALIKE = 0.1


class LabDock(SwitchingDock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        starters = [MenuEntry(k, s.title, s.summary, words=s.words) for k, s in STARTERS.items()]
        entries = catalogue.entries()[1:]
        groups = {"Start with a chain": starters, "Tools": [e for e in entries if not e.family]}
        methods = [entry for entry in entries if entry.family]
        self.browser = Browser(groups, methods, self.show_entry, self.browse, self._back)
        self.search = self.browser.search
        self.list_button = button(
            "☰", "Show the list of methods, or the last one again.", self._toggle
        )
        self.open_button = self.action(
            "Open", "Open images with their channels and units; or drop them here.", self.open
        )
        self.save_button = self.action(
            "Save", "Save the last result, or else the active layer, with its units.", self.save
        )
        self.list_button.native.setFixedWidth(28)
        super().__init__(
            napari_viewer, row(self.list_button, self.search, self.open_button, self.save_button)
        )
        self.host = self
        self._to_save: Callable[[], Layer | None] = lambda: None
        self.viewer.layers.selection.events.changed.connect(self._forget_offer)
        self._fitted: tuple[int, ...] = (0, 0)
        self.viewer.dims.events.point.connect(self._fit_page)
        self._tool_titles = {e.key: e.title for e in groups["Tools"] if e.key != "history"}
        self.native.layout().addWidget(self.browser.list, 1)
        self.native.setMinimumWidth(330)
        DropTarget(self.native, self.open_paths)
        self.attach()
        warming.warm_usual(napari_viewer.layers.selection.active)

    def browse(self) -> None:
        """Give the room to the list."""
        if self.browser.list.isHidden():
            self.hide_current()
            self.browser.fill()
            self.browser.list.show()

    def _back(self) -> None:
        if self.current is not None:
            self.show_entry(self._shown)

    def _toggle(self) -> None:
        if self.browser.list.isHidden():
            self.browse()
        else:
            self._back()

    def show_entry(self, key: str) -> None:
        self.hold_focus()
        self.browser.list.hide()
        super().show_entry("history" if key in STARTERS else key)
        self.current.title.say(self._tool_titles.get(key) or self.current.title.value)
        if key in STARTERS:
            self.current.attempt(lambda: self.current.begin(STARTERS[key]))

    def open(self) -> None:
        if paths := files.ask_paths(self.viewer, self.native):
            self.open_paths(paths)

    def open_paths(self, paths: list[Path]) -> None:
        """Images; or a recipe, a batch's results, or files that may make sets, each in its tool."""
        first, alone = paths[0], len(paths) == 1
        if alone and first.suffix.lower() == ".json" and first.name != "zarr.json":
            self._open_in("history", lambda: self.current.open_recipe(first))
        elif alone and is_results_folder(first):
            self._open_in("review", lambda: self.current.open(first))
        elif alone and first.is_dir() and not is_zarr(first):
            self._open_in("sets", lambda: self.current.look_at(first))
        elif not alone and files.make_sets(paths):
            self._open_in("sets", lambda: self.current.look_at(first.parent, paths))
        else:
            if self._shown == "review":  # which hides all other layers
                self.browse()
            self.attempt(lambda: files.open_paths(self.viewer, paths, self.start))

    def _open_in(self, key: str, action: Callable[[], object]) -> None:
        self.show_entry(key)
        self.current.attempt(action)

    def _fit_page(self) -> None:
        """In a book, a small page would be a speck in the corner of the largest."""
        shown = [one for one in self.viewer.layers if one.visible and is_picture(one)]
        if not shown or not origin_of(top := shown[-1]).chain()[0].leaves:
            return
        size = (geometry.page_shape(self.viewer, top) or geometry.level_shapes(top)[0])[-2:]
        if not np.allclose(size, self._fitted, rtol=_ALIKE):
            self._fitted = size
            geometry.fit_view(self.viewer, top)

    def save(self) -> None:
        layers, result = self.viewer.layers, self._to_save()
        active = layers.selection.active
        if self.browser.list.isHidden() and not isinstance(active, Shapes):
            if (preview := self._preview_box()) is not None and preview.value:
                raise ValueError(
                    "This is only a preview. Press Apply first, or untick preview to save the "
                    "image without it."
                )
            item = self.current.items.item if self._shown == "review" else None
            if item and "blank" in item.numbers:  # the layers hold one page, without its size
                return self.current.join_button.native.click()
        is_meant = result in layers and not isinstance(active, Shapes)  # which are the user's work
        files.ask_save(result if is_meant else active, self.native, self.start)

    def offer_to_save(self, layer: Layer) -> None:
        """Apply leaves the source selected, but until another layer is, Save means the result."""
        self._to_save = weakref.ref(layer)
        if self.attached:
            self.status.say("")
            self._fit_page()

    def _forget_offer(self) -> None:
        if not selection_is_in_passing():
            self._to_save = lambda: None
