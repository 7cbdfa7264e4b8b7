"""The part of the Compare dock that sets up a sweep."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import LineEdit

from ....algorithms import find, methods
from ....comparison import rivals, searching
from ....core import text
from ....core.declaration import Method
from ....core.parameters import Choice, Number
from ...common.layout import Dropdown, column, labelled, row


def _sweepable(method: Method) -> list[str]:
    kinds = (p for p in method.parameters.values() if isinstance(p.spec, Number | Choice))
    return [
        p.name for p in kinds if p.name not in ("channel_axis", "spatial_dims", "spacing", "cut")
    ]


class _SweepAxis:
    """One parameter to vary, and its values."""

    def __init__(self, optional: bool) -> None:
        self._optional = optional
        self.parameter = Dropdown(tooltip="The parameter to vary.")
        self.values = LineEdit(tooltip="Its values, separated by spaces.")
        self.parameter.native.setFixedWidth(96)
        self.widget = row(self.parameter, self.values)
        self.parameter.changed.connect(self._suggest)

    def suit(self, method: Method, settings: Mapping[str, Any]) -> None:
        self._method, self._settings = method, settings
        self.parameter.offer([])
        self.parameter.offer(
            ([("nothing else", None)] if self._optional else [])
            + [(n, n) for n in _sweepable(method)]
        )
        strength = searching.strength_of(method)
        if not self._optional and strength and rivals.usual_values(method.parameters[strength]):
            self.parameter.chosen = strength
        self._suggest()

    def _suggest(self) -> None:
        name = self.parameter.chosen
        self.values.enabled = name is not None
        values = []
        if name is not None:
            parameter = self._method.parameters[name]
            around = self._settings.get(name, parameter.default)
            around = parameter.default if isinstance(around, tuple) else around
            values = rivals.usual_values(parameter._replace(default=around))
        self.values.value = " ".join(map(str, values))

    def varied(self) -> dict[str, list[Any]]:
        if (name := self.parameter.chosen) is None:
            return {}
        spec, typed = self._method.parameters[name].spec, self.values.value
        if not typed.strip():
            raise ValueError(f"Type some values of {name}, separated by spaces.")
        values: list[Any] = []
        for word in text.tidy(typed).replace(";", " ").split():
            parsed = spec.parse(word.strip(","))
            values += parsed if isinstance(parsed, tuple) else [parsed]
        return {name: values}


class SweepPanel:
    def __init__(self) -> None:
        usable = [m for m in methods() if rivals.is_comparable(m) and _sweepable(m)]
        self.method = Dropdown([(m.menu_title, m) for m in usable], "The method to vary.")
        self.axes = _SweepAxis(False), _SweepAxis(True)
        self._method_row = labelled("method", self.method)
        self.widget = column(self._method_row, *(axis.widget for axis in self.axes))
        self.method.changed.connect(self._method_chosen)
        self.method.chosen = find("gaussian_filter")

    def _method_chosen(self) -> None:
        for axis in self.axes:
            axis.suit(self.method.chosen, {})

    def fix(self, method: Method, settings: Mapping[str, Any]) -> bool:
        """Vary only this method, around these settings. Says whether it has anything to vary."""
        self._method_row.native.hide()
        self.method.offer([(method.menu_title, method)])
        for axis in self.axes:
            axis.suit(method, settings)
        return bool(_sweepable(method))

    def candidates(self, fixed: Mapping[str, Any]) -> list[rivals.Candidate]:
        first, second = (axis.varied() for axis in self.axes)
        if first.keys() == second.keys():
            raise ValueError("Choose two different parameters.")
        return rivals.sweep(self.method.chosen.name, fixed, first | second)
