"""`napari-filterlab view`: napari with the Filter Lab dock."""

from collections.abc import Sequence
from pathlib import Path

import napari

from .methods.handover import PLUGIN


def view(paths: Sequence[Path]) -> None:
    """Returns when the window is closed."""
    viewer = napari.Viewer(title="Filter Lab")
    _, lab = viewer.window.add_plugin_dock_widget(PLUGIN, "Filter Lab")
    if paths:
        lab.open_paths(list(paths))
    napari.run()
