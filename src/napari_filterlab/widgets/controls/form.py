"""A method's controls, built from its declaration."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from magicgui.widgets import Widget
from napari.layers import Layer

from ...core.declaration import Method
from ...core.parameters import AxisLetters, Width
from ...layers.sources import fitting, looks_dark
from ..common.layout import Dropdown, Note, column, fold_out, labelled
from .base import Control
from .numbers import NumberControl
from .simple import LayerControl, ShapesControl, control_for, label_of

#: dark_objects and dark_background, as one choice.
_FIND_LOCALLY = [
    ("dark objects on light", (True, False)),
    ("bright objects on dark", (False, True)),
    ("the light background", (False, False)),
    ("the dark background", (True, True)),
]
_FIND_GLOBALLY = [("dark objects", (True,)), ("bright objects", (False,))]
_SWITCHES = ("dark_objects", "dark_background")
#: These follow from the layer and from the choice of planes.
_NOT_SHOWN = ("channel_axis", "spatial_dims", *_SWITCHES)


class Form:
    def __init__(self, method: Method, changed: Callable[[], object]) -> None:
        self._method, self._changed = method, changed
        self.controls: dict[str, Control] = {}
        self._rows: dict[str, Widget] = {}
        self._remarks: dict[str, Note] = {}
        self._switches = [name for name in _SWITCHES if name in method.parameters]
        self._sizes: dict[str, Note] = {}
        #: For a window that need not be square, a control for its height.
        self.heights: dict[str, Control] = {}
        self._hidden: set[str] = set()
        self._guessing, self._volume = True, False
        self.find = Dropdown(
            _FIND_LOCALLY if len(self._switches) > 1 else _FIND_GLOBALLY, "What the mask marks."
        )
        self.widget, more = column(), column()
        if self._switches:
            self.widget.append(labelled("find", self.find))
        for name, parameter in method.parameters.items():
            if name in _NOT_SHOWN or isinstance(parameter.spec, AxisLetters):
                continue
            control = self.controls[name] = control_for(parameter)
            self._remarks[name], self._sizes[name] = Note(small=True), Note(small=True)
            line = control if control.wide else labelled(label_of(parameter), control)
            self._rows[name] = column(line, self._sizes[name], self._remarks[name])
            (more if parameter.spec.advanced else self.widget).append(self._rows[name])
            if isinstance(parameter.spec, Width) and parameter.spec.per_axis:
                spec = replace(
                    parameter.spec, help="The window's height.", none_means="same", per_axis=False
                )
                self.heights[name] = control_for(parameter._replace(spec=spec, default=None))
                self._rows[f"{name} height"] = labelled("height", self.heights[name])
                more.append(self._rows[f"{name} height"])
        if len(more):
            self.widget.append(fold_out("More settings", more))
        self.set_values(method.viewer_defaults)
        self._hide_idle()
        for control in (*self.controls.values(), *self.heights.values()):
            control.changed.connect(self._on_change)
        self.find.changed.connect(self._on_find)

    def _applies(self, name: str) -> bool:
        when = self._method.parameters[name].spec.when
        return not when or when[0] not in self.controls or self.controls[when[0]].value in when[1:]

    def _hide_idle(self) -> None:
        for name, line in self._rows.items():
            own, _, height = name.partition(" ")
            idle = own in self._hidden or (bool(height) and self._volume)
            line.native.setVisible(self._applies(own) and not idle)

    def hide_control(self, name: str, hidden: bool) -> None:
        self._hidden = self._hidden | {name} if hidden else self._hidden - {name}
        self._hide_idle()

    def set_volume(self, volume: bool) -> None:
        self._volume = volume
        for control in self.controls.values():
            if isinstance(control, NumberControl):
                control.keep_to(3 if volume else 2)
        self._hide_idle()

    def _value(self, name: str) -> Any:
        value = self.controls[name].value
        height = self.heights[name].value if name in self.heights and not self._volume else None
        return value if height is None or value is None or height == value else (height, value)

    def _on_change(self) -> None:
        self._hide_idle()
        self._changed()

    def _on_find(self) -> None:
        self._guessing = False
        self._changed()

    def values(self) -> dict[str, Any]:
        values = {name: self._value(name) for name in self.controls if self._applies(name)}
        return values | dict(zip(self._switches, self.find.chosen))

    def adjusted(self) -> dict[str, Any]:
        """What the user has set, but for layers and for text that does not parse."""
        kept = {} if self._guessing else dict(zip(self._switches, self.find.chosen))
        for name, control in self.controls.items():
            if not isinstance(control, LayerControl | ShapesControl):
                with suppress(ValueError):
                    kept[name] = self._value(name)
        return kept

    def set_values(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            if name in self.heights:
                oblong = isinstance(value, tuple) and len(value) == 2
                self.heights[name].value, value = value if oblong else (None, value)
            if name in self.controls:
                self.controls[name].value = value
        if any(name in values for name in self._switches):
            self._guessing = False
            self.find.chosen = tuple(bool(values.get(name)) for name in self._switches)

    def reset(self) -> None:
        method = self._method
        defaults = {k: v for k, v in method.defaults.items() if k not in self._switches}
        self.set_values(defaults | dict(method.viewer_defaults))
        self._guessing = True
        self._changed()

    def offer_shapes(self, layers: Sequence[Layer]) -> None:
        for control in self.controls.values():
            if isinstance(control, ShapesControl):
                control.offer(layers)

    def offer_layers(self, layers: Sequence[Layer], source: Layer | None) -> None:
        self.offer_shapes(layers)
        for name, spec in self._method.second_images.items():
            control = self.controls[name]
            assert isinstance(control, LayerControl)
            control.offer(
                [
                    layer
                    for layer in fitting(layers, spec, source)
                    if layer is not source or spec.fit == "region"
                ]
            )

    def suit(self, layer: Layer) -> None:
        """Start from what can be told at once about a newly selected layer."""
        self.fit_range(*getattr(layer, "contrast_limits", (0, 1)))
        if self._switches and self._guessing:
            with self.find.changed.blocked():
                self.find.native.setCurrentIndex(int(looks_dark(layer)))

    def fit_range(self, lo: float, hi: float) -> None:
        for control in self.controls.values():
            control.fit_range(lo, hi)

    def show_sizes(self, sizes: Mapping[str, str]) -> None:
        for name, note in self._sizes.items():
            note.say(f"= {sizes[name]}" if name in sizes else "")

    def show_found(self, resolved: Mapping[str, Any], remarks: Mapping[str, str] | None) -> None:
        for name, control in self.controls.items():
            if name in resolved:
                control.show_resolved(resolved[name])
            if remarks is not None:
                self._remarks[name].say(remarks.get(name, ""))
