"""Choosing what a batch's images are grouped by."""

from collections.abc import Callable, Sequence

from magicgui.widgets import PushButton
from qtpy.QtWidgets import QMenu

from ..common.layout import labelled


class GroupChoice:
    """A button with a menu, in which any of the fields can be ticked."""

    def __init__(self, changed: Callable[[list[str]], object]) -> None:
        #: What the user has ticked; None until they have.
        self.picked: list[str] | None = None
        self._changed = changed
        self.button = PushButton(tooltip="What makes the groups of summary.csv and of plots.")
        self.menu = QMenu(self.button.native)
        self.button.native.setMenu(self.menu)
        self.widget = labelled("groups", self.button)
        self.menu.triggered.connect(self._ticked)

    def offer(self, names: Sequence[str], ticked: Sequence[str]) -> None:
        self.menu.clear()
        for name in dict.fromkeys([*names, *ticked]):
            action = self.menu.addAction(name)
            action.setCheckable(True)
            action.setChecked(name in ticked)
            action.setData(name)
        self.button.text, self.button.enabled = ", ".join(ticked) or "all in one", bool(names)

    def _ticked(self) -> None:
        self.picked = [action.data() for action in self.menu.actions() if action.isChecked()]
        self.button.text = ", ".join(self.picked) or "all in one"
        self._changed(self.picked)
