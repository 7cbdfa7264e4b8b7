"""A control for one number: a slider over the usual values, and a box that takes any."""

import html
import math
from typing import Any

from magicgui.widgets import CheckBox, Slider
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import QAbstractSpinBox, QDoubleSpinBox, QSizePolicy, QToolTip

from ...core import text
from ...core.declaration import Parameter
from ...core.parameters import Intensity, Number
from .base import Control

_POSITIONS = 1000
_WIDEST = 1e300


class _Box(QDoubleSpinBox):
    """Shows as many digits as the number has, and reads them as scripts do, whatever the locale."""

    def __init__(self) -> None:
        super().__init__()
        self.setDecimals(60)
        self.setKeyboardTracking(False)
        self.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
        self.setStyleSheet("min-width: 58px; max-width: 58px; padding: 1px 3px;")

    def textFromValue(self, value: float) -> str:
        return text.format_number(float(f"{value:.12g}"))

    def valueFromText(self, typed: str | None) -> float:
        try:
            return text.parse_number(typed or "")
        except ValueError:
            return self.value()

    def validate(self, typed: str | None, position: int) -> tuple[QValidator.State, str, int]:
        try:
            valid = math.isfinite(text.parse_number(typed or ""))
        except ValueError:
            valid = False
        return (
            QValidator.State.Acceptable if valid else QValidator.State.Intermediate,
            typed or "",
            position,
        )

    def fixup(self, typed: str | None) -> str:
        """Qt is about to go back to the last good value, so say why."""
        try:
            text.parse_number(typed or "")
        except ValueError as error:
            QToolTip.showText(
                self.mapToGlobal(self.rect().bottomLeft()),
                html.escape(str(error), quote=False),
                self,
            )
        return typed or ""


class NumberControl(Control):
    def __init__(self, parameter: Parameter) -> None:
        super().__init__(parameter)
        spec = parameter.spec
        assert isinstance(spec, Number)
        self._spec = spec
        #: A value for each axis that came with a step; it stands until the user sets another.
        self._per_axis: tuple[float, ...] | None = None
        self.slider, self.box = Slider(readout=False), _Box()
        self.slider.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.automatic = CheckBox(
            text=spec.none_means,
            tooltip="Find the value from the image." if spec.none_means == "auto" else "",
        )
        self.box.setRange(max(spec.low, -_WIDEST), min(spec.high, _WIDEST))
        self._span_slider(*(spec.usual or (0, 1)))
        self.hold(self.slider, self.box, *([self.automatic] if parameter.default is None else []))
        self.slider.visible = bool(spec.usual) or not spec.whole
        if parameter.name == "cut":
            self.automatic.text, self.automatic.tooltip = "off", "Show the orientation everywhere."
        self.set_value(parameter.default)
        self.slider.changed.connect(self._slid)
        self.box.valueChanged.connect(self._typed)
        self.automatic.changed.connect(self.announce)

    def _span_slider(self, low: float, high: float) -> None:
        spec, self._span = self._spec, (low, high)
        self._last = (
            max(1, round((high - low) / spec.step))
            if spec.whole and not spec.logarithmic
            else _POSITIONS
        )
        self.box.setSingleStep(
            spec.step if spec.whole else 10 ** math.floor(math.log10((high - low) / 50))
        )
        with self.slider.changed.blocked():
            self.slider.max = self._last
        self._show(self.box.value())

    def _allowed(self, value: float) -> float:
        spec = self._spec
        if spec.whole:
            return int(spec.low + spec.step * math.floor((value - spec.low) / spec.step + 0.5))
        return float(f"{value:.12g}")

    def _show(self, value: float) -> None:
        self.box.blockSignals(True)
        self.box.setValue(value)
        self.box.blockSignals(False)
        low, high = self._span
        if self._spec.logarithmic:
            share = math.log(max(value, low) / low) / math.log(high / low)
        else:
            share = (value - low) / (high - low)
        with self.slider.changed.blocked():
            self.slider.value = round(self._last * min(max(share, 0), 1))

    def _slid(self, position: int) -> None:
        (low, high), share = self._span, position / self._last
        if self._spec.logarithmic:
            self._typed(float(f"{low * (high / low) ** share:.3g}"))
        else:
            self._typed(
                round(low + share * (high - low), 2 - math.floor(math.log10(high - low) + 0.3))
            )

    def _typed(self, value: float) -> None:
        self.set_value(self._allowed(value))

    def get_value(self) -> Any:
        return None if self.automatic.value else self._per_axis or self._allowed(self.box.value())

    def set_value(self, value: Any) -> None:
        self._per_axis = value if isinstance(value, tuple) else None
        with self.automatic.changed.blocked():
            self.automatic.value = value is None
        if value is not None:
            self._show(value[-1] if isinstance(value, tuple) else value)
        self.announce()

    def keep_to(self, axes: int) -> None:
        """Forget a value for each axis, if it was for another number of them."""
        if self._per_axis and len(self._per_axis) != axes:
            self._per_axis = None

    def fit_range(self, lo: float, hi: float) -> None:
        spec, span = self._spec, (hi - lo) or 1
        if isinstance(spec, Intensity):
            shares = spec.usual or (0, 1)
            self._span_slider(*(lo * spec.level + (share * span) ** spec.power for share in shares))

    def show_resolved(self, value: Any) -> None:
        if self.automatic.value and not self.box.hasFocus():
            value = value[-1] if isinstance(value, tuple) else value
            if self._spec.usual is None and not isinstance(self._spec, Intensity) and value > 0:
                self._span_slider(0, 4 * value)
            self._show(value if self._spec.whole else float(f"{value:.5g}"))
