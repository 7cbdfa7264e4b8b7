"""The base of all parameter controls."""

from typing import Any

from magicgui.widgets import Widget
from magicgui.widgets.bases import ValuedContainerWidget
from qtpy.QtWidgets import QWidget

from ...core.declaration import Parameter


class Control(ValuedContainerWidget):
    """A magicgui widget whose `value` is the parameter's. Reading it may raise a ValueError."""

    #: Whether it needs the dock's whole width, and so has no label beside it.
    wide = False

    def __init__(self, parameter: Parameter, layout: str = "horizontal") -> None:
        spec = parameter.spec
        tooltip = f"{spec.help}\n({spec.describe()})"
        super().__init__(name=parameter.name, layout=layout, labels=False, tooltip=tooltip)
        self.parameter = parameter
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)
        self._parts: list[Widget | QWidget] = []

    def hold(self, *parts: Widget | QWidget) -> None:
        """Lay out magicgui and Qt widgets alike."""
        for part in parts:
            native = part if isinstance(part, QWidget) else part.native
            native.setToolTip(native.toolTip() or self.tooltip)
            self.native.layout().addWidget(native)
        self._parts += parts

    def announce(self, *_: object) -> None:
        self.changed.emit(self)

    def fit_range(self, lo: float, hi: float) -> None:
        """Suit an image with this black and white."""

    def show_resolved(self, value: Any) -> None:
        """Show what an automatic value turned out to be."""
