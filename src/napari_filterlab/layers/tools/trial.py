"""A batch's first files with their results, shown before all are run."""

from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel

from ...batch.runner import Batch
from ...core.outputs import Kind
from ...core.run import Progress
from ...images.picture import Picture
from .. import layer_list, styles
from ..geometry import fit_view, go_to_middle_plane
from ..names import settings_text
from ..results import PendingLayer
from .borrowed_view import BorrowedView

MOST_TRIED = 4


class Tried(NamedTuple):
    #: Each file's image, and then its result.
    layers: list[PendingLayer]
    #: A line for each file.
    lines: list[str]


def _as_layer(picture: Picture, name: str, labels: bool, ink: bool = False) -> PendingLayer:
    """Each is scaled to one size, so that unlike files fill their places in the grid alike."""
    data, scale = (
        picture.data,
        [1] * (len(picture.shape) - 2) + [1000 / max(picture.shape[-2:])] * 2,
    )
    style: dict[str, object] = {}
    if data.dtype == bool:
        data, style = (
            data.view(np.uint8),
            {"colormap": "gray_r" if ink else "gray", "contrast_limits": (0, 1)},
        )
    elif not labels:
        style = {"contrast_limits": styles.usual_limits(data, picture.colour)}
    labels = labels and not style
    style |= {"opacity": 1} if labels else {"rgb": picture.colour}
    pending = PendingLayer("labels" if labels else "image", [data], name, {"scale": scale}, style)
    return layer_list.as_temporary(pending, name)


def try_first(batch: Batch, progress: Progress) -> Tried:
    """Nothing is written. Of a document, the first page is tried."""
    tried, last = Tried([], []), batch.last_step
    files = batch.files[:MOST_TRIED]
    progress.begin("Trying", len(files))
    for file in files:
        name = file.source.name
        try:
            computation = batch.computation(file.source, Progress(parent=progress))
            results = computation.results(0)
            result = results.get(last.output) or next(iter(results.values()))
            labels = last.method.outputs[0].kind is Kind.LABELS
            pair = [
                _as_layer(computation.inputs(0)["image"], name, labels=False),
                _as_layer(result, f"{name}: result", labels, batch.masks == "ink"),
            ]
            tried.layers.extend(pair)
            numbers = dict(computation.numbers)
            name += f", page 1 of {numbers.pop('pages')}" if computation.count > 1 else ""
            found = settings_text(numbers)
            tried.lines.append(" ".join([f"{name}: {found or 'tried'}", *computation.remarks]))
        except (OSError, TypeError, ValueError, MemoryError) as error:
            tried.lines.append(f"{name}: failed. {error}")
        progress.advance()
    return tried


class TrialGrid:
    """Shows the pairs in napari's grid, and afterwards leaves the viewer as it found it."""

    def __init__(self, viewer: ViewerModel, tried: Tried) -> None:
        self._view, grid = BorrowedView(viewer), viewer.canvas.grid
        # In the units of the other layers, so that napari need not warn of a mixture.
        shown = viewer.layers.extent.units or () if viewer.layers else ()
        for one in tried.layers if shown else ():
            ndim = len(one.geometry["scale"])
            one.geometry = {**one.geometry, "units": (*["pixel"] * ndim, *shown)[-ndim:]}
        self.layers = layer_list.add(viewer, tried.layers[::-1])
        for layer in self.layers:
            layer.name_overlay.update({"visible": True, "font_size": 9})
        columns = 2 if len(self.layers) <= 4 else 4
        grid.update({"enabled": True, "stride": -1, "shape": (-1, columns), "spacing": 4})
        go_to_middle_plane(viewer, max(self.layers, key=lambda layer: layer.ndim))
        fit_view(viewer, self.layers[-1])

    def clear(self) -> None:
        self._view.give_back(self.layers)
