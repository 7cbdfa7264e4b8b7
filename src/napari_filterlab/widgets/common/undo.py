"""Ctrl+Z, which takes back the last Apply of any of Filter Lab's docks in a window."""

from napari.components import ViewerModel
from napari.layers import Labels
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import QMainWindow

from ...layers.delivery import Delivery


class _UndoShortcut(QShortcut):
    """One for a window, since Qt obeys none of two shortcuts with the same keys."""

    def __init__(self, window: QMainWindow, viewer: ViewerModel) -> None:
        super().__init__(QKeySequence(QKeySequence.StandardKey.Undo), window)
        self._viewer = viewer
        self.deliveries: list[Delivery] = []
        self.activated.connect(self._undo)

    def _undo(self) -> None:
        self.deliveries = [delivery for delivery in self.deliveries if delivery.stands]
        active = self._viewer.layers.selection.active
        if isinstance(active, Labels) and (active.mode != "pan_zoom" or not self.deliveries):
            active.undo()  # while painting, the keys keep their meaning
        elif self.deliveries:
            self.deliveries.pop().take_back()


def remember(window: QMainWindow | None, viewer: ViewerModel, delivery: Delivery) -> None:
    if window is not None:
        shortcut = window.findChild(_UndoShortcut) or _UndoShortcut(window, viewer)
        shortcut.deliveries.append(delivery)
