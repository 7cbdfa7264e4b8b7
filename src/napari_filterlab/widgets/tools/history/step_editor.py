"""One step of a chain in its method's usual panel, whose settings go back into the step."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from ....images import channels
from ....layers.chains.chain import Chain, Link
from ....layers.chains.slots import Slot, other_channels
from ....layers.request import step_for
from ....layers.shapes import regions_of
from ....layers.sources import Source, fitting, is_picture
from ....recipes.arrangement import Arrangement
from ....recipes.step import output_names
from ....recipes.tables import role_of_channels, role_of_table
from ...common.layout import Dropdown, button, labelled
from ...controls.simple import LayerControl
from ...methods.dragging import BoxDragger, CornerDragger
from ...methods.panel import MethodPanel


def _numbered(links: Sequence[Link]) -> list[tuple[str, object]]:
    return [(f"step {i}: {one.step.method.title}", one) for i, one in enumerate(links, 1)]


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
        self.runs_on = Dropdown(tooltip="What the step takes: a channel, or an earlier result.")
        self._branches = len(link.images) == 1 or (
            not link.images and method.family == "objects" and link is not chain.links[0]
        )
        if self._branches:
            self.panel.above.append(labelled("runs on", self.runs_on))
            self.runs_on.changed.connect(self._on_change)
        if method.trait == "cuts a box":
            self.dragger = BoxDragger(viewer, self.panel, lambda: chain.outline_before(link))
        if method.trait == "cuts a sheet":
            self.corners = CornerDragger(
                viewer, self.panel.widget, self.panel.form, method, self._scan
            )
            self.panel.above.append(self.corners.button)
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
        if self._branches:
            self._offer_images(earlier)
        for name, spec in step.method.second_images.items():
            control = self.panel.form.controls[name]
            assert isinstance(control, LayerControl)
            layers, of_each_file = [*fitting(self._viewer.layers, spec, image), *earlier], None
            if name == role_of_table(step.method):
                layers = [one for one in earlier if one.step.method is step.method]
            elif name == role_of_channels(step.method):
                of_each_file = channels.ALL
            elif spec.fit == "guide" and name in step.method.defaults:
                of_each_file = channels.OTHER
            held, more = self._held(link.others.get(name), layers, of_each_file)
            if name in step.method.defaults:  # else the first entry is taken, which is a layer
                more += [entry for entry in _numbered(earlier) if entry[1] in layers]
                layers = [one for one in layers if not isinstance(one, Link)]
            control.offer(layers, more)
            if held is not None:
                control.value = held
            elif control.value is not None and name not in step.method.defaults:
                self._edited = True  # the first layer that fits
        self._listening = True

    def _offer_images(self, earlier: Sequence[Link]) -> None:
        image, link = self._chain.image, self.link
        pictures = list(filter(is_picture, self._viewer.layers))
        layers = [] if image is None else [image, *other_channels(image, pictures).values()]
        own = link.images[0] if link.images else None
        if isinstance(own, Slot) and own.layer() in pictures and own.layer() not in layers:
            layers.append(own.layer())
        held, more = self._held(own, layers, channels.OTHER)
        named = [(layer.name, layer) for layer in layers]
        self.runs_on.offer([("the step before", None), *_numbered(earlier), *more, *named])
        self.runs_on.chosen = held

    def _held(
        self, operand: Link | Slot | None, offered: Sequence[object], of_each_file: str | None
    ) -> tuple[object, list[tuple[str, object]]]:
        """What stands for it in a list, and the entries that this needs besides those offered."""
        more: dict[object, str] = (
            {of_each_file: channels.title(of_each_file)} if of_each_file else {}
        )
        held: object = operand
        if isinstance(operand, Slot) and operand.wanted.is_optional:
            held = channel = operand.wanted.channel or ""
            is_another = operand.layer() not in (None, self._chain.image)
            more[held] = f"other: {operand.title}" if is_another else channels.title(channel)
        elif isinstance(operand, Slot) and operand.layer() in offered:
            held = operand.layer()
        elif isinstance(operand, Slot):  # the recipe's own input, for which no layer is chosen yet
            more = {held: f"missing: {operand.lacking}"} | more
        return held, [(text, value) for value, text in more.items()]

    def _scan(self) -> Layer | None:
        """The chain's image, if the step's own lies as that does."""
        earlier = self._chain.links[: self._chain.links.index(self.link)]
        is_moved = any(link.on and link.step.method.moves for link in earlier)
        return None if is_moved else self._chain.image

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
        if self._branches:
            taken = self.runs_on.chosen
            link.images = () if taken is None else (self._operand("channel", taken),)
        self._edited = False
        if drawings:  # the new step stands for them
            self.offer()

    def _is_kept(self, role: str, chosen: object) -> bool:
        before = self.link.others.get(role)
        return chosen is (before.layer() if isinstance(before, Slot) else before)

    def _operand(self, role: str, chosen: Layer | Link | Slot | str) -> Link | Slot:
        chain, pictures = self._chain, list(filter(is_picture, self._viewer.layers))
        if role == role_of_channels(self.link.step.method) and isinstance(chosen, Layer | str):
            return chain.all_channels(pictures, None if isinstance(chosen, str) else chosen)
        if isinstance(chosen, str):
            return chain.other_channel(role, pictures)
        return chain.slot_for(role, chosen) if isinstance(chosen, Layer) else chosen
