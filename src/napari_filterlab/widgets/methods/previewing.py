"""The base of docks with a live preview: a method's widget, and History."""

from magicgui.widgets import CheckBox
from napari.components import ViewerModel

from ...core.run import Progress
from ...layers.preview import Preview
from ..common.dock import Dock, Subscription
from .live import Asked, Live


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

    def asked(self) -> Asked | None:
        """What to preview, if anything."""
        raise NotImplementedError

    def show_preview(self, preview: Preview) -> None:
        """Show its numbers and plots; its layers are in the viewer already."""

    def redraw(self, _event: object = None) -> None:
        """The theme has changed."""

    def subscriptions(self) -> list[Subscription]:
        theme = (self.viewer.events.theme, self.redraw)
        return [*super().subscriptions(), *self.live.subscriptions(), theme]

    def _asked_if_attached(self) -> Asked | None:
        asked = self.asked() if self.attached else None
        if asked:
            self.watch_progress()
        return asked

    def _show_if_attached(self, preview: Preview, cropped: bool) -> None:
        if self.attached:
            self.show_preview(preview)
            middle = "Only the middle of the view is previewed; zoom in to see all of it."
            self.status.say(" ".join([*preview.run.warnings, *[middle] * cropped]))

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

    def put_away(self) -> None:
        self.preview.value = False

    def stop_listening(self) -> None:
        self.live.watch([])
        super().stop_listening()
