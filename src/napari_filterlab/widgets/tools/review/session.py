"""One results folder while it is reviewed: what is on display, and saving what is done to it."""

import zlib
from collections.abc import Callable
from typing import Protocol

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels
from qtpy.QtCore import QTimer

from ....batch.reporting.aggregates import Row
from ....batch.review import PageReport, ResultsFolder
from ....core.run import Progress
from ....layers.tools.editing import why_not_editable
from ....layers.tools.reviewing import Exhibit, ExhibitLayers, read_counted
from ...common import jobs
from .item_list import ItemList
from .work import Changes, Place, ReadAhead, place_of


class Listener(Protocol):
    viewer: ViewerModel

    def refresh(self) -> None: ...

    def folder_changed(self) -> None: ...

    def fail(self, error: Exception) -> None: ...


def _checksum(layer: Labels) -> int:
    return zlib.crc32(np.ascontiguousarray(layer.data).data)


class Session:
    def __init__(self, dock: Listener, folder: ResultsFolder, items: ItemList) -> None:
        self._dock, self.folder, self._items = dock, folder, items
        self.changes = Changes()
        self._reader = ReadAhead(folder, self.changes, self.show)
        self._flusher = jobs.Newest(dock.fail)
        #: None while the dock is out of sight.
        self.layers: ExhibitLayers | None = None
        #: What the layers hold. The list may have gone on to an item that is still being read.
        self.shown: tuple[PageReport, Exhibit] | None = None
        self._watched: Labels | None = None
        self._saved_checksum = 0
        #: An object to go to, once its item has been read.
        self._wanted: tuple[PageReport, Row] | None = None

    @property
    def editable(self) -> Labels | None:
        return self._watched

    def is_showing(self, item: PageReport) -> bool:
        return self.shown is not None and place_of(self.shown[0]) == place_of(item)

    def come_into_view(self) -> None:
        if self.layers is None:
            self.layers = ExhibitLayers(self._dock.viewer)
            self.show()

    def put_away(self) -> None:
        self._stop_watching()
        layers, self.layers, self.shown = self.layers, None, None
        self._reader.forget()
        if layers:
            layers.clear()

    def show(self) -> None:
        """The list's current item, as soon as it has been read."""
        item, items, row = self._items.item, self._items.items, self._items.row
        if item is None or self.layers is None:
            return
        exhibit = self._reader.get(item)
        if self.shown is None or exhibit is not self.shown[1]:
            self._stop_watching()
            if exhibit is not None:
                self.layers.show(exhibit)
                self.shown = item, exhibit
                self._watch(self.layers.objects)
        elif exhibit.counted is not self.layers.counted:  # a stroke has been measured
            self.layers.show(exhibit)
        if self._wanted and exhibit is not None:
            (wanted, place), self._wanted = self._wanted, None
            if self.is_showing(wanted):
                self.layers.point_at(exhibit, place)
        self._reader.want([item, *items[row + 1 : row + 3], *items[max(row - 1, 0) : row]])
        self._dock.refresh()

    def point_at(self, item: PageReport, place: Row) -> None:
        self._wanted = item, place
        self.show()

    def _watch(self, layer: Labels | None) -> None:
        if layer is None:
            return
        is_changing = self.changes.pending[None]
        layer.editable = not (
            why_not_editable(layer) or self.folder.why_not_editable or is_changing
        )
        if layer.editable:
            self._watched, self._saved_checksum = layer, _checksum(layer)
            layer.events.paint.connect(self._painted)

    def _stop_watching(self) -> None:
        """Strokes on pixels that are about to be replaced would be lost, so none can be made."""
        self.save_strokes()
        if (layer := self._watched) is not None:
            layer.events.paint.disconnect(self._painted)
            layer.editable, self._watched = False, None

    def _painted(self, _event: object) -> None:
        # napari announces an edit just before it makes it.
        QTimer.singleShot(0, self.save_strokes)

    def save_strokes(self) -> None:
        layer = self._watched
        if layer is None or self.shown is None or _checksum(layer) == self._saved_checksum:
            return
        self._saved_checksum, (item, exhibit) = _checksum(layer), self.shown
        pixels = exhibit.as_saved(layer.data)

        def correct(_progress: Progress) -> None:
            read_counted(self.folder, self.folder.correct(item, pixels), exhibit)

        self.change(item, correct, redraws=False)

    def change(
        self,
        item: PageReport | None,
        work: Callable[[Progress], PageReport | None],
        redraws: bool = True,
    ) -> None:
        """Change that item; with None, any or all, and go to the one that `work` returns."""
        place: Place | None = place_of(item) if item else None
        if redraws:
            self._stop_watching()

        def renew() -> None:
            if redraws:
                self._reader.forget(place)
            self._items.renew()
            self._items.forget_thumbnails(place)
            self._write_tables()
            self._dock.folder_changed()
            self.show()

        def done(changed: PageReport | None) -> None:
            if changed and place is None:
                self._items.go_to_place(place_of(changed))

        def failed(error: Exception) -> None:
            self._stop_watching()
            self._reader.forget(place)  # so that the layers show what the disk holds
            self.show()
            self._dock.fail(error)

        self.changes.submit(place, work, done, failed, renew)
        self._dock.refresh()

    def turn_to(self, item: PageReport) -> None:
        """As `show`, for an item that the user has just chosen."""
        if not self.changes.jobs and self.folder.is_behind(item):
            self.catch_up()
        self.show()

    def catch_up(self) -> None:
        """Take in what other programs and runs have done to the folder."""
        self.change(None, self.folder.catch_up)

    def _write_tables(self) -> None:
        if not self.changes.jobs and not self.folder.why_not_editable:
            # With a progress of its own, so that closing napari waits for the tables.
            self._flusher.submit(lambda _: self.folder.flush(Progress()), self._flushed)

    def _flushed(self, _nothing: None) -> None:
        """The files have been compared anew, which can change their doubts."""
        self._items.renew()
        self._dock.refresh()
