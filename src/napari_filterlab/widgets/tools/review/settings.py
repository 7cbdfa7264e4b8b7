"""The settings of a recipe's steps, as Review lets them be changed."""

from dataclasses import replace

from magicgui.widgets import Widget
from napari.components import ViewerModel
from napari.layers import Image, Layer
from qtpy.QtWidgets import QLineEdit

from ....batch.review import PageReport
from ....images.picture import Picture
from ....recipes.recipe import Recipe, parts
from ...common.layout import Dropdown, column, discard, labelled
from ...controls.form import Form
from ...methods.dragging import CornerDragger
from .work import place_of


class SettingsPanel:
    """A step stays exactly as it came, but for the settings that the user changes."""

    def __init__(self, viewer: ViewerModel, buttons: Widget) -> None:
        self._viewer = viewer
        #: The input of the item in view, and what drags a sheet's corners on it.
        self.scan: Picture | None = None
        self.corners: CornerDragger | None = None
        self._recipe: Recipe | None = None
        #: Each step's controls once they have been shown, and their values before any change.
        self._forms: dict[int, tuple[Form, dict[str, object]]] = {}
        self._item: PageReport | None = None
        self._ends, self._is_changed = (0.0, 1.0), False
        self.step = Dropdown(tooltip="The step whose settings are shown.")
        self._holder = column()
        self.widget = column(labelled("step", self.step), self._holder, buttons)
        self.step.changed.connect(self._show_step)

    @property
    def form(self) -> Form:
        return self._forms[self.step.chosen][0]

    def show_recipe(self, recipe: Recipe, item: PageReport, ends: tuple[float, float]) -> None:
        """Controls are made anew only where they would show what does not hold for this item."""
        before, self._item, self._ends = self._item, item, ends
        is_another = before is None or place_of(before) != place_of(item)
        is_alike = before is not None and before.automatic.keys() == item.automatic.keys()
        is_same_recipe = self._recipe is not None and parts(recipe) == parts(self._recipe)
        if self.corners and (is_another or not is_same_recipe):
            self.corners.stop()
        if not is_same_recipe or (is_another and (self._is_changed or not is_alike)):
            for form, _ in self._forms.values():
                discard(self._holder, form.widget)
            self._recipe, self._forms, self._is_changed = recipe, {}, False
            steps = enumerate(parts(recipe)[1])
            self.step.offer([(f"{i + 1}. {step.method.title}", i) for i, step in steps])
        self._show_step()

    def _scan_layer(self) -> Layer | None:
        earlier = parts(self._recipe)[1][: self.step.chosen] if self._recipe else ()
        if self.scan is None or any(step.method.moves for step in earlier):
            return None
        units = ("pixel",) * len(self.scan.shape) + (self._viewer.layers.extent.units or ())
        return Image(self.scan.data, rgb=self.scan.colour, units=units[-len(self.scan.shape) :])

    def _on_change(self) -> None:
        self._is_changed = True

    def _show_step(self) -> None:
        index = self.step.chosen
        if self._recipe is None or self._item is None or index is None:
            return
        step = parts(self._recipe)[1][index]
        if index not in self._forms:
            form, images = Form(step.method, self._on_change), step.method.second_images
            was_changed = self._is_changed
            form.set_volume(step.dims == 3)
            form.fit_range(*self._ends)
            values = step.method.defaults | dict(step.parameters)
            form.set_values({name: value for name, value in values.items() if name not in images})
            for name in images:
                form.hide_control(name, True)
            self._forms[index], self._is_changed = (form, form.values()), was_changed
            for box in form.widget.native.findChildren(QLineEdit):  # so that N is Next again
                box.returnPressed.connect(self.widget.native.setFocus)
            if step.method.trait == "cuts a sheet":
                self.corners = CornerDragger(
                    self._viewer, form.widget, form, step.method, self._scan_layer
                )
                form.widget.insert(0, self.corners.button)
            self._holder.append(form.widget)
        for i, (form, _) in self._forms.items():
            form.widget.native.setVisible(i == index)
        found = {**self._item.numbers, **self._item.automatic}
        own = {
            name.removeprefix(f"{step.name} "): tuple(value) if isinstance(value, list) else value
            for name, value in found.items()
        }
        self.form.show_found(own, None)

    def recipe(self) -> Recipe:
        assert self._recipe is not None
        if self.corners:
            self.corners.stop()
        inputs, steps = parts(self._recipe)
        changed = list(steps)
        for index, (form, before) in self._forms.items():
            step = steps[index]
            new = {k: v for k, v in form.values().items() if k not in before or before[k] != v}
            if new:
                parameters = step.method.changed(step.method.check({**step.parameters, **new}))
                changed[index] = replace(step, parameters=parameters)
        return Recipe(inputs, changed)
