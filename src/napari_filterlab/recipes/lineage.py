"""Where each layer's data came from. Layers are only keys here, so napari is not needed."""

import re
import weakref
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from ..core.dtypes import AnyArray
from ..core.geometry.regions import Regions
from ..core.outputs import Content
from ..files.shared.books import Leaf
from ..images.channels import ALL, Channel
from .following import Move
from .inputs import Input
from .step import Step

T = TypeVar("T")
#: Where a layer that Filter Lab opened has its file's path, its page, channel and content.
FILE_KEY = "filterlab file"


class LayerLike(Protocol):
    """As much of a napari layer as is needed here."""

    name: str
    data: AnyArray
    events: Any
    metadata: dict[str, Any]


@dataclass(eq=False)
class Origin:
    """One state of one layer's data. It outlives the layer, in the origins that descend from it."""

    #: The layer's name when it was last used.
    title: str
    colour: bool
    #: The step that made it; the names in it mean nothing until a recipe is drawn up.
    step: Step | None = None
    images: tuple["Origin", ...] = ()
    inputs: Mapping[str, "Origin"] = field(default_factory=dict)
    #: What the step gave, or the file said. Else the layer's type and values must tell.
    content: Content = "unknown"
    #: The data are no longer what the step gave.
    edited: bool = False
    #: The layer has changed since, and has another origin now.
    outdated: bool = False
    #: For a layer that Filter Lab opened: what tells its file from others, and its channel.
    file: str = ""
    channel: Channel | None = None
    #: For a book whose pages differ: each as it is in the file.
    leaves: tuple[Leaf, ...] = ()
    #: For the table of a mask: the labelling that numbered its objects.
    numbered: "Origin | None" = None
    #: What its step said may be wrong with it.
    doubts: tuple[str, ...] = ()
    #: How steps have cut or turned it; and for labels that were drawn, the regions.
    moves: tuple[Move, ...] = ()
    regions: Regions = ()
    #: Gives the layer, while that exists.
    layer: Callable[[], LayerLike | None] = lambda: None

    @property
    def mask(self) -> bool:
        """Its Labels layer holds a mask as 0 and 1, but later steps must see it as bool."""
        return self.content == "mask"

    def as_operand(self) -> "Origin":
        """Where a further step takes its pixels from, since measuring only adds a table."""
        if self.step and self.step.method.table and self.step.method.needs:
            pixels = self.numbered or self.images[0]
            if self.edited:
                return replace(pixels, edited=True, regions=(), title=self.title, layer=self.layer)
            return pixels
        return self

    def chain(self) -> list["Origin"]:
        """Its ancestors and itself, each after all that it needs."""
        found: dict[Origin, None] = {}

        def visit(origin: Origin) -> None:
            if origin not in found:
                for parent in (*origin.images, *origin.inputs.values()):
                    visit(parent)
                found[origin] = None

        visit(self)
        return list(found)

    def all_doubts(self) -> list[str]:
        return list(dict.fromkeys(doubt for origin in self.chain() for doubt in origin.doubts))

    def caveats(self) -> Iterator[str]:
        for origin in self.chain():
            _notice_undoing(origin.layer())
        for origin in self.chain():
            if origin.edited if origin.step else origin.outdated:
                yield (
                    f"'{origin.title}' was painted on or had its data replaced, "
                    "so the recipe will not reproduce this layer."
                )


_origins: "weakref.WeakKeyDictionary[LayerLike, Origin]" = weakref.WeakKeyDictionary()
_MOST_CHECKED_BYTES = 32 << 20
#: Layers that may have been painted, with a checksum from when their origin was first used.
_painted: "weakref.WeakKeyDictionary[LayerLike, int | None]" = weakref.WeakKeyDictionary()


def unwrapped(given: T) -> T:
    """The layer or viewer itself, where napari has handed a plugin a proxy."""
    return getattr(given, "__wrapped__", given)


def _edited(layer: LayerLike) -> None:
    before = _origins[layer]
    content = "unknown" if before.mask else before.content  # the brush may have had any label
    _origins[layer] = replace(before, title=layer.name, content=content, edited=True, regions=())
    before.outdated = True


def _on_edit(event: Any) -> None:
    _edited(event.source)
    _watch_for_undoing(event.source)


def _watch_for_undoing(layer: LayerLike) -> None:
    paintable = hasattr(layer.events, "paint") and isinstance(layer.data, np.ndarray)
    if paintable and layer.data.nbytes <= _MOST_CHECKED_BYTES:
        _painted[layer] = None
    else:
        _painted.pop(layer, None)


def _notice_undoing(layer: LayerLike | None) -> None:
    """napari announces painting but not its undoing, so a painted layer is checked when used."""
    if (
        layer is not None
        and _painted.get(layer) is not None
        and _painted[layer] != _checksum(layer)
    ):
        _edited(layer)
        _painted[layer] = None


def _checksum(layer: LayerLike) -> int:
    return zlib.crc32(np.ascontiguousarray(layer.data).data)


def edits_of(layer: LayerLike) -> list[Any]:
    """The events by which napari announces that the layer's pixels have changed."""
    return [getattr(layer.events, n) for n in ("data", "paint") if hasattr(layer.events, n)]


def record(layer: LayerLike, origin: Origin) -> None:
    layer = unwrapped(layer)
    _origins[layer], origin.layer = origin, weakref.ref(layer)
    for emitter in edits_of(layer):
        emitter.connect(_on_edit)


def origin_of(layer: LayerLike) -> Origin:
    """The layer's origin; one that Filter Lab did not make is the start of a chain."""
    layer = unwrapped(layer)
    if layer not in _origins:
        opened = layer.metadata.get(FILE_KEY, {})
        file = f"{opened['path']} {opened['page']}" if opened else ""
        colour, channel = getattr(layer, "rgb", False), opened.get("channel")
        is_labels = hasattr(layer, "paint")  # else the user has converted it to an Image
        content: Content = opened["content"] if is_labels and "content" in opened else "unknown"
        record(layer, Origin(layer.name, colour, content=content, file=file, channel=channel))
        _origins[layer].leaves = tuple(opened.get("leaves", ()))
        _watch_for_undoing(layer)
    _notice_undoing(layer)
    if layer in _painted and _painted[layer] is None:
        _painted[layer] = _checksum(layer)
    _origins[layer].title = layer.name
    return _origins[layer]


def layer_holding(data: object, name: str) -> LayerLike | None:
    """Among those whose origin is known."""
    return next((one for one in _origins if one.data is data and one.name == name), None)


def has_strokes(layer: LayerLike) -> bool:
    """Whether it was painted on since a step made it, even if it has been measured since."""
    return any(one.edited and one.layer() is unwrapped(layer) for one in origin_of(layer).chain())


def name_for(step: Step) -> str:
    """What a script calls the step's result."""
    if step.method.table or step.method.family == "threshold":
        return "table" if step.method.table else "mask"
    return step.output or re.sub("^(binarize|add|fft)_|_filter$", "", step.method.name)


def as_inputs(sources: Mapping[str, Origin]) -> dict[str, Input]:
    """What a recipe remembers of the layers that it starts from."""
    image = sources.get("image", Origin("", False))

    def is_of_its_file(one: Origin) -> bool:
        if one.channel == ALL and not image.file:  # which would else hold for any two arrays
            return one.layer() is image.layer()
        return one.channel is not None and one.file == image.file

    return {
        name: Input(one.colour, one.channel, name != "image" and is_of_its_file(one))
        for name, one in sources.items()
    }


def drawn_up(origin: Origin) -> tuple[dict[str, Origin], list[Step]]:
    """The inputs and steps that lead to `origin`, with names fit for a script."""
    names: dict[Origin, str] = {}
    chain = origin.chain()

    def name(one: Origin, wish: str) -> None:
        wish = re.sub(r"\W", "_", wish)
        numbered = (f"{wish}_{n}" if n > 1 else wish for n in range(1, len(chain) + 2))
        names[one] = next(option for option in numbered if option not in names.values())

    roles = {parent: role for one in chain for role, parent in one.inputs.items()}
    for one in chain:
        if one.step is None:
            name(one, roles.get(one, "image") if names else "image")
    inputs, steps = {wish: one for one, wish in names.items()}, []
    for one in chain:
        if step := one.step:
            name(one, name_for(step))
            images = tuple(names[parent] for parent in one.images)
            second = {role: names[parent] for role, parent in one.inputs.items()}
            steps.append(replace(step, name=names[one], images=images, inputs=second))
    return inputs, steps
