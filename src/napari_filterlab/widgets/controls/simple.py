"""Controls for switches, choices, layers and typed lists; and which control a parameter gets."""

from collections.abc import Sequence
from typing import Any, Protocol

from magicgui.widgets import CheckBox, LineEdit
from napari.layers import Layer
from napari.utils.events import Event

from ...algorithms.threshold.learning.model import Learnt
from ...core import text
from ...core.declaration import REQUIRED, Parameter
from ...core.geometry.regions import Drawn, Regions
from ...core.parameters import Choice, Matrix, Number, SecondImage, Switch
from ...layers.sources import is_drawing
from ...recipes.wording import brief
from ..common.layout import Dropdown
from .base import Control
from .matrix import MatrixControl
from .model import ModelControl
from .numbers import NumberControl


class Named(Protocol):
    """A layer, or a step of a chain."""

    @property
    def name(self) -> str: ...


class SwitchControl(Control):
    wide = True

    def __init__(self, parameter: Parameter) -> None:
        super().__init__(parameter)
        self.box = CheckBox(text=label_of(parameter), value=parameter.default)
        self.hold(self.box)
        self.box.changed.connect(self.announce)

    def get_value(self) -> bool:
        return self.box.value

    def set_value(self, value: bool) -> None:
        self.box.value = value


class ChoiceControl(Control):
    def __init__(self, parameter: Parameter, entries: list[tuple[str, Any]]) -> None:
        super().__init__(parameter)
        self.dropdown = Dropdown(entries)
        self.hold(self.dropdown)
        self.dropdown.changed.connect(self.announce)

    def get_value(self) -> Any:
        return self.dropdown.chosen

    def set_value(self, value: Any) -> None:
        self.dropdown.chosen = value

    def show_resolved(self, value: Any) -> None:
        if self.dropdown.items[0] is None:
            self.dropdown.native.setItemText(0, f"{self.parameter.spec.none_means}: {value}")


class LayerControl(ChoiceControl):
    """A second image: one of the layers that fit, or one of the parameter's named stand-ins."""

    def __init__(self, parameter: Parameter) -> None:
        assert isinstance(parameter.spec, SecondImage)
        self._fixed: list[tuple[str, Any]] = [
            (f"{name} shape", name) for name in parameter.spec.named
        ]
        covers = parameter.spec.fit == "region" and parameter.spec.none_means != "none"
        unset = "whole image" if covers else "none"
        if parameter.default is None:
            self._fixed.append((unset, None))
        super().__init__(parameter, self._fixed)

    def offer(self, layers: Sequence[Named], more: Sequence[tuple[str, Any]] = ()) -> None:
        entries = [*self._fixed, *more]
        taken = dict(entries)  # magicgui tells entries apart by their text
        entries += [(f"{one.name} " if one.name in taken else one.name, one) for one in layers]
        if self.parameter.default is REQUIRED and not layers and not more:
            entries.append(("no layer fits", None))
        self.dropdown.offer(entries)


class ShapesControl(ChoiceControl):
    """A Shapes layer, or the regions that a step has stored."""

    def __init__(self, parameter: Parameter) -> None:
        self._stored: Regions = ()
        self._layers: Sequence[Layer] = ()
        super().__init__(parameter, [("none", ())])

    def offer(self, layers: Sequence[Layer]) -> None:
        for layer in self._layers:
            layer.events.data.disconnect(self._redrawn)
        first, self._layers = not self._layers, list(filter(is_drawing, layers))[::-1]
        for layer in self._layers:
            layer.events.data.connect(self._redrawn)
        stored = brief(self._stored) if self._stored else "none"
        self.dropdown.offer([(f"({stored})", self._stored), *((o.name, o) for o in self._layers)])
        if first and self._layers and not self._stored:
            self.dropdown.chosen = self._layers[0]

    def _redrawn(self, event: Event) -> None:
        if event.source is self.value and event.action in ("added", "changed", "removed"):
            self.announce()

    def set_value(self, value: Any) -> None:
        if not isinstance(value, Layer):
            self._stored = value
            self.offer(self._layers[::-1])
        self.dropdown.chosen = value


class TextControl(Control):
    """A few numbers or a formula, typed. Left empty, an automatic one shows what it found."""

    def __init__(self, parameter: Parameter) -> None:
        super().__init__(parameter)
        self.edit = LineEdit()
        self.edit.native.setPlaceholderText(
            parameter.spec.none_means if parameter.default is None else "none"
        )
        self.hold(self.edit)
        self.set_value(parameter.default)
        self.edit.changed.connect(self.announce)

    def get_value(self) -> Any:
        if not self.edit.value.strip() and self.parameter.default is None:
            return None
        try:
            return self.parameter.spec.parse(self.edit.value)
        except ValueError as error:
            raise ValueError(f"{self.name}: {error}") from None

    def set_value(self, value: Any) -> None:
        def typed(part: Any) -> str:
            if isinstance(part, str):
                return part
            if not isinstance(part, list | tuple):
                return "" if part is None else text.format_number(part)
            nested = part and isinstance(part[0], list | tuple)
            return "; ".join(map(typed, part)) if nested else ", ".join(map(typed, part))

        single = (
            isinstance(value, list | tuple)
            and len(value) == 1
            and not isinstance(value[0], list | tuple)
        )
        self.edit.value = f"{typed(value)}," if single else typed(value)

    def show_resolved(self, value: Any) -> None:
        self.edit.native.setPlaceholderText(f"auto: {brief(value).strip('()')}")


def label_of(parameter: Parameter) -> str:
    return parameter.spec.label or parameter.name.replace("_", " ")


def control_for(parameter: Parameter) -> Control:
    spec = parameter.spec
    if isinstance(spec, Choice):
        unset = "none" if parameter.name == "directions" else spec.none_means
        entries = [(str(option), option) for option in spec.options]
        if parameter.default is None:
            entries.insert(0, (unset, None))
        control = ChoiceControl(parameter, entries)
        control.set_value(parameter.default)
        return control
    kinds = {
        Number: NumberControl,
        Switch: SwitchControl,
        Matrix: MatrixControl,
        SecondImage: LayerControl,
        Drawn: ShapesControl,
        Learnt: ModelControl,
    }
    return next((made for kind, made in kinds.items() if isinstance(spec, kind)), TextControl)(
        parameter
    )
