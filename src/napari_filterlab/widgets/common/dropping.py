"""Files that are dropped on a dock."""

import weakref
from collections.abc import Callable
from pathlib import Path

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QWidget


class DropTarget(QObject):
    """Takes them before napari's own reader can. `open_paths` is a method of the dock."""

    def __init__(self, widget: QWidget, open_paths: Callable[[list[Path]], object]) -> None:
        super().__init__(widget)
        self._open = weakref.WeakMethod(open_paths)
        widget.setAcceptDrops(True)
        widget.installEventFilter(self)

    def eventFilter(self, _watched: QObject, event: QEvent) -> bool:
        if event.type() not in (QEvent.Type.DragEnter, QEvent.Type.Drop):
            return False
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        if paths:
            event.acceptProposedAction()
            if event.type() == QEvent.Type.Drop and (open_paths := self._open()):
                open_paths(paths)
        return bool(paths)
