"""One step of a chain in its method's usual panel, whose settings go back into the step."""

from collections.abc import Callable
from dataclasses import replace

from napari.components import ViewerModel
from napari.layers import Layer

from ...layers.chains.chain import Chain, Link, Slot
from ...layers.request import step_for
from ...layers.sources import fitting
from ...recipes.arrangement import Arrangement
from ...recipes.step import output_names
from ..common.layout import Dropdown, button, labelled
from ..controls.simple import LayerControl
from ..methods.panel import MethodPanel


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
        whole = [("all", "")] * (len(names) > 1 and not step.output)
        self.output = Dropdown(
            [*((n, n) for n in names), *whole], "The result that the chain goes on with."
        )
        self.output.chosen = step.output
        if len(names) > 1:
            self.panel.above.append(labelled("result", self.output))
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
        self.panel.set_values(settings, bool(step.arrangement.plane))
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
        stack = step.dims == 3 or bool(step.arrangement.plane)
        self.panel.offer_planes(max(ndim, 3 * stack), bool(step.arrangement.plane))
        earlier = chain.links[: chain.links.index(link)]
        for name, spec in step.method.second_images.items():
            control, other = self.panel.form.controls[name], link.others.get(name)
            assert isinstance(control, LayerControl)
            held = other.layer() if isinstance(other, Slot) else other
            layers = [*fitting(self._viewer.layers, spec, image), *earlier]
            if isinstance(other, Slot) and held not in layers:
                held = other  # the recipe's own input, for which no layer is chosen yet
                layers.append(other)
            control.offer(layers)
            if held is not None:
                control.value = held
            elif control.value is not None and name not in step.method.defaults:
                self._edited = True  # the first layer that fits
        self._listening = True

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
        step, others = link.step, dict[str, Link | Slot]()
        for name in step.method.second_images:
            value = values.get(name)
            if isinstance(value, Layer | Link | Slot):
                others[name] = chain.slot_for(name, value) if isinstance(value, Layer) else value
            if value is None or name in others:
                values.pop(name, None)
        plane = step.arrangement.plane if self.panel.current_slice else ()
        before = chain.description_before(link)
        if before is None:
            parameters = step.method.changed(step.method.check(values))
            edited = replace(step, parameters=parameters)
        else:
            count = max(1, len(link.images))
            arrangement = Arrangement(chain.suited(link).arrangement.axes, plane)
            edited = replace(
                step_for(step.method, values, arrangement, before, count), name=step.name
            )
        link.step, link.others = replace(edited, output=self.output.chosen), others
        self._edited = False
