"""Picking notches: a spectrum beside its image, with a ring on each chosen frequency."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event

from ...algorithms import find
from ...core.dtypes import Array
from ...core.run import Progress, Run
from .. import geometry, layer_list
from ..request import Request
from ..results import PendingLayer, carry_out

#: Shares of the spectrum's width. A peak is drawn this wide, so that it shows at any zoom.
_DOT = 1 / 120
#: A ring's width, and how far a click may miss a peak.
_RING = 1 / 25

Frequencies = list[tuple[float, ...]]


class Survey(NamedTuple):
    """One plane's spectrum, and the peaks that were found in it."""

    shown: PendingLayer
    plane_axes: list[int]
    #: The spectrum as one grey plane, with its peaks as small as they are.
    levels: Array
    peaks: Array


def survey(request: Request, progress: Progress) -> Survey:
    """From a request for the spectrum of one slice. Runs in a worker."""
    from scipy import ndimage

    (spectrum,) = carry_out(request, progress).layers
    data, axes = np.asarray(spectrum.levels[0]), request.order[-2:]
    size = [data.shape[axis] for axis in axes]
    levels = np.moveaxis(data, axes, (0, 1)).reshape(*size, -1).max(axis=-1)
    dots = ndimage.maximum_filter(data, [max(3, int(n * _DOT) | 1) for n in size], axes=axes)
    low, high = np.percentile(dots, [5, 99.9]).tolist()
    style = spectrum.style | ({"contrast_limits": (low, high)} if low < high else {})
    shown = layer_list.as_temporary(replace(spectrum, levels=[dots], style=style), spectrum.name)
    finding = request.calling(find("find_periodic_noise"), {})
    return Survey(shown, axes, levels, finding.plan(0, Run(progress)).value)


def snapped(found: Survey, frequency: Array) -> Array:
    """The found peak near a click, on either side of the centre; or else the brightest pixel."""
    peaks = np.concatenate([found.peaks, -found.peaks])
    distances = np.hypot(*(peaks - frequency).T)
    if len(peaks) and distances.min() <= _RING:
        return peaks[distances.argmin()]
    size = np.array(found.levels.shape)
    clicked = np.clip(np.rint(frequency * size) + size // 2, 0, size - 1).astype(int)
    reach = np.maximum(1, size * _DOT).astype(int)
    first = np.maximum(clicked - reach, 0)
    near = found.levels[tuple(map(slice, first, clicked + reach + 1))]
    return (first + np.unravel_index(near.argmax(), near.shape) - size // 2) / size


class NotchPicker:
    """The two layers. It tells `changed` the frequencies whenever the user alters the rings."""

    def __init__(
        self,
        viewer: ViewerModel,
        source: Layer,
        found: Survey,
        changed: Callable[[Frequencies], None],
    ) -> None:
        self.source, self._viewer, self._found, self._changed = source, viewer, found, changed
        self._size = np.array(found.levels.shape)
        with layer_list.selection_kept(viewer):
            (self.spectrum,) = layer_list.add(viewer, [found.shown])
            self._put_beside_source()
            self.points = viewer.add_points(
                ndim=self.spectrum.ndim,
                name=f"{source.name}: notches",
                size=max(3, self._size.max() * _RING),
                face_color="transparent",
                border_color="cyan",
                border_width=0.12,
                **geometry.geometry_of(self.spectrum),
            )
        self.points.events.data.connect(self._edited)
        viewer.reset_view()

    def _put_beside_source(self) -> None:
        axes, (low, high) = self._found.plane_axes, self.source.extent.world
        scale, translate = np.array(self.spectrum.scale), np.array(self.spectrum.translate)
        scale[axes], translate[axes] = self.source.extent.step[axes], low[axes]
        translate[axes[-1]] = high[axes[-1]] + 0.04 * (high - low)[axes[-1]]
        self.spectrum.scale, self.spectrum.translate = scale, translate

    def show(self, frequencies: Sequence[Sequence[float]]) -> None:
        """Put the rings there."""
        places = np.zeros((len(frequencies), self.points.ndim))
        pixels = np.reshape(frequencies, (-1, 2)) * self._size + self._size // 2
        places[:, self._found.plane_axes] = pixels
        with self.points.events.data.blocker(self._edited):
            self.points.data = places

    def _edited(self, event: Event) -> None:
        if event.action not in ("added", "changed", "removed"):  # it is still under way
            return
        pixels = self.points.data[:, self._found.plane_axes]
        frequencies = (pixels - self._size // 2) / self._size
        on_spectrum = (np.abs(frequencies) <= 0.5 + 0.5 / self._size).all(axis=1)
        if event.action != "removed":
            for i in event.data_indices:
                frequencies[i] = snapped(self._found, frequencies[i])
        chosen = [tuple(row) for row in frequencies[on_spectrum].round(6).tolist()]
        self.show(chosen)
        self._changed(chosen)

    def remove(self) -> None:
        self.points.events.data.disconnect(self._edited)
        layer_list.remove(self._viewer, [self.spectrum, self.points])
        if self.source in self._viewer.layers:
            geometry.fit_view(self._viewer, self.source)
