"""Putting results into the viewer, and taking them back."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.colormaps import label_colormap

from ..recipes import lineage
from . import layer_list, names
from .results import COLOURED, Outcome, PendingLayer, record
from .sources import KEY, TABLE, is_colour


class Undoable(Protocol):
    @property
    def stands(self) -> bool:
        """Whether anything is left to take back."""

    def take_back(self) -> None: ...


class Delivery:
    """What one Apply did to the viewer.

    Results made `by_a_dock` get short names, and hide the channel whose place they take.
    """

    def __init__(self, viewer: ViewerModel, by_a_dock: bool = False) -> None:
        self._viewer, self._by_a_dock = viewer, by_a_dock
        self._added: list[weakref.ref[Layer]] = []
        self._changed: list[tuple[weakref.ref[Layer], Callable[[Layer], object]]] = []
        self.when_taken_back: Callable[[], object] = lambda: None

    @property
    def layers(self) -> list[Layer]:
        """The new layers that are still there."""
        return [layer for held in self._added if (layer := held()) in self._viewer.layers]

    @property
    def stands(self) -> bool:
        return bool(self.layers) or any(held() in self._viewer.layers for held, _ in self._changed)

    def add(self, source: Layer | None, pending: Sequence[PendingLayer]) -> None:
        if self._by_a_dock:
            first = names.next_number(self._viewer.layers)
            pending = [
                replace(
                    one,
                    name=names.short_name(number, one.origin)
                    if one.origin
                    else f"{number} {one.name}",
                )
                for number, one in enumerate(pending, first)
            ]
        takes_over = (
            self._by_a_dock and source is not None and layer_list.take_its_place(pending, source)
        )
        replaced = layer_list.showing_channel(self._viewer, source) if takes_over else []
        self._added += map(weakref.ref, layer_list.add(self._viewer, pending))
        for layer in replaced:
            layer.visible = False
            self._changed.append((weakref.ref(layer), lambda one: setattr(one, "visible", True)))

    def deliver(self, source: Layer, outcome: Outcome) -> None:
        """Numbers go into the source's metadata, and a table of its labels into its features."""
        request = outcome.request
        if not request.method.outputs:
            entry = source.metadata.setdefault(KEY, {})
            entry[request.method.name] = record(request, outcome.plan.run)
        elif outcome.measures_its_source:
            self._tabulate(source, outcome.layers[0])
        else:
            self.add(source, outcome.layers)

    def _tabulate(self, labels: Layer, pending: PendingLayer) -> None:
        features, origin = labels.features, lineage.origin_of(labels)
        colours, made = labels.colormap, pending.metadata[KEY]
        metadata = dict(labels.metadata)  # napari refills the same dict when it is set

        def restore(layer: Layer) -> None:
            layer.metadata, layer.features, layer.colormap = metadata, features, colours
            if not lineage.origin_of(layer).edited:
                lineage.record(layer, origin)

        assert pending.origin is not None
        lineage.record(labels, pending.origin)
        own = {name: value for name, value in metadata.get(KEY, {}).items() if name != COLOURED}
        if _is_coloured(labels) or COLOURED in made:
            labels.colormap = pending.style.get("colormap") or label_colormap()
        own |= {name: made[name] for name in (TABLE, COLOURED) if name in made}
        labels.metadata = metadata | {KEY: own}
        labels.features = pending.style["features"]
        self._changed.append((weakref.ref(labels), restore))

    def take_back(self) -> None:
        selection, layers = self._viewer.layers.selection, self.layers
        made_from = [lineage.origin_of(layer).images for layer in layers if layer in selection]
        layer_list.remove(self._viewer, layers)
        for held, restore in self._changed:
            if (layer := held()) in self._viewer.layers:
                restore(layer)
        self._added, self._changed = [], []
        self.when_taken_back()
        for source in (images[0].layer() for images in made_from if images):
            if source in self._viewer.layers:
                selection.active = source

    def update(self, layer: Layer, pending: PendingLayer) -> Layer:
        """Give the layer another result, under its number. One of another form is replaced."""
        assert pending.origin is not None
        before = PendingLayer.of(layer)
        own_name = not layer.name.endswith(f": {pending.origin.chain()[0].title}")
        number = names.number_of(layer) or names.next_number(self._viewer.layers)
        name = layer.name if own_name else names.short_name(number, pending.origin)
        layer = _refilled(self._viewer, layer, replace(pending, name=name))
        self._changed.append((weakref.ref(layer), lambda one: _refilled(self._viewer, one, before)))
        return layer


def _is_coloured(layer: Layer) -> bool:
    return COLOURED in layer.metadata.get(KEY, {})


def _form(layer: Layer) -> tuple[object, ...]:
    step = lineage.origin_of(layer).step
    last = step and (step.method, step.output)
    return type(layer), layer.ndim, layer.multiscale, layer.dtype, is_colour(layer), last


def _refilled(viewer: ViewerModel, layer: Layer, pending: PendingLayer) -> Layer:
    (fresh,) = layer_list.created(viewer, [pending])
    if _form(fresh) == _form(layer):
        assert pending.origin is not None
        if _is_coloured(layer) or _is_coloured(fresh):
            layer.colormap = fresh.colormap
        layer.data, layer.metadata, layer.name = fresh.data, fresh.metadata, pending.name
        for name in pending.geometry:
            setattr(layer, name, getattr(fresh, name))
        lineage.record(layer, replace(pending.origin, outdated=False))
        for name in {"features", "contrast_limits"} & set(pending.style):
            setattr(layer, name, pending.style[name])
        return layer
    active = viewer.layers.selection.active
    with layer_list.selection_kept(viewer):
        viewer.layers.insert(viewer.layers.index(layer), fresh)
        layer_list.remove(viewer, [layer])
        fresh.name = pending.name
    if active is layer:
        viewer.layers.selection.active = fresh
    return fresh
