"""Splitting and merging colour, with the space as a choice."""

from collections.abc import Sequence

from napari.components import ViewerModel
from napari.utils.events import Event

from ...algorithms import methods
from ...core.declaration import Method
from ...layers import applying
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
    """It offers the space of the newest split."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        self._merges = {m.joins: m for m in methods() if m.joins and m.joins != "frames"}
        super().__init__(napari_viewer, list(self._merges.values()))

    def attach(self) -> None:
        if not self.attached:
            self.viewer.layers.events.inserted.connect(self._follow_split)
            self._follow_split()
        super().attach()

    def detach(self) -> None:
        self.viewer.layers.events.inserted.disconnect(self._follow_split)
        super().detach()

    def _follow_split(self, event: Event | None = None) -> None:
        for layer in [event.value] if event else reversed(list(self.viewer.layers)):
            split = applying.split_behind(layer)
            if (
                split
                and split.step
                and (merge := self._merges.get(split.step.method.outputs[0].components))
            ):
                self.space.chosen = merge.name
                return
