"""The base of docks with a live preview: a method's widget, and History."""

from collections.abc import Sequence

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.utils.events import Event
from qtpy.QtCore import QTimer

from ...core.run import Progress
from ...layers.preview import Preview
from ..common.dock import Dock, Subscription
from .live import Asked, Live

_MOST_DOUBTS = 3


class PreviewingDock(Dock):
    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.live = Live(
            self.native,
            self.viewer,
            self._asked_if_attached,
            self._show_if_attached,
            self._complain,
        )
        self.preview = CheckBox(
            text="preview", tooltip="Show the result for the part in view, live."
        )
        self.preview.changed.connect(self.live.preview)
        # A moment later, since napari is still going through the layers that it removes.
        self._untick = QTimer(self.native, singleShot=True, interval=0, timeout=self._end_preview)

    def asked(self) -> Asked | None:
        """What to preview, if anything."""
        raise NotImplementedError

    def show_preview(self, preview: Preview) -> None:
        """Show its doubts, numbers and plots; its layers are in the viewer already."""
        self.show_doubts(preview.run.doubts)

    def redraw(self, _event: object = None) -> None:
        """The theme has changed."""

    def subscriptions(self) -> list[Subscription]:
        theme = (self.viewer.events.theme, self.redraw)
        removed = (self.viewer.layers.events.removed, self._layer_removed)
        return [*super().subscriptions(), *self.live.subscriptions(), theme, removed]

    def _asked_if_attached(self) -> Asked | None:
        asked = self.asked() if self.attached else None
        if asked:
            self.watch_progress()
        return asked

    def _show_if_attached(self, preview: Preview, cropped: bool) -> None:
        if self.attached:
            self.show_preview(preview)
            notes = list(preview.run.warnings)
            if cropped:
                notes.append("Only the middle of the view is previewed; zoom in to see all of it.")
            self.status.say(" ".join(notes))

    def show_doubts(self, doubts: Sequence[str]) -> None:
        more = f" And {len(doubts) - _MOST_DOUBTS} more." if doubts[_MOST_DOUBTS:] else ""
        self.doubts.say(" ".join(doubts[:_MOST_DOUBTS]) + more)

    def _layer_removed(self, event: Event) -> None:
        if event.value in self.live.layers.layers:  # by the user, as our own are let go of first
            self._untick.start()

    def _complain(self, message: str) -> None:
        if self.attached:
            self.status.say(message)

    def is_busy(self) -> bool:
        return super().is_busy() or not self.live.idle

    def progress(self) -> Progress | None:
        return super().progress() or self.live.slow_progress

    def cancel(self) -> None:
        super().cancel()
        self.preview.value = False
        self.live.worker.cancel()

    def _end_preview(self) -> None:
        self.preview.value = False

    def put_away(self) -> None:
        self._end_preview()

    def stop_listening(self) -> None:
        self.live.watch([])
        super().stop_listening()
