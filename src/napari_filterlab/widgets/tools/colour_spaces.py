"""Splitting and merging colour, with the space as a choice."""

from collections.abc import Sequence

from napari.components import ViewerModel

from ...algorithms import methods
from ...core.declaration import Method
from ..common.layout import Dropdown, labelled
from .switching import SwitchingDock


class _ColourSpaceDock(SwitchingDock):
    def __init__(self, viewer: ViewerModel, offered: Sequence[Method]) -> None:
        self.space = Dropdown([(m.title, m.name) for m in offered], "The colour space.")
        super().__init__(viewer, labelled("space", self.space))
        self.space.chosen = next(m.name for m in offered if "hsv" in m.name)
        self.space.changed.connect(self._space_chosen)
        self._space_chosen()
        self.attach()

    def _space_chosen(self) -> None:
        self.show_entry(self.space.chosen)


class SplitDock(_ColourSpaceDock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(
            napari_viewer, [m for m in methods() if m.outputs and m.outputs[0].components]
        )


class MergeDock(_ColourSpaceDock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer, [m for m in methods() if m.joins and m.joins != "frames"])
