"""What all docks share: a scrolling body, the active layer, running work, and leaving cleanly."""

import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol, TypeVar

from magicgui.widgets import Container, ProgressBar, PushButton
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event, EventEmitter
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QApplication, QDockWidget, QFrame, QScrollArea, QSizePolicy, QWidget

from ...core.run import Progress
from ...layers.delivery import Delivery, Undoable
from ...layers.geometry import fit_view
from ...layers.layer_list import selection_is_in_passing
from ...layers.sources import is_picture, is_temporary, unsuitable
from ...recipes.lineage import unwrapped
from . import jobs, undo
from .canvas_guard import CanvasGuard, main_window
from .layout import Alert, Note, button, column, row

T = TypeVar("T")
#: An event of napari's, and what to call on it.
Subscription = tuple[EventEmitter, Callable[..., object]]


class Host(Protocol):
    """The Filter Lab dock, as the widgets inside it see it."""

    native: QWidget
    #: The widget that it shows.
    current: Any

    def show_entry(self, key: str) -> None: ...

    def browse(self) -> None:
        """Show the list of methods."""

    def open_paths(self, paths: list[Path]) -> None: ...

    def offer_to_save(self, layer: Layer) -> None: ...


class _Watcher(QObject):
    """Tells a dock when it is shown, hidden, or taken out of the window."""

    def __init__(self, dock: "Dock") -> None:
        super().__init__(dock.native)
        self._dock, self._follows_tabs = weakref.ref(dock), False
        dock.native.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kind = event.type()
        if kind in _WATCHED and (dock := self._dock()) is not None:
            if kind == QEvent.Type.Show:
                dock.canvas.find(watched)
                dock.attach()
                self._follow_tabs(watched)
            elif kind == QEvent.Type.Hide:
                if not event.spontaneous():  # which would be the window being minimised
                    dock.put_away()
            elif kind == QEvent.Type.Close or watched.parent() is None:
                dock.detach()
        return False

    def _follow_tabs(self, frame: QWidget | None) -> None:
        """A dock behind another's tab gets no Hide event."""
        while frame is not None and not isinstance(frame, QDockWidget):
            frame = frame.parentWidget()
        if frame is not None and not self._follows_tabs:
            self._follows_tabs = True
            frame.visibilityChanged.connect(self._tab_changed)

    def _tab_changed(self, in_front: bool) -> None:
        dock = self._dock()
        if dock is not None and dock.attached and not dock.native.window().isMinimized():
            (dock.come_to_front if in_front else dock.put_away)()


_WATCHED = (QEvent.Type.Show, QEvent.Type.Hide, QEvent.Type.Close, QEvent.Type.ParentChange)


class Dock(Container):
    """Subclasses fill `body` and `footer`, and then call `attach`."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(labels=False)
        self.viewer = unwrapped(viewer)
        #: The layer to work on, or None.
        self.source: Layer = None
        #: The Filter Lab dock, if this one is shown inside it.
        self.host: Host | None = None
        self.attached = False
        self.canvas = CanvasGuard()
        self.job: jobs.Job | None = None
        self._listening: list[Subscription] = []
        self.title, self.heading, self.status = Note(bold=True), Note(), Note()
        #: Why the result that is shown, or was last made, may be wrong.
        self.doubts = Alert()
        self.body, self.footer = column(), column()
        self._bar, self._activity = ProgressBar(max=0), Note(small=True)
        #: What each Apply or edit did, oldest first.
        self._done: list[Undoable] = []
        self.undo_button = self.action("Undo", "Take back the last Apply (Ctrl+Z).", self.undo)
        self.undo_button.enabled = False
        self.cancel_button = button("Cancel", "Stop the work; nothing is added.", self.cancel)
        self._busy = column(self._activity, row(self._bar, self.cancel_button))
        scroll = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setMinimumSize(300, 50)
        self._content = column(self.body)
        self._content.native.layout().addStretch()
        scroll.setWidget(self._content.native)
        self.extend([self.title, self.heading, self.doubts, self.status, self._busy, self.footer])
        self.native.layout().insertWidget(2, scroll, 1)
        self.scroll = scroll
        self.margins = (6, 4, 6, 4)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self._busy.native.hide()
        self._ticker = QTimer(self.native, interval=100, timeout=self._show_progress)
        self._later = QTimer(self.native, singleShot=True, interval=0, timeout=self._take_active)
        self._crowded = QTimer(self.native, singleShot=True, interval=0, timeout=self._make_way)
        _Watcher(self)
        self.native.destroyed.connect(_forgetting(self))

    def subscriptions(self) -> list[Subscription]:
        layers = self.viewer.layers
        listed = (
            layers.events.inserted,
            layers.events.removed,
            layers.events.renamed,
            layers.events.reordered,
        )
        return [
            (layers.events.removing, self.canvas.make_current),
            (layers.events.inserted, self._layer_came),
            (layers.selection.events.changed, self._follow),
            (layers.selection.events.active, self._follow),
            *((emitter, self._layers_changed) for emitter in listed),
        ]

    def attach(self) -> None:
        if not self.attached:
            self.attached, self._listening = True, self.subscriptions()
            for emitter, callback in self._listening:
                emitter.connect(callback)
            self._follow()

    def detach(self) -> None:
        """Let go of the viewer. Work that is under way still delivers its layers."""
        if self.attached:
            self.put_away()
            self.stop_listening()

    def stop_listening(self) -> None:
        for emitter, callback in self._listening:
            emitter.disconnect(callback)
        self.attached, self._listening, self.source = False, [], None

    def put_away(self) -> None:
        """Remove temporary layers, as the dock is out of sight."""

    def has_grid(self) -> bool:
        """Whether it has arranged the canvas with layers of its own."""
        return False

    def close_grid(self) -> None:
        """Give the canvas back."""

    def _layer_came(self, event: Event) -> None:
        """In the grid, a layer of the user's would stand under another's caption."""
        if self.has_grid() and not is_temporary(event.value):
            self._crowded.start()  # layers cannot be removed while napari inserts one

    def _make_way(self) -> None:
        self.close_grid()
        if newest := next(filter(is_picture, reversed(list(self.viewer.layers))), None):
            fit_view(self.viewer, newest)

    def come_to_front(self) -> None:
        """Its tab has been chosen."""

    def is_helper(self, layer: Layer) -> bool:
        """Whether selecting this layer leaves the dock on its source."""
        return is_temporary(layer)

    def why_not(self, layer: Layer) -> str | None:
        return unsuitable(None, layer)

    def refresh(self) -> None:
        """The source or the list of layers has changed."""

    def chosen_layer(self) -> Layer | None:
        return self.viewer.layers.selection.active

    def _follow(self, _event: Event | None = None) -> None:
        if selection_is_in_passing():
            return
        if self.viewer.layers.selection.active is None and self.source in self.viewer.layers:
            self._later.start()  # napari deselects one layer before it selects the next
        else:
            self._take_active()

    def _take_active(self) -> None:
        if not self.attached:
            return
        active = self.chosen_layer()
        if active is not None and self.is_helper(active) and self.source in self.viewer.layers:
            active = self.source
        reason = self.why_not(active)
        self.source = None if reason else active
        self.heading.say(reason or f"On '{self.source.name}'")
        self._refresh()

    def _layers_changed(self, event: Event) -> None:
        layer = getattr(event, "value", None)
        if selection_is_in_passing():
            if not (hasattr(layer, "metadata") and is_temporary(layer)):
                self.refresh()
        else:
            self._follow()

    def attempt(self, action: Callable[[], object]) -> None:
        """Do something that the user asked for; what they got wrong becomes a notification."""
        try:
            self.status.say("")
            action()
        except jobs.USER_ERRORS as error:
            self.fail(error)

    def action(self, text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
        def clicked() -> None:
            self.hold_focus()
            self.attempt(action)

        return button(text, tooltip, clicked)

    def hold_focus(self) -> None:
        """From a button that is disabled or hidden, Qt would pass it on to napari's slice box."""
        (self if self.host is None else self.host).native.setFocus()

    def fail(self, error: Exception) -> None:
        if self.attached:
            self.status.say(jobs.sentence(error))
        jobs.notify(error)

    def start(self, title: str, work: Callable[[Progress], T], done: Callable[[T], object]) -> None:
        """Run `work` in the background. If the source is gone when it ends, so is the result."""
        if self.job:
            raise ValueError("The last job is still running; wait for it, or cancel it.")
        source = self.source

        def deliver(result: T) -> None:
            if source is None or source in self.viewer.layers:
                try:
                    done(result)
                except jobs.USER_ERRORS as error:
                    self.fail(error)

        self.job = jobs.Job(work, deliver, self.fail, self._ended, title)
        self._ticker.start()
        self.refresh()

    @contextmanager
    def blocked(self, reason: str) -> Iterator[None]:
        """Say why the window is about to stand still, for work that needs the GUI thread."""
        self.status.say(reason)
        # Painted directly: running the event loop here would let clicks in halfway.
        self.native.layout().activate()
        self.native.repaint()
        QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
        try:
            yield
        finally:
            QApplication.restoreOverrideCursor()
            self.status.say("")

    def cancel(self) -> None:
        if self.job:
            self.job.cancel()

    @property
    def last_done(self) -> Undoable | None:
        return next((one for one in reversed(self._done) if one.stands), None)

    @property
    def last_delivery(self) -> Delivery | None:
        return last if isinstance(last := self.last_done, Delivery) else None

    def remember(self, done: Undoable) -> None:
        """So that Undo and Ctrl+Z can take it back."""
        self._done.append(done)
        with suppress(RuntimeError):  # the dock has been closed
            undo.remember(main_window(self.native), self.viewer, done, self.undo, self.redo)
        if self.host is not None and isinstance(done, Delivery) and done.layers:
            self.host.offer_to_save(done.layers[0])
        if self.attached:
            self._refresh()

    def undo(self, done: Undoable | None = None) -> None:
        if done := done or self.last_done:
            done.take_back()
        if self.attached:
            self._refresh()

    def redo(self) -> None:
        """For a dock that can do again what was taken back."""

    def _refresh(self) -> None:
        self.undo_button.enabled = self.last_done is not None
        self.refresh()

    def is_busy(self) -> bool:
        return self.job is not None

    def progress(self) -> Progress | None:
        return self.job.progress if self.job else None

    def watch_progress(self) -> None:
        self._ticker.start()

    def _show_progress(self) -> None:
        progress = self.progress()
        self._busy.native.setVisible(progress is not None)
        if not self.is_busy():
            self._ticker.stop()
        if progress is not None:
            total = progress.total if progress.total > 1 else 0
            self._bar.native.setRange(0, total)
            self._bar.native.setValue(min(progress.done, total))
            self._activity.say(
                progress.activity or "Getting ready; a method's first use compiles it"
            )

    def _ended(self) -> None:
        cancelled, self.job = bool(self.job and self.job.progress.cancelled), None
        if self.attached:
            self._show_progress()
            self.status.say("Cancelled." if cancelled else "")
            self.refresh()


def _forgetting(dock: Dock) -> Callable[[], None]:
    reference = weakref.ref(dock)

    def forget() -> None:
        if (alive := reference()) is not None:
            alive.stop_listening()

    return forget
