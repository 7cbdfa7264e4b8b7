"""Adding and removing layers without disturbing the user's selection."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from napari.layers import Labels, Layer

from ..recipes import lineage
from . import styles
from .results import PendingLayer
from .sources import KEY, is_temporary

_changing: list[Any] = []


def selection_is_in_passing() -> bool:
    """True while napari has selected a new layer that is about to be deselected again."""
    return bool(_changing)


@contextmanager
def selection_kept(viewer: Any) -> Iterator[None]:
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


def _create(viewer: Any, made: PendingLayer) -> Any:
    options = {"name": made.name, "metadata": made.metadata, **made.geometry, **made.style}
    if made.kind != "vectors":
        options["multiscale"] = len(made.levels) > 1
    if made.kind == "labels" and "colormap" not in options:
        masks = sum(
            isinstance(layer, Labels) and KEY in layer.metadata and not is_temporary(layer)
            for layer in viewer.layers
        )
        options["colormap"] = styles.label_colours(
            styles.MASK_COLOURS[masks % len(styles.MASK_COLOURS)]
        )
    layer = Layer.create(
        made.levels if len(made.levels) > 1 else made.levels[0], options, made.kind
    )
    if made.origin:
        lineage.record(layer, made.origin)
    return layer


def add(viewer: Any, made: Sequence[PendingLayer]) -> list[Any]:
    """All are built before any is added, so that a failure leaves none."""
    layers = [_create(viewer, one) for one in made]
    with selection_kept(viewer):
        for layer in layers:
            viewer.add_layer(layer)
    return layers


def as_temporary(made: PendingLayer, name: str) -> PendingLayer:
    return PendingLayer(
        made.kind, made.levels, name, made.geometry, made.style, {KEY: {"temporary": True}}
    )


def remove(viewer: Any, layers: Iterable[Any]) -> None:
    """Those of the layers that the user has not removed already."""
    if present := [layer for layer in layers if layer in viewer.layers]:
        with viewer.layers.batched_update():  # napari collects garbage once, not for each
            for layer in present:
                viewer.layers.remove(layer)


class TemporaryLayers:
    """Layers that are updated in place, and leave nothing behind."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._forms: list[Any] = []
        self.layers: list[Any] = []

    def show(self, made: Sequence[PendingLayer]) -> None:
        forms = [(m.kind, m.levels[0].ndim, m.style.get("rgb"), len(m.levels)) for m in made]
        if forms != self._forms or not all(layer in self._viewer.layers for layer in self.layers):
            self.clear()
            self.layers, self._forms = add(self._viewer, made), forms
            return
        for layer, one in zip(self.layers, made):
            layer.data = one.levels if len(one.levels) > 1 else one.levels[0]
            for name in ("scale", "translate"):
                if list(getattr(layer, name)) != list(one.geometry[name]):
                    setattr(layer, name, one.geometry[name])
            for name in ("contrast_limits", "colormap"):
                if name in one.style and one.kind == "image":
                    setattr(layer, name, one.style[name])

    def clear(self) -> None:
        layers, self.layers, self._forms = self.layers, [], []
        remove(self._viewer, layers)
