"""A recipe while it is being edited, with layers for its inputs."""

import itertools
import weakref
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from ...comparison import polarity
from ...core.declaration import Method
from ...core.outputs import Kind
from ...images.description import Description
from ...recipes import lineage
from ...recipes.inputs import Input
from ...recipes.recipe import Recipe, of_origin, parts
from ...recipes.step import Step, output_names
from ..request import step_for
from ..sources import Source, looks_dark


@dataclass(eq=False)
class Slot:
    """One of the chain's inputs."""

    role: str
    #: What the recipe asked for; a layer that is chosen for it overrules this.
    wanted: Input = field(default_factory=Input)
    layer: Callable[[], Layer | None] = lambda: None

    @property
    def name(self) -> str:
        return self.role


@dataclass(eq=False)
class Link:
    """A step, under a name that it keeps however it is moved."""

    step: Step
    #: What it runs on; nothing stands for the step before it.
    images: tuple["Link | Slot", ...] = ()
    others: Mapping[str, "Link | Slot"] = field(default_factory=dict)
    on: bool = True

    @property
    def name(self) -> str:
        return self.step.name


class Chain:
    def __init__(self) -> None:
        self.slots = {"image": Slot("image")}
        self.links: list[Link] = []

    @classmethod
    def of_recipe(cls, recipe: Recipe) -> "Chain":
        chain, (inputs, steps) = cls(), parts(recipe)
        chain.slots = {role: Slot(role, wanted) for role, wanted in inputs.items()}
        known: dict[str, Link | Slot] = dict(chain.slots)
        for step, before in zip(steps, ["image", *(step.name for step in steps)]):
            images = () if step.images == (before,) else tuple(known[n] for n in step.images)
            others = {role: known[name] for role, name in step.inputs.items()}
            chain.links.append(known.setdefault(step.name, Link(step, images, others)))  # type: ignore[arg-type]
        return chain

    @classmethod
    def behind(cls, layer: Layer) -> "Chain":
        """The steps that made the layer; none, if it is where a chain starts."""
        origin = lineage.origin_of(layer)
        if origin.step is None:
            chain = cls()
            chain.bind("image", layer)
            return chain
        chain = cls.of_recipe(of_origin(origin))
        for role, source in lineage.drawn_up(origin)[0].items():
            chain.slots[role].layer = source.layer
        return chain

    @property
    def image(self) -> Layer | None:
        return self.slots["image"].layer()

    def bind(self, role: str, layer: Layer) -> None:
        self.slots[role].layer = weakref.ref(layer)

    def channel_wanted(self, layer: Layer, layers: Collection[Layer]) -> Layer:
        """The layer; or in a new file, the channel that the chain has been running on."""
        origin, wanted = lineage.origin_of(layer), self.inputs()["image"].channel
        if self.image is not None and lineage.origin_of(self.image).file == origin.file:
            return layer  # the user has picked another channel
        for other in layers if origin.file and wanted is not None else ():
            own = lineage.origin_of(other)
            if (own.file, own.channel) == (origin.file, wanted):
                return other
        return layer

    def run_on(self, image: Layer, layers: Collection[Layer]) -> None:
        """Start from this layer. Other channels of the file follow it to the new file."""
        wishes, before = self.inputs(), self.image
        self.bind("image", image)
        file = lineage.origin_of(image).file
        siblings = {
            origin.channel: layer
            for layer in layers
            if layer is not image and file and (origin := lineage.origin_of(layer)).file == file
        }
        for role, slot in self.slots.items():
            if role != "image" and wishes[role].same_file:
                wanted = wishes[role].channel
                if wanted == lineage.origin_of(image).channel and before is not image:
                    wanted = wishes["image"].channel  # the two change places
                slot.wanted, slot.layer = wishes[role], lambda: None
                if wanted in siblings:
                    self.bind(role, siblings[wanted])

    def slot_for(self, role: str, layer: Layer) -> Slot:
        """The input that is this layer; a new one if there is none."""
        for slot in self.slots.values():
            if slot.layer() is layer:
                return slot
        unused = role in self.slots and self.slots[role] not in self.slots_in_use()
        name = role if unused else self._unused_name(role)
        self.slots[name] = Slot(name, layer=weakref.ref(layer))
        return self.slots[name]

    def slots_in_use(self) -> list[Slot]:
        used = [one for link in self.links for one in (*link.images, *link.others.values())]
        return [slot for slot in self.slots.values() if slot.role == "image" or slot in used]

    def _unused_name(self, wish: str) -> str:
        taken = {*self.slots, *(link.name for link in self.links)}
        numbered = (f"{wish}_{n}" if n > 1 else wish for n in itertools.count(1))
        return next(name for name in numbered if name not in taken)

    def add(
        self, method: Method, after: Link | None = None, /, on: bool = True, **parameters: Any
    ) -> Link:
        """A table stays the last step."""
        output = output_names(method)[0] if len(output_names(method)) > 1 else ""
        step = Step(
            method,
            method.changed(method.check({**method.viewer_defaults, **parameters})),
            output=output,
        )
        link = Link(replace(step, name=self._unused_name(lineage.name_for(step))), on=on)
        index = self.links.index(after) + 1 if after else len(self.links)
        self.links.insert(index - (index > 0 and self.links[index - 1].step.method.table), link)
        return link

    def add_fitting(self, method: Method, after: Link | None) -> Link:
        """Add a step that starts as its widget would, and through the volume if the chain does."""
        settings: dict[str, Any] = {}
        if self.image is not None:
            dark = self._background_is_dark(after)
            settings |= polarity.switches(method, not dark, dark)
        if method.volumes and any(link.step.dims == 3 for link in self.links):
            settings["spatial_dims"] = 3
        link = self.add(method, after, **settings)
        step, image = link.step, self.description_before(link)
        if image is not None:
            fitted = step_for(method, step.parameters, step.arrangement, image)
            link.step = replace(fitted, name=step.name, output=step.output)
        return link

    def _background_is_dark(self, after: Link | None) -> bool:
        """A guess for the result of that step, from the image and what the steps do to it."""
        dark = looks_dark(self.image)
        for link in self.links[: self.links.index(after) + 1 if after else None]:
            method = link.step.method
            if link.on and method.outputs[0].kind in (Kind.MAGNITUDE, Kind.MASK, Kind.LABELS):
                dark = True
            elif link.on and method.name == "negative":
                dark = not dark
        return dark

    def remove(self, link: Link) -> None:
        """Steps that took its result take its image instead."""
        stand_in, index = self._images(link)[0], self.links.index(link)
        self.links.remove(link)
        for other in self.links:
            other.images = tuple(stand_in if one is link else one for one in other.images)
            other.others = {k: stand_in if v is link else v for k, v in other.others.items()}
        if link.images and index < len(self.links) and not self.links[index].images:
            self.links[index].images = (stand_in,)

    def move(self, link: Link, places: int) -> None:
        order = [other for other in self.links if other is not link]
        order.insert(min(max(self.links.index(link) + places, 0), len(order)), link)
        for i, one in enumerate(order):
            for needed in (*one.images, *one.others.values()):
                if needed in order[i:]:
                    raise ValueError(
                        f"{one.step.method.title} needs a step that must stay before it."
                    )
        self.links = order

    def _images(self, link: Link) -> tuple[Link | Slot, ...]:
        index = self.links.index(link)
        return link.images or (self.links[index - 1] if index else self.slots["image"],)

    def _in_effect(self, operand: Link | Slot) -> Link | Slot:
        """A step that is switched off passes its image on."""
        while isinstance(operand, Link) and not operand.on:
            operand = self._images(operand)[0]
        return operand

    def last(self, up_to: Link | None = None) -> Link | None:
        """The step that gives the result at that point, by default at the end."""
        found = self._in_effect(up_to or self.links[-1]) if self.links else None
        return found if isinstance(found, Link) else None

    def description_before(self, link: Link) -> Description | None:
        """That of the step's image; None while no layer is chosen for the chain to start from."""
        return self._description_of(self._images(link)[0])

    def _description_of(self, operand: Link | Slot) -> Description | None:
        earlier = self._in_effect(operand)
        if isinstance(earlier, Slot):
            layer = earlier.layer()
            return None if layer is None else Source.of(layer).description
        before, count = self.description_before(earlier), len(self._images(earlier))
        if before is None:
            return None
        step = earlier.step.suited(before, count)
        colour = step.gives_colour(before.colour or (count > 1 and step.method.joins != "frames"))
        return replace(step.described(before, count), colour=colour)

    def suited(self, link: Link) -> Step:
        image = self.description_before(link)
        others = {role: self._description_of(one) for role, one in link.others.items()}
        if image is None or None in others.values():
            return link.step
        known = {role: one for role, one in others.items() if one}
        return link.step.suited(image, len(self._images(link)), known)

    def inputs(self) -> dict[str, Input]:
        origins = {
            role: lineage.origin_of(layer)
            for role, slot in self.slots.items()
            if (layer := slot.layer()) is not None
        }
        return {role: slot.wanted for role, slot in self.slots.items()} | lineage.as_inputs(origins)

    def recipe(self, *ends: Link) -> Recipe:
        """The steps that these need; by default, that the chain's result needs."""
        last = self.last()
        if last is None and not ends:
            raise ValueError("The chain has no step; add one, or switch one on.")
        needed: set[Link | Slot | None] = {self.slots["image"], *(ends or [last])}
        steps: list[Step] = []
        for link in reversed(self.links):
            if link in needed:
                images = [self._in_effect(one) for one in self._images(link)]
                others = {role: self._in_effect(one) for role, one in link.others.items()}
                self._check(link, [*images, *others.values()])
                needed |= {*images, *others.values()}
                named = {role: one.name for role, one in others.items()}
                steps.insert(
                    0,
                    replace(
                        self.suited(link), images=tuple(one.name for one in images), inputs=named
                    ),
                )
        inputs = {role: one for role, one in self.inputs().items() if self.slots[role] in needed}
        return Recipe(inputs, steps)

    def _check(self, link: Link, operands: list[Link | Slot]) -> None:
        method = link.step.method
        for one in operands:
            if isinstance(one, Link) and one.step.method.table:
                raise ValueError(f"{one.step.method.title} gives a table, so it must come last.")
        for role in method.second_images:
            if role not in link.others and role not in method.defaults:
                raise ValueError(f"{method.title} needs a layer for {role}.")

    def sources(self, recipe: Recipe, viewer: ViewerModel) -> dict[str, Source]:
        found = {}
        for role in recipe.inputs:
            layer = self.slots[role].layer()
            if layer not in viewer.layers:
                raise ValueError(f"Choose a layer for {role}.")
            found[role] = Source.of(layer, viewer)
        return found
