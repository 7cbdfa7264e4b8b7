"""Ctrl+Z and its opposite, for what any of Filter Lab's docks in a window did last."""

import weakref
from collections.abc import Callable

from napari.components import ViewerModel
from napari.layers import Labels
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import QMainWindow

from ...layers.delivery import Undoable
from ...layers.sources import is_temporary

#: Gives a dock's method while that dock exists.
_Weak = Callable[[], Callable[..., object] | None]


class _UndoShortcut(QShortcut):
    """One for a window, since Qt obeys none of two shortcuts with the same keys."""

    def __init__(self, window: QMainWindow, viewer: ViewerModel) -> None:
        super().__init__(QKeySequence(QKeySequence.StandardKey.Undo), window)
        self._viewer = viewer
        #: Each with how its dock takes it back, and does it again.
        self.done: list[tuple[Undoable, _Weak, _Weak]] = []
        self._do_again: _Weak = lambda: None
        self.activated.connect(self._undo)
        QShortcut(QKeySequence("Ctrl+Shift+Z"), window).activated.connect(self._redo)

    def _painted_layer(self, nothing_else: bool) -> Labels | None:
        """While painting, the keys keep their meaning."""
        active = self._viewer.layers.selection.active
        if not isinstance(active, Labels) or is_temporary(active):  # as Review's are
            return None
        is_edited = active.mode != "pan_zoom" or not active.mouse_pan
        return active if is_edited or nothing_else else None

    def _undo(self) -> None:
        last = next((entry for entry in reversed(self.done) if entry[0].stands), None)
        if (layer := self._painted_layer(last is None)) is not None:
            layer.undo()
            self._do_again = lambda: None
        elif last:
            done, undo, self._do_again = last
            if by_its_dock := undo():
                by_its_dock(done)
            else:
                done.take_back()

    def _redo(self) -> None:
        redo = self._do_again()
        if (layer := self._painted_layer(redo is None)) is not None:
            layer.redo()
        elif redo:
            redo()


def remember(
    window: QMainWindow | None,
    viewer: ViewerModel,
    done: Undoable,
    undo: Callable[[Undoable], object],
    redo: Callable[[], object],
) -> None:
    """`undo` and `redo` are methods of the dock, which this does not keep alive."""
    if window is not None:
        shortcut = window.findChild(_UndoShortcut) or _UndoShortcut(window, viewer)
        shortcut.done.append((done, weakref.WeakMethod(undo), weakref.WeakMethod(redo)))
