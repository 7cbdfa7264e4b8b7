"""A dock under the canvas, for a table that a narrow dock has no room for."""

from contextlib import suppress

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QWidget

from .canvas_guard import main_window
from .dock import Dock

_SHARE_OF_HEIGHT = 0.3


class WideDock:
    """It belongs to the dock `owner`, in whose window it opens, and goes when that does."""

    def __init__(self, owner: Dock, title: str, content: QWidget) -> None:
        self._owner, self._viewer = owner.native, owner.viewer
        self._factor = 1.0
        self.frame = QDockWidget(title)
        self.frame.setObjectName(f"Filter Lab: {title}")
        self.frame.setWidget(content)
        owner.native.destroyed.connect(self.frame.deleteLater)

    @property
    def is_shown(self) -> bool:
        return not self.frame.isHidden()

    def show(self) -> None:
        window = main_window(self._owner)
        if window is None or self.is_shown:
            return
        is_new, before = self.frame.parentWidget() is None, window.centralWidget().height()
        if is_new:  # the docks at the sides keep their full height, which a small screen needs
            window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
            window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
            window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self.frame)
        self.frame.show()
        if is_new:
            height = round(_SHARE_OF_HEIGHT * window.height())
            window.resizeDocks([self.frame], [height], Qt.Orientation.Vertical)
        window.layout().activate()
        # What was in view stays in view, on the smaller canvas.
        self._zoom_by(min(1, max(window.centralWidget().height() / max(before, 1), 0.5)))

    def _zoom_by(self, factor: float) -> None:
        """In place of the last factor."""
        self._viewer.scene.camera.zoom *= factor / self._factor
        self._factor = factor

    def hide(self) -> None:
        with suppress(RuntimeError):  # the window has gone
            self.frame.hide()
            self._zoom_by(1)
