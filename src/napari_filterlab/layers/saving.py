"""Layers as files."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from napari import current_viewer
from napari.layers import Image, Labels, Layer
from napari.utils.notifications import show_warning

from ..core.geometry.placing import mapped
from ..core.outputs import Kind
from ..core.run import Progress
from ..files import rois
from ..files.writing import WRITERS, holds_pages, is_pdf, write_document
from ..images.description import Description
from ..images.picture import Picture
from ..recipes.lineage import layer_holding, unwrapped
from ..recipes.step import finds_ink
from . import books
from .geometry import to_world
from .shapes import saving_rois
from .sources import Source

MaskStyle = Literal["white", "ink"]


def _is_upright(source: Source) -> bool:
    geometry, ndim = source.geometry, len(source.shape())
    shear = geometry["shear"] - np.eye(ndim) if geometry["shear"].ndim > 1 else geometry["shear"]
    turn = geometry["affine"][:-1, :-1] @ geometry["rotate"] * np.sign(geometry["scale"])
    return not shear.any() and np.allclose(turn, np.diag(np.abs(np.diag(turn))))


def _is_turned_by_a_step(source: Source) -> bool:
    """Then the turn is in its pixels, and the layer's own only lays them on their source."""
    matrices = (move.placing.matrix[:-1, :-1] for move in source.origin.moves)
    return any((matrix != np.diag(np.abs(matrix.diagonal()))).any() for matrix in matrices)


def _description(source: Source) -> Description:
    """With the name of the channel that it came from; and frequencies are no places."""
    description, chain = source.description, source.origin.chain()
    if isinstance(chain[0].channel, str) and description.index("C") is None:
        description = replace(description, channel_names=(chain[0].channel,))
    if _is_turned_by_a_step(source):  # as in a batch, its middle stays where it was
        middle = (np.array(source.shape()) - 1) / 2
        there = mapped(to_world(source.geometry), middle)
        axes = (replace(axis, origin=float(at)) for axis, at in zip(description.axes, there))
        description = replace(description, axes=tuple(axes)).starting_at((-middle).tolist())
    if (step := source.origin.step) and step.method.outputs[0].kind is Kind.SPECTRUM:
        description = step.of_frequencies(description)
    return description


def write_source(
    source: Source,
    path: Path,
    masks: MaskStyle,
    progress: Progress,
    jpeg_quality: int | None = None,
) -> list[str]:
    """Write level 0, and say what the file does not hold. This belongs in a worker."""
    picture = Picture.of(source.pixels(), _description(source)).holding(source.content)
    if source.content == "mask":
        picture = replace(picture, data=picture.data != 0)
    steps = (origin.step for origin in source.origin.chain() if origin.step)
    if is_pdf(path.name) and any(step.parameters.get("dark_objects") for step in steps):
        masks = "ink"  # as in a batch
    pages: Iterable[Picture] = [picture]
    notes, count = list[str](), 1
    if holds_pages(path.name) and (leaves := books.leaves_of(source)):
        pages, count = books.unpadded(picture, source, notes, progress), len(leaves)
        progress = Progress(parent=progress)
    options = {"masks": masks, "progress": progress, "jpeg_quality": jpeg_quality}
    notes += write_document(path, pages, count, **options)
    if not _is_upright(source) and not _is_turned_by_a_step(source):
        notes.append("The layer's turn, shear or mirroring is not saved.")
    return [f"{path.name}: {note}" for note in notes]


def savable(layer: Layer | None) -> Source:
    if not isinstance(unwrapped(layer), Image | Labels):
        raise TypeError("Select one Image or Labels layer to save.")
    return Source.of(unwrapped(layer))


def writer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """For napari's File > Save, which hands over a layer's data and not the layer."""
    is_drawing = "shape_type" in attributes
    endings = rois.SUFFIXES if is_drawing else tuple(WRITERS)
    if not path.lower().endswith(endings):  # napari offers the layer's bare name
        path += ".zip" if is_drawing else ".tif"
        if Path(path).exists():
            raise ValueError(f"{path} exists; to replace it, choose it by its full name.")
    if is_drawing:
        viewer, name = current_viewer(), attributes["name"]
        shown = viewer.layers[name] if viewer and name in viewer.layers else None
        save_layer(Layer.create(data, attributes, "shapes") if shown is None else shown, path)
        return [path]
    layer = layer_holding(data, attributes["name"])
    if layer is None:
        layer = Layer.create(data, attributes, "image" if "rgb" in attributes else "labels")
    source = Source.of(layer)
    is_page = finds_ink(origin.step for origin in source.origin.chain() if origin.step)
    for note in write_source(source, Path(path), "ink" if is_page else "white", Progress()):
        show_warning(note)
    return [path]


def save_layer(layer: Layer, path: str | os.PathLike[str], masks: MaskStyle = "white") -> None:
    """Save an Image or Labels layer with its scale and units, lazy or multiscale too.

    What the format cannot hold of those is named in a warning.

    Parameters
    ----------
    layer
        Any result, or any other such layer.
    path
        Its ending gives the format, as in `write_image`. With `.roi` or `.zip`, a Shapes or Labels
        layer is saved as ImageJ's regions.
    masks
        How a mask is written: "white" objects on black, as 0 and 255; or as "ink", which OCR wants:
        black on white in one bit, with Group 4 compression in TIFF.
    """
    if masks not in ("white", "ink"):
        raise ValueError(f'masks must be "white" or "ink", not {masks!r}.')
    if Path(path).suffix.lower() in rois.SUFFIXES:
        return saving_rois(unwrapped(layer), Path(path))()
    for note in write_source(savable(layer), Path(path), masks, Progress()):
        warnings.warn(note, stacklevel=2)
