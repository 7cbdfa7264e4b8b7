"""Adding and removing layers without disturbing the user's selection."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from ..recipes import lineage
from . import page_display, styles
from .results import PendingLayer
from .sources import KEY, is_picture, is_temporary

_changing: list[ViewerModel] = []


def selection_is_in_passing() -> bool:
    """True while napari has selected a new layer that is about to be deselected again."""
    return bool(_changing)


@contextmanager
def selection_kept(viewer: ViewerModel) -> Iterator[None]:
    selection = viewer.layers.selection
    active, selected = selection.active, set(selection)
    _changing.append(viewer)
    try:
        yield
    finally:
        try:
            if active is not None and active in viewer.layers:
                selection.active = active
            elif selected <= set(viewer.layers):
                selection.clear()
                selection.update(selected)
        finally:
            _changing.pop()


def _create(viewer: ViewerModel, pending: PendingLayer) -> Layer:
    options = {
        "name": pending.name,
        "metadata": pending.metadata,
        **pending.geometry,
        **pending.style,
    }
    if pending.kind in ("image", "labels"):
        options["multiscale"] = len(pending.levels) > 1
    if (
        pending.kind == "labels"
        and "colormap" not in options
        and pending.origin
        and pending.origin.mask
    ):
        masks = sum(
            isinstance(layer, Labels) and KEY in layer.metadata and not is_temporary(layer)
            for layer in viewer.layers
        )
        options["colormap"] = styles.label_colours(
            styles.MASK_COLOURS[masks % len(styles.MASK_COLOURS)]
        )
    layer = Layer.create(
        pending.levels if len(pending.levels) > 1 else pending.levels[0], options, pending.kind
    )
    if pending.origin and not is_temporary(layer):
        lineage.record(layer, pending.origin)
    return layer


def created(viewer: ViewerModel, pending: Sequence[PendingLayer]) -> list[Layer]:
    return [_create(viewer, one) for one in pending]


def take_its_place(pending: Sequence[PendingLayer], source: Layer) -> bool:
    """Whether these stand for their source: as its page, or in a composite, which adds light."""
    origins, own = (one.origin for one in pending if one.origin), lineage.origin_of(source)
    is_page = any(page_display.covers_its_scan(origin, own) for origin in origins)
    return is_page or any(one.style.get("blending") == "additive" for one in pending)


def showing_channel(viewer: ViewerModel, source: Layer) -> list[Layer]:
    """The visible layers that stand for the source's channel: itself, and its other results."""
    first = lineage.origin_of(source).chain()[0]
    return [
        layer
        for layer in viewer.layers
        if layer.visible and is_picture(layer) and (layer is source or layer.blending == "additive")
        if lineage.origin_of(layer).chain()[0] is first
    ]


def add(viewer: ViewerModel, pending: Sequence[PendingLayer]) -> list[Layer]:
    """All are built before any is added, so that a failure leaves none."""
    layers = created(viewer, pending)
    with selection_kept(viewer):
        for layer in layers:
            viewer.add_layer(layer)
    return layers


def as_temporary(pending: PendingLayer, name: str) -> PendingLayer:
    if pending.origin and page_display.is_clean_page(pending.origin):
        pending = replace(pending, kind="image", style=dict(page_display.INK_PREVIEW))
    return replace(pending, name=name, metadata={KEY: {"temporary": True}})


def remove(viewer: ViewerModel, layers: Iterable[Layer]) -> None:
    """Those of the layers that the user has not removed already."""
    if present := [layer for layer in layers if layer in viewer.layers]:
        with viewer.layers.batched_update():  # napari collects garbage once, not for each
            for layer in present:
                viewer.layers.remove(layer)


class TemporaryLayers:
    """Layers that are updated in place, and leave nothing behind."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._forms: list[tuple[object, ...]] = []
        self._opacities: dict[Layer, float] = {}
        self.layers: list[Layer] = []

    def show(self, pending: Sequence[PendingLayer], in_place_of: Sequence[Layer] = ()) -> None:
        forms = list(map(_form, pending))
        if forms != self._forms or not all(layer in self._viewer.layers for layer in self.layers):
            self.clear()
            self.layers, self._forms = add(self._viewer, pending), forms
        else:
            for layer, one in zip(self.layers, pending):
                _update(layer, one)
        for source in in_place_of:  # clear and not hidden, since a hidden layer announces no edits
            self._opacities.setdefault(source, source.opacity)
            source.opacity = 0

    def uncover(self) -> None:
        """Show again the layers whose place these have taken."""
        while self._opacities:
            source, opacity = self._opacities.popitem()
            source.opacity = source.opacity or opacity

    def clear(self) -> None:
        layers, self.layers, self._forms = self.layers, [], []
        self.uncover()
        remove(self._viewer, layers)


def _form(pending: PendingLayer) -> tuple[object, ...]:
    """What cannot change in a layer that is there."""
    style, mask = pending.style, pending.origin and pending.origin.mask
    shape = pending.levels[0].ndim, len(pending.levels)
    return pending.kind, shape, style.get("rgb"), style.get("blending"), mask, "colormap" in style


def _update(layer: Layer, pending: PendingLayer) -> None:
    layer.data = pending.levels if len(pending.levels) > 1 else pending.levels[0]
    if not layer.name.startswith(pending.name):
        layer.name = pending.name
    for name in ("scale", "translate"):
        if list(getattr(layer, name)) != list(pending.geometry[name]):
            setattr(layer, name, pending.geometry[name])
    affine = pending.geometry.get("affine")
    if affine is not None and not np.array_equal(layer.affine.affine_matrix, affine):
        layer.affine = affine
    for name in ("contrast_limits", "colormap"):
        if name in pending.style and pending.kind == "image":
            setattr(layer, name, pending.style[name])
