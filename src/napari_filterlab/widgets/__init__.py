"""The widgets: magicgui and Qt, and no arithmetic.

The manifest finds each as `widgets:<name>`, a class that is made when napari first asks for it.
"""

from typing import Any


def __getattr__(name: str) -> Any:
    if not name.startswith("open_"):
        raise AttributeError(name)
    from .catalogue import widget_class

    return widget_class(name.removeprefix("open_"))
