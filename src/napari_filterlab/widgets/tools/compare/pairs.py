"""The part of the Compare dock that sets two layers against each other."""

from magicgui.widgets import CheckBox, Slider
from napari.layers import Layer

from ....layers import layer_list
from ....layers.results import PendingLayer
from ....layers.sources import Source
from ....layers.tools import pairs
from ...common.dock import Dock
from ...common.layout import Dropdown, Note, column, labelled, row

_POSITIONS = 1000


class PairPanel:
    def __init__(self, dock: Dock) -> None:
        self._dock = dock
        self._swipe: pairs.Swipe | None = None
        self.first, self.second = (
            Dropdown(tooltip="Left of the divider."),
            Dropdown(tooltip="Right of the divider."),
        )
        self.difference_button = dock.action(
            "Difference", "Add first - second; for masks, their overlap.", self._difference
        )
        self.swipe = CheckBox(text="swipe", tooltip="Show one layer on each side of a divider.")
        self.divider = Slider(
            value=_POSITIONS // 2, max=_POSITIONS, readout=False, tooltip="Move the divider."
        )
        self._legend = Note(small=True)
        self.widget = column(
            labelled("first", self.first),
            labelled("second", self.second),
            row(self.swipe, self.divider),
            self.difference_button,
            self._legend,
        )
        for control in (self.first, self.second, self.swipe):
            control.changed.connect(self._restart)
        self.divider.changed.connect(self._move)

    def offer(self, layers: list[Layer]) -> None:
        entries = [(layer.name, layer) for layer in layers]
        self.first.offer(entries)
        self.second.offer(entries)
        if len(layers) > 1 and self.first.chosen is self.second.chosen and not self.swipe.value:
            self.second.chosen = next(layer for layer in layers if layer is not self.first.chosen)
        self.widget.enabled = len(layers) > 1

    def _difference(self) -> None:
        self.swipe.value = False
        first, second = Source.of(self.first.chosen), Source.of(self.second.chosen)

        def done(made: list[PendingLayer]) -> None:
            layer_list.add(self._dock.viewer, made)
            if self._dock.attached:
                masks = "White: both. Orange: only the first. Blue: only the second."
                self._legend.say(
                    masks
                    if made[0].kind == "labels"
                    else "Red: the first is brighter. Blue: the second."
                )

        self._dock.start(
            "Difference", lambda progress: pairs.difference(first, second, progress), done
        )

    def _restart(self) -> None:
        swipe, self._swipe = self._swipe, None
        if swipe:
            swipe.clear()
        if self.swipe.value:
            self._dock.attempt(self._start)
            with self.swipe.changed.blocked():
                self.swipe.value = self._swipe is not None

    def _start(self) -> None:
        sides = self.first.chosen, self.second.chosen
        if all(side in self._dock.viewer.layers for side in sides):
            self._swipe = pairs.Swipe(self._dock.viewer, *sides)
            self._move()

    def _move(self) -> None:
        if self._swipe:
            self._swipe.move(self.divider.value / _POSITIONS)
