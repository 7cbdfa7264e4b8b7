"""A guard for napari's canvas.

When a layer is removed, napari frees its OpenGL objects without first making the canvas's context
current. They are then freed in whichever context Qt used last, and a later drawing can crash.
Previews and comparisons remove many layers, so docks make the context current beforehand.
"""

from contextlib import suppress

from napari.utils.events import Event
from qtpy.QtWidgets import QMainWindow, QWidget


def main_window(inside: QWidget | None) -> QMainWindow | None:
    while inside is not None and not isinstance(inside, QMainWindow):
        inside = inside.parentWidget()
    return inside


class CanvasGuard:
    def __init__(self) -> None:
        self.widget: QWidget | None = None

    def find(self, inside: QWidget | None) -> None:
        """Remember the canvas of the window that holds this widget."""
        inside = main_window(inside)
        if self.widget is None and inside is not None and inside.centralWidget() is not None:
            children = inside.centralWidget().findChildren(QWidget)
            self.widget = next((c for c in children if c.inherits("QOpenGLWidget")), None)

    def make_current(self, _event: Event | None = None) -> None:
        if self.widget is not None:
            with suppress(RuntimeError):  # the window has gone
                self.widget.makeCurrent()
