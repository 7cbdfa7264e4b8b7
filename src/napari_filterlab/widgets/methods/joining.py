"""Widgets of methods that take several layers: frames, or colour components."""

from napari.layers import Layer

from ...layers import applying, layer_list
from ...layers.request import check_layers
from ...layers.sources import is_colour, is_picture, unsuitable
from ..common.layout import Dropdown, labelled
from .method_widget import MethodWidget


class FramesWidget(MethodWidget):
    """Works on one stack, or on all selected layers."""

    def inputs(self) -> list[Layer]:
        chosen = applying.selected_layers(self.viewer)
        if len(chosen) == 1 and self.is_helper(chosen[0]):
            chosen = [layer for layer in self._suited if layer in self.viewer.layers]
        elif layer_list.selection_is_in_passing():
            return self._suited
        try:
            check_layers(self.method, chosen)
        except ValueError as error:
            self.heading.say(str(error))
            return []
        self.heading.say("On " + ", ".join(f"'{layer.name}'" for layer in chosen))
        self.form.hide_control("axis", len(chosen) > 1)
        return chosen


class MergeWidget(MethodWidget):
    """Takes each component from a drop-down, which follows the newest layer made from it."""

    def build_extras(self) -> None:
        self.components = {
            name: Dropdown(tooltip=f"The layer that holds {name}.") for name in self.method.joins
        }
        self._suggested: dict[str, Layer | None] = {}
        for name, dropdown in self.components.items():
            self.extras.append(labelled(name, dropdown))
            dropdown.changed.connect(self.refresh)

    def _start_from_type_of(self, component: Layer) -> None:
        """An 8-bit picture that was split comes back in 8 bits."""
        split = applying.split_behind(component)
        picture = split.images[0].layer() if split else None
        if picture is not None and self.form.controls["dtype"].value is None:
            self.form.set_values({"dtype": "uint8" if picture.data.dtype == "uint8" else None})

    def inputs(self) -> list[Layer]:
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
                    self._start_from_type_of(latest)
                self._suggested[name] = latest
        self.heading.say(
            "Merges these layers" if self.inputs() else "Choose a layer for each component."
        )
        super().refresh()
