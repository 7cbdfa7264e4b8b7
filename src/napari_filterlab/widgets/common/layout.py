"""Rows, columns, labels, buttons and drop-downs, as all docks lay them out."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import ComboBox, Container, Label, PushButton, Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QSizePolicy, QWidget

_LABEL_WIDTH = 96


class Note(Label):
    """Wrapped text that takes no room while it is empty. It is never read as HTML."""

    def __init__(self, text: str = "", small: bool = False, bold: bool = False) -> None:
        super().__init__()
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        size, weight = "font-size: 8pt;" if small else "", "font-weight: bold;" if bold else ""
        self.native.setStyleSheet(size + weight)
        self.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.native.setWordWrap(True)
        self.say(text)

    def say(self, text: str) -> None:
        self.value = text
        if not text:
            self.native.hide()
        elif self.native.parent() is not None:
            self.native.show()


class Alert(Note):
    """For what the user must not overlook. Its colours serve in both themes."""

    def __init__(self) -> None:
        super().__init__()
        self.native.setStyleSheet(
            "color: #2b2100; background: #ffd966; border-radius: 3px; padding: 3px;"
        )


def column(*widgets: Widget, layout: str = "vertical") -> Container:
    box = Container(widgets=widgets, labels=False, layout=layout)
    box.margins = (0, 0, 0, 0)
    box.native.layout().setSpacing(4)
    return box


def row(*widgets: Widget) -> Container:
    return column(*widgets, layout="horizontal")


def discard(holder: Container, widget: Widget) -> None:
    """Hidden first, or a widget that was about to be shown would open as a window of its own."""
    widget.native.hide()
    holder.remove(widget)
    widget.native.deleteLater()


def labelled(text: str, widget: Widget, tooltip: str = "") -> Container:
    label = Label(value=text, tooltip=tooltip or widget.tooltip)
    label.native.setFixedWidth(_LABEL_WIDTH)
    label.native.setWordWrap(True)
    widget.tooltip = tooltip or widget.tooltip
    return row(label, widget)


def holding(native: QWidget) -> Container:
    """A Qt widget among magicgui's."""
    box = column()
    box.native.layout().addWidget(native)
    return box


def fold_out(title: str, content: Widget, expanded: bool = False) -> Container:
    """Unlike superqt's, it follows content whose height changes, as wrapped text does."""
    toggle = PushButton(tooltip=f"Show or hide: {title.lower()}")
    toggle.native.setStyleSheet("text-align: left; background: transparent; padding: 2px 0;")

    def show(shown: bool) -> None:
        toggle.text = f"{'▾' if shown else '▸'} {title}"
        content.native.setVisible(shown)

    both = column(toggle, content)
    show(expanded)
    toggle.changed.connect(lambda: show(content.native.isHidden()))
    return both


def button(text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
    made = PushButton(text=text, tooltip=tooltip)
    made.changed.connect(lambda: action())
    return made


class Dropdown(ComboBox):
    """A drop-down whose entries are set from outside, and survive napari's resetting of choices."""

    def __init__(self, entries: Sequence[tuple[str, Any]] = (), tooltip: str = "") -> None:
        self._entries = list(entries)
        super().__init__(choices=lambda _: self._indexed(), tooltip=tooltip)
        self.native.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.native.setMinimumContentsLength(6)
        self.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def _indexed(self) -> list[tuple[str, int]]:
        return [(text, i) for i, (text, _) in enumerate(self._entries)]

    @property
    def items(self) -> list[Any]:
        return [item for _, item in self._entries]

    @property
    def chosen(self) -> Any:
        index = self.native.currentIndex()
        return self._entries[index][1] if 0 <= index < len(self._entries) else None

    @chosen.setter
    def chosen(self, wanted: Any) -> None:
        self.native.setCurrentIndex(self.items.index(wanted))

    def offer(self, entries: Sequence[tuple[str, Any]]) -> None:
        """Change the entries, keeping the choice if it is still among them."""
        if list(entries) == self._entries:
            return
        before, had_any, self._entries = self.chosen, bool(self._entries), list(entries)
        with self.changed.blocked():
            self.native.clear()
            self.reset_choices()
            self.native.view().setMinimumWidth(self.native.view().sizeHintForColumn(0) + 24)
            items = [item for _, item in entries]
            self.native.setCurrentIndex(items.index(before) if had_any and before in items else 0)
        if self.chosen != before:
            self.changed.emit(self.native.currentIndex())
