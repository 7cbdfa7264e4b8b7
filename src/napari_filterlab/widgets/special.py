"""The few method widgets that need more than their parameters."""

from typing import Any

from qtpy.QtCore import QTimer

from ..algorithms import find
from ..layers import adding, applying, marking
from ..layers.request import Request, check_layers
from ..layers.results import Outcome, carry_out
from ..layers.sources import is_colour, is_picture, unsuitable
from . import handover
from .method import MethodWidget
from .parts import Dropdown, labelled


class BitPlaneWidget(MethodWidget):
    def build_extras(self) -> None:
        self.all_button = self.action(
            "Add all planes", "A layer for every bit in use.", self._add_all
        )
        self.footer.append(self.all_button)

    def refresh(self) -> None:
        super().refresh()
        self.all_button.enabled = self.call_button.enabled

    def _add_all(self) -> None:
        request = self.request()
        self.run(lambda progress: applying.compute_bit_planes(request, progress))


class FitWeightsWidget(MethodWidget):
    def build_extras(self) -> None:
        self._weights: Any = None
        self.use_button = self.action(
            "Open in Weighted median", "Filter with these weights.", self._use
        )
        self.use_button.enabled = False
        self.footer.append(self.use_button)

    def applied(self, outcome: Outcome) -> None:
        super().applied(outcome)
        self._weights, self.use_button.enabled = {"weights": outcome.plan.value.tolist()}, True
        handover.hand_over(self.viewer, find("weighted_median_filter"), self._weights)

    def _use(self) -> None:
        handover.show(self, find("weighted_median_filter"), self._weights)


class NotchWidget(MethodWidget):
    def build_extras(self) -> None:
        self.points: Any = None
        self._picked_on: Any = None
        self._picker: list[Any] = []
        self.pick_button = self.action(
            "Pick on the spectrum", "Show the spectrum, and click its bright dots.", self._pick
        )
        self.extras.append(self.pick_button)

    def is_helper(self, layer: Any) -> bool:
        return layer in self._picker or super().is_helper(layer)

    def refresh(self) -> None:
        super().refresh()
        self.pick_button.enabled = self.call_button.enabled
        if self._picker and self.source not in (None, self._picked_on):
            QTimer.singleShot(0, self._close_picker)  # not in the middle of a change of selection

    def _pick(self) -> None:
        source = self.source
        request = Request.of(self.viewer, find("spectrum"), [source], {}, current_slice=True)

        def done(outcome: Outcome) -> None:
            if not self.attached:
                return
            self._close_picker()
            self._axes, self._picked_on = request.order[-2:], source
            with adding.selection_kept(self.viewer):
                self._picker = adding.add(self.viewer, outcome.layers)
                self.points = marking.add_notch_picker(
                    self.viewer, source, self._picker[0], self._axes
                )
                self._picker.append(self.points)
            self.viewer.layers.selection.active = self.points
            self.points.mode = "add"
            self.points.events.data.connect(self._points_moved)

        self.start("Spectrum", lambda progress: carry_out(request, progress), done)

    def _points_moved(self, _event: Any) -> None:
        self.form.set_values(
            {"points": marking.notch_frequencies(self.points, self._picker[0], self._axes)}
        )

    def _close_picker(self) -> None:
        source, picker, self._picker = self.source, self._picker, []
        if picker:
            self.points.events.data.disconnect(self._points_moved)
            adding.remove(self.viewer, picker)
            if source in self.viewer.layers:
                self.viewer.layers.selection.active = source
        self.points = self._picked_on = None

    def put_away(self) -> None:
        super().put_away()
        self._close_picker()


class FramesWidget(MethodWidget):
    """Works on one stack, or on all selected layers."""

    def inputs(self) -> list[Any]:
        chosen = applying.chosen_layers(self.viewer, self.method)
        if len(chosen) == 1 and self.is_helper(chosen[0]):
            chosen = [layer for layer in self._suited if layer in self.viewer.layers]
        elif adding.selection_is_in_passing():
            return self._suited
        try:
            check_layers(self.method, chosen)
        except ValueError as error:
            self.heading.say(str(error))
            return []
        self.heading.say("On " + ", ".join(f"'{layer.name}'" for layer in chosen))
        self.form.widget.native.setVisible(len(chosen) == 1)
        return chosen


class MergeWidget(MethodWidget):
    """Takes each component from a drop-down, which follows the newest layer made from it."""

    def build_extras(self) -> None:
        self.components = {
            name: Dropdown(tooltip=f"The layer that holds {name}.") for name in self.method.joins
        }
        self._suggested: dict[str, Any] = {}
        for name, dropdown in self.components.items():
            self.extras.append(labelled(name, dropdown))
            dropdown.changed.connect(self.refresh)

    def inputs(self) -> list[Any]:
        chosen = [dropdown.chosen for dropdown in self.components.values()]
        return (
            chosen
            if all(layer is not None and layer in self.viewer.layers for layer in chosen)
            else []
        )

    def refresh(self) -> None:
        greys = [
            layer
            for layer in self.viewer.layers
            if is_picture(layer) and not unsuitable(None, layer) and not is_colour(layer)
        ]
        for name, dropdown in self.components.items():
            with dropdown.changed.blocked():
                dropdown.offer(
                    [("choose a layer", None), *((layer.name, layer) for layer in reversed(greys))]
                )
                latest = applying.latest_component(self.viewer, self.method, name)
                if latest is not None and latest is not self._suggested.get(name):
                    dropdown.chosen = latest
                self._suggested[name] = latest
        self.heading.say(
            "Merges these layers" if self.inputs() else "Choose a layer for each component."
        )
        super().refresh()


def class_for(method: Any) -> type[MethodWidget]:
    if method.joins:
        return FramesWidget if method.joins == "frames" else MergeWidget
    by_name = {
        "bit_plane": BitPlaneWidget,
        "fit_median_weights": FitWeightsWidget,
        "fft_notch": NotchWidget,
    }
    return by_name.get(method.name, MethodWidget)
