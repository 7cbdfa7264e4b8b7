"""Passing settings to a method's widget, whether or not it is open yet."""

import weakref
from collections.abc import Mapping
from typing import Any, Protocol

from napari.components import ViewerModel

from ...core.declaration import Method
from ..common.dock import Dock
from ..controls.form import Form

PLUGIN = "napari-filterlab"


class Recipient(Protocol):
    """A method's widget."""

    viewer: ViewerModel
    method: Method
    form: Form
    attached: bool


_open: "weakref.WeakValueDictionary[int, Recipient]" = weakref.WeakValueDictionary()
_waiting: dict[str, Mapping[str, Any]] = {}


def register(widget: Recipient) -> bool:
    """Called by each method widget as it opens; says whether settings were waiting for it."""
    _open[id(widget)] = widget
    values = _waiting.pop(widget.method.name, {})
    widget.form.set_values(values)
    return bool(values)


def hand_over(viewer: ViewerModel, method: Method, values: Mapping[str, Any]) -> None:
    values = method.defaults | dict(values)
    widgets = [
        w for w in _open.values() if w.attached and w.viewer is viewer and w.method is method
    ]
    for widget in widgets:
        widget.form.set_values(values)
    if not widgets:
        _waiting[method.name] = values


def opened(dock: Dock, key: str, title: str) -> Any:
    """The widget of that entry, in view: in the Filter Lab dock, if `dock` is in it."""
    if dock.host is not None:
        dock.host.show_entry(key)
        return dock.host.current
    frame, widget = dock.viewer.window.add_plugin_dock_widget(PLUGIN, title, tabify=True)
    frame.show()
    frame.raise_()
    return widget


def show(dock: Dock, method: Method, values: Mapping[str, Any]) -> None:
    """Open the method's widget with these settings."""
    hand_over(dock.viewer, method, values)
    opened(dock, method.name, method.menu_title)
