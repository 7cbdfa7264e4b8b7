"""One step of a chain in its method's usual panel, whose settings go back into the step."""

from collections.abc import Callable
from dataclasses import replace

from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from ....images import channels
from ....layers.chains.chain import Chain, Link
from ....layers.chains.slots import Slot
from ....layers.request import step_for
from ....layers.shapes import regions_of
from ....layers.sources import Source, fitting, is_picture
from ....recipes.arrangement import Arrangement
from ....recipes.step import output_names
from ...common.layout import Dropdown, button, labelled
from ...controls.simple import LayerControl
from ...methods.dragging import BoxDragger
from ...methods.panel import MethodPanel


class StepEditor:
    """`changed` is called when the user has changed a setting, which `commit` then takes over."""

    def __init__(
        self, viewer: ViewerModel, chain: Chain, link: Link, changed: Callable[[], object]
    ) -> None:
        self._viewer, self._chain, self.link, self._changed = viewer, chain, link, changed
        self._listening = self._edited = False
        step, method = link.step, link.step.method
        self.panel = MethodPanel(method, self._on_change, lambda: viewer.theme)
        names = output_names(method)
        whole = [("all", "")] if len(names) > 1 and not step.output else []
        self.output = Dropdown(
            [*((n, n) for n in names), *whole], "The result that the chain goes on with."
        )
        self.output.chosen = step.output
        if len(names) > 1:
            self.panel.above.append(labelled("result", self.output))
        if method.trait == "cuts a box":
            self.dragger = BoxDragger(viewer, self.panel, lambda: chain.outline_before(link))
        self.panel.widget.append(button("Reset", "Go back to the default settings.", self._reset))
        self.output.changed.connect(self._on_change)
        self.offer()
        if chain.image is not None:
            self.panel.form.fit_range(*getattr(chain.image, "contrast_limits", (0, 1)))
        self._listening = False
        settings = method.defaults | dict(step.parameters)
        for name, spec in method.second_images.items():
            if settings.get(name) not in spec.named:  # no control holds a list of probabilities
                settings.pop(name, None)
        self.panel.set_values(settings, bool(step.arrangement.plane), step.through_z)
        self._listening = True

    def offer(self) -> None:
        """Follow the list of layers: second images are layers, or earlier steps."""
        self._listening, chain, link = False, self._chain, self.link
        image, step = chain.image, link.step
        try:
            before = chain.description_before(link)
        except ValueError:  # said by the preview
            before = None
        ndim = len(before.axes) if before else 0
        if "spatial_dims" in step.parameters or step.arrangement.plane:
            ndim = max(ndim, 3)  # so that the step's own choice stays on offer
        self.panel.offer_planes(ndim, bool(step.arrangement.plane), in_chain=True)
        self.panel.form.offer_shapes(self._viewer.layers)
        earlier = chain.links[: chain.links.index(link)]
        for name, spec in step.method.second_images.items():
            control, other = self.panel.form.controls[name], link.others.get(name)
            assert isinstance(control, LayerControl)
            held = other.layer() if isinstance(other, Slot) else other
            layers = [*fitting(self._viewer.layers, spec, image), *earlier]
            more: list[tuple[str, object]] = []
            if isinstance(other, Slot) and other.wanted.is_optional:
                held = channels.OTHER
                more.append((self._other_channel_text(other), held))
            elif isinstance(other, Slot) and held not in layers:
                held = other  # the recipe's own input, for which no layer is chosen yet
                more.append((f"missing: {other.lacking}", held))
            if spec.fit == "guide" and name in step.method.defaults and held != channels.OTHER:
                more.append((channels.title(channels.OTHER), channels.OTHER))
            control.offer(layers, more)
            if held is not None:
                control.value = held
            elif control.value is not None and name not in step.method.defaults:
                self._edited = True  # the first layer that fits
        self._listening = True

    def _other_channel_text(self, slot: Slot) -> str:
        if slot.layer() in (None, self._chain.image):
            return channels.title(channels.OTHER)
        return f"other: {slot.title}"

    def _reset(self) -> None:
        self.panel.reset()
        if self._chain.image is not None:
            self.panel.form.suit(self._chain.image)

    def _on_change(self) -> None:
        if self._listening:
            self._edited = True
            self._changed()

    def commit(self) -> None:
        """Until the user changes something, the step stays exactly as it came."""
        if not self._edited:
            return
        chain, link, values = self._chain, self.link, self.panel.values()
        step, chosen = link.step, {}
        for name in step.method.second_images:
            if name not in values or values[name] not in step.method.second_images[name].named:
                chosen[name] = values.pop(name, None)
        for name, value in values.items():
            if isinstance(value, Shapes) and (outline := chain.outline_before(link)):
                values[name] = regions_of(value, outline.geometry)
        drawings = {name: one for name, one in chosen.items() if isinstance(one, Shapes)}
        for name, drawing in drawings.items():
            chosen[name] = chain.draw(regions_of(drawing, Source.of(chain.image).geometry))
        plane = step.arrangement.plane if self.panel.current_slice else ()
        before, through_z = chain.description_before(link), self.panel.through_z
        if before is None:
            parameters = step.method.changed(step.method.check(values))
            edited = replace(step, parameters=parameters, through_z=through_z)
        else:
            count = max(1, len(link.images))
            arrangement = Arrangement(chain.suited(link).arrangement.axes, plane)
            edited = step_for(step.method, values, arrangement, before, count, through_z)
        aligned = tuple(name for name in step.aligned if self._is_kept(name, chosen.get(name)))
        edited = replace(edited, name=step.name, output=self.output.chosen, aligned=aligned)
        link.step, link.others = edited, {}  # which frees the names of its inputs
        link.others = {
            name: self._operand(name, one) for name, one in chosen.items() if one is not None
        }
        self._edited = False
        if drawings:  # the new step stands for them
            self.offer()

    def _is_kept(self, role: str, chosen: object) -> bool:
        before = self.link.others.get(role)
        return chosen is (before.layer() if isinstance(before, Slot) else before)

    def _operand(self, role: str, chosen: Layer | Link | Slot | str) -> Link | Slot:
        if isinstance(chosen, str):
            return self._chain.other_channel(role, list(filter(is_picture, self._viewer.layers)))
        return self._chain.slot_for(role, chosen) if isinstance(chosen, Layer) else chosen
