"""A recipe while it is being edited, with layers for its inputs."""

import itertools
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from napari.components import ViewerModel
from napari.layers import Layer

from ...algorithms import find
from ...core.declaration import Method
from ...core.geometry.regions import Regions
from ...core.outputs import Kind
from ...images.channels import ALL, OTHER
from ...images.description import Description
from ...recipes import lineage
from ...recipes.inputs import Input
from ...recipes.recipe import Recipe, of_origin, parts
from ...recipes.step import Step, is_flat, output_names
from ...recipes.tables import role_of_table
from ..sources import Source
from .computing import outline_after
from .slots import Slot, other_channels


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


class Snapshot(NamedTuple):
    """A chain's steps at one moment."""

    links: tuple[Link, ...]
    #: Copies of their fields, since links are changed in place.
    fields: tuple[dict[str, Any], ...]


def finds_objects(method: Method) -> bool:
    """In a grey image."""
    is_one = method.outputs[0].kind is Kind.LABELS and method.family == "objects"
    return is_one and not method.labels


def is_passed_by(link: Link, links: Sequence[Link]) -> bool:
    """Whether it gives no table, and later steps all run on something else."""
    later = [one for one in links[links.index(link) + 1 :] if one.on]
    if link.step.method.table or not later or not later[0].images:
        return False
    return not any(link in (*one.images, *one.others.values()) for one in later)


class Chain:
    def __init__(self) -> None:
        self.slots = {"image": Slot("image")}
        self.links: list[Link] = []
        #: The layer that it last gave on this image, and its steps at that time.
        self.result: Callable[[], Layer | None] = lambda: None
        self.applied: Snapshot | None = None
        #: A regular expression for the channel to start from, where a file lacks the last one.
        self.usual_channel = ""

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
            chain.slots[role].layer, chain.slots[role].title = source.layer, source.title
        chain.result, chain.applied = origin.layer, chain.snapshot()
        return chain

    def set_result(self, layer: Callable[[], Layer | None], steps: Snapshot | None) -> None:
        self.result, self.applied = layer, steps

    def snapshot(self) -> Snapshot:
        return Snapshot(tuple(self.links), tuple(dict(vars(link)) for link in self.links))

    def restore(self, snapshot: Snapshot) -> None:
        self.links = list(snapshot.links)
        for link, fields in zip(*snapshot):
            vars(link).update(fields)
            for operand in (*link.images, *link.others.values()):
                if isinstance(operand, Slot):  # another input may have taken its name since
                    self.slots[operand.role] = operand

    @property
    def image(self) -> Layer | None:
        return self.slots["image"].layer()

    def bind(self, role: str, layer: Layer) -> None:
        self.slots[role].bind(layer)

    def channel_wanted(self, layer: Layer, layers: Collection[Layer]) -> Layer:
        """The layer; or in a new file, the channel that the chain has been running on."""
        origin, wanted = lineage.origin_of(layer), self.inputs()["image"].channel
        if self.image is not None and lineage.origin_of(self.image).file == origin.file:
            return layer  # the user has picked another channel
        for other in layers if origin.file and wanted is not None else ():
            own = lineage.origin_of(other)
            if (own.file, own.channel) == (origin.file, wanted):
                return other
        return self.usual_or(layer, layers)

    def usual_or(self, layer: Layer, layers: Collection[Layer]) -> Layer:
        """The channel of the layer's file that the job is usually done on, if it has one."""
        named = {lineage.origin_of(layer).channel: layer} | other_channels(layer, layers)
        fitting = (one for name, one in named.items() if re.search(self.usual_channel, str(name)))
        return next(fitting, layer)

    def run_on(self, image: Layer, layers: Collection[Layer]) -> None:
        """Start from this layer. Other channels of the file follow it to the new file."""
        wishes, others = self.inputs(), other_channels(image, layers)
        moved = image is not self.image
        if moved:
            self.result, self.applied = lambda: None, None
        self.bind("image", image)
        for role, slot in self.slots.items():
            if slot.suits and others:
                slot.choose_among(others)
            elif slot.wanted.is_optional:
                every = slot.wanted.channel == ALL
                slot.bind(image if every else next(iter(others.values()), image))
            elif role != "image" and wishes[role].same_file:
                channel = wishes[role].channel
                if moved and channel == lineage.origin_of(image).channel:
                    channel = wishes["image"].channel  # the two change places
                slot.wanted = wishes[role]
                slot.bind(others.get(channel))

    def slot_for(self, role: str, layer: Layer) -> Slot:
        """The input that is this layer; a new one if there is none."""
        for slot in self.slots.values():
            if slot.layer() is layer and slot.wanted.channel not in (ALL, OTHER):
                return slot
        slot = self._new_slot(role, Input())
        slot.bind(layer)
        return slot

    def other_channel(self, role: str, layers: Collection[Layer]) -> Slot:
        """The input that is the other channel of each file, and else the image itself."""
        return self._of_each_file(role, OTHER, layers)

    def all_channels(self, layers: Collection[Layer], of: Layer | None = None) -> Slot:
        """The input that is all channels of each file; or of that layer's, if it is another."""
        if of is None or of is self.image or self.image in other_channels(of, layers).values():
            return self._of_each_file("channels", ALL, layers)
        slot = self._new_slot("channels", Input(channel=ALL))
        slot.bind(of)
        return slot

    def _of_each_file(self, role: str, channel: str, layers: Collection[Layer]) -> Slot:
        fitting = (one for one in self.slots.values() if one.wanted[1:] == (channel, True))
        slot = next(fitting, None) or self._new_slot(role, Input(channel=channel, same_file=True))
        if self.image is not None:
            self.run_on(self.image, layers)
        return slot

    def _new_slot(self, role: str, wanted: Input) -> Slot:
        unused = role in self.slots and self.slots[role] not in self.slots_in_use()
        name = role if unused else self._unused_name(role)
        self.slots[name] = Slot(name, wanted)
        return self.slots[name]

    def missing(self, layers: Collection[Layer]) -> tuple[Link, str, Slot] | None:
        """The first step that lacks the layer for a second input: with that role and input."""
        for link in self.links:
            operands = [*link.others.items(), *(("image", one) for one in link.images)]
            for role, one in operands if link.on else ():
                if isinstance(one, Slot) and one.role != "image" and one.layer() not in layers:
                    return link, role, one
        return None

    def slots_in_use(self) -> list[Slot]:
        used = [one for link in self.links for one in (*link.images, *link.others.values())]
        return [slot for slot in self.slots.values() if slot.role == "image" or slot in used]

    def _unused_name(self, wish: str) -> str:
        taken = {*self.slots, *(link.name for link in self.links)}
        numbered = (f"{wish}_{n}" if n > 1 else wish for n in itertools.count(1))
        return next(name for name in numbered if name not in taken)

    def add(
        self,
        method: Method,
        after: Link | None = None,
        /,
        on: bool = True,
        through_z: bool = False,
        **parameters: Any,
    ) -> Link:
        """A filter goes before the steps that give labels, and all before the measuring of those.

        After a measuring come only a further one, and steps that give other parts or objects.
        """
        output = output_names(method)[0] if len(output_names(method)) > 1 else ""
        step = Step(
            method,
            method.changed(method.check({**method.viewer_defaults, **parameters})),
            output=output,
            through_z=through_z,
        )
        link = Link(replace(step, name=self._unused_name(lineage.name_for(step))), on=on)
        index = self.links.index(after) + 1 if after else len(self.links)
        while method.spoils_labels and index and self.gives_labels(self.links[index - 1]):
            index -= 1
        goes_on = method.table or "part" in method.parameters or finds_objects(method)
        while index and self.links[index - 1].step.method.table and not goes_on:
            index -= 1
        self.links.insert(index, link)
        self._put_in_between(link)
        return link

    def _put_in_between(self, link: Link) -> None:
        """If no later step would take the objects that this one changes, they all do."""
        method, later = link.step.method, self.links[self.links.index(link) + 1 :]
        if method.family == "objects" and method.labels and is_passed_by(link, self.links):
            before = self.images_of(link)[0]
            for one in later:
                one.images = tuple(link if image is before else image for image in one.images)
                one.others = {k: link if v is before else v for k, v in one.others.items()}

    def draw(self, regions: Regions) -> Link:
        """A first step that makes labels of these regions of the image, for others to take."""
        link = self.add(find("label_regions"), regions=regions)
        self.links.remove(link)
        self.links[0].images = self.images_of(self.links[0])
        self.links.insert(0, link)
        return link

    def gives_labels(self, link: Link) -> bool:
        """Some methods give a mask for a mask, and labels for labels."""
        method, image = link.step.method, self.images_of(link)[0]
        if method.outputs[0].kind is not Kind.LABELS:
            return False
        follows = method.needs == "mask or labels" and not method.table
        return not follows or (isinstance(image, Link) and self.gives_labels(image))

    def remove(self, link: Link) -> None:
        """Steps that took its result take its image instead."""
        stand_in, index = self.images_of(link)[0], self.links.index(link)
        self.links.remove(link)
        for other in self.links:
            other.images = tuple(stand_in if one is link else one for one in other.images)
            role = role_of_table(other.step.method) or ""
            taken = {k: stand_in if v is link else v for k, v in other.others.items()}
            if other.others.get(role) is link:  # it adds to the table before, or starts one
                del taken[role]
                taken |= {role: link.others[role]} if role in link.others else {}
            other.others = taken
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
        self._put_in_between(link)

    def images_of(self, link: Link) -> tuple[Link | Slot, ...]:
        index = self.links.index(link)
        return link.images or (self.links[index - 1] if index else self.slots["image"],)

    def _in_effect(self, operand: Link | Slot) -> Link | Slot:
        """A step that is switched off passes its image on."""
        while isinstance(operand, Link) and not operand.on:
            operand = self.images_of(operand)[0]
        return operand

    def _others_in_effect(self, link: Link) -> dict[str, Link | Slot]:
        """In place of the table of a step that is switched off, the one that this added to."""
        role = role_of_table(link.step.method) or ""
        others = {name: self._in_effect(one) for name, one in link.others.items() if name != role}
        table = link.others.get(role)
        while isinstance(table, Link) and not table.on:
            table = table.others.get(role)
        return others | ({role: table} if table else {})

    def last(self, up_to: Link | None = None) -> Link | None:
        """The step that gives the result at that point, by default at the end."""
        found = self._in_effect(up_to or self.links[-1]) if self.links else None
        return found if isinstance(found, Link) else None

    def description_before(self, link: Link) -> Description | None:
        """That of the step's image; None while no layer is chosen for the chain to start from."""
        return self._description_of(self.images_of(link)[0])

    def outline_before(self, link: Link) -> Source | None:
        """The step's image without its pixels."""
        return self._outline_of(self.images_of(link)[0])

    def _description_of(self, operand: Link | Slot) -> Description | None:
        outline = self._outline_of(operand)
        return outline.description if outline else None

    def _outline_of(self, operand: Link | Slot) -> Source | None:
        earlier = self._in_effect(operand)
        if isinstance(earlier, Slot):
            layer = earlier.layer()
            return None if layer is None else Source.of(layer)
        before = [one for one in map(self._outline_of, self.images_of(earlier)) if one]
        return (
            outline_after(earlier.step, before)
            if len(before) == len(self.images_of(earlier))
            else None
        )

    def suited(self, link: Link) -> Step:
        outline = self.outline_before(link)
        others = {role: self._description_of(one) for role, one in link.others.items()}
        if outline is None or None in others.values():
            return link.step
        known = {role: one for role, one in others.items() if one}
        image = outline.description
        flat = is_flat(image, outline.shape())
        return link.step.suited(image, len(self.images_of(link)), known, flat)

    def inputs(self) -> dict[str, Input]:
        origins = {
            role: lineage.origin_of(layer)
            for role, slot in self.slots.items()
            if (layer := slot.layer()) is not None and slot.wanted.channel not in (ALL, OTHER)
        }
        return {role: slot.wanted for role, slot in self.slots.items()} | lineage.as_inputs(origins)

    def recipe(self, *ends: Link) -> Recipe:
        """The steps that these need; by default, that the chain's result needs."""
        last = self.last()
        if last is None and not ends:
            raise ValueError("The chain has no step; add one, or switch one on.")
        needed: set[Link | Slot | None] = {self.slots["image"], *(ends or [last])}
        measures = any(one and one.step.method.table for one in ends or [last])
        if measures and not ends:
            needed |= {link for link in self.links if link.on and link.step.method.table}

        def pixels(operand: Link | Slot) -> Link | Slot:
            """Measuring passes its image on, and is left out where no table is wanted."""
            operand = self._in_effect(operand)
            if not isinstance(operand, Link) or not operand.step.method.table:
                return operand
            stays = measures and operand.step.method.needs
            return operand if stays else pixels(self.images_of(operand)[0])

        steps: list[Step] = []
        for link in reversed(self.links):
            if link in needed:
                images = [pixels(one) for one in self.images_of(link)]
                others = {role: pixels(one) for role, one in self._others_in_effect(link).items()}
                self._check(link)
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

    def _check(self, link: Link) -> None:
        method = link.step.method
        for role in method.second_images:
            if role not in link.others and role not in method.defaults:
                raise ValueError(f"{method.title} needs a layer for {role}.")

    def sources(self, recipe: Recipe, viewer: ViewerModel) -> dict[str, Source]:
        found = {}
        for role in recipe.inputs:
            slot = self.slots[role]
            if slot.layer() not in viewer.layers:
                raise ValueError(f"Choose a layer in place of {slot.lacking}.")
            source = Source.of(slot.layer(), viewer)
            if slot.wanted.channel == ALL:
                source = Source.with_all_channels(slot.layer(), viewer)
            elif slot.wanted.is_optional:  # so that the result's recipe leaves it open too
                source = replace(source, origin=replace(source.origin, channel=OTHER))
            found[role] = source
        return found
