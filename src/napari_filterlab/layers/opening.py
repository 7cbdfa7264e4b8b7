"""Files as layers: Filter Lab's Open, its samples, and its reader for napari."""

import os
import warnings
import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari import current_viewer
from napari.components import ViewerModel
from napari.layers import Layer

from ..files import kinds, rois, samples
from ..files.reading import read_book, read_pages, read_picture
from ..files.shared.on_disk import LARGE_BYTES
from ..images import channels
from ..images.picture import Picture
from ..recipes.lineage import FILE_KEY, has_strokes, origin_of
from . import describing, layer_list, shapes, styles
from .geometry import fit_view, go_to_middle_plane, go_to_plane
from .sources import is_picture

LayerData = tuple[Any, dict[str, Any], str]

#: What napari's own reader refuses or cannot make sense of.
BEYOND_NAPARI = (".avif", ".czi", ".lif", ".nd2", ".pdf", ".pnm", ".raw", ".txt")
_PADDED = "Its smaller pages are padded with their paper's colour, which Save takes off again."
#: Series, and pages that make no book, each need layers of their own.
_MOST_PAGES = 24
_stand_ins: "weakref.WeakSet[Layer]" = weakref.WeakSet()


def _layer_data(picture: Picture, file: dict[str, Any], **options: Any) -> LayerData:
    """A mask or labels become a Labels layer, and anything else an Image."""
    levels, content = [picture.data, *picture.coarser], picture.description.content
    if picture.palette_indices is not None:
        file = file | {"indices": picture.palette_indices}
    options |= {"multiscale": len(levels) > 1, **describing.as_geometry(picture.description)}
    is_objects = content in ("mask", "labels") and not picture.colour
    if is_objects:
        options.pop("blending", None)
        options.pop("colormap", None)
        file = file | {"content": content}
    else:
        options["rgb"] = picture.colour
    if is_objects and content == "mask":
        levels = [(level != 0).view("u1") for level in levels]
        options["colormap"] = styles.label_colours(styles.MASK_COLOURS[0])
    options["metadata"] = {FILE_KEY: file}
    return levels if len(levels) > 1 else levels[0], options, "labels" if is_objects else "image"


def _layers(picture: Picture, name: str, file: dict[str, Any]) -> list[LayerData]:
    """A layer for each channel, which knows where it came from; several add up to a composite."""
    offered, visible = channels.channels_of(picture), not file["page"]
    if not offered:
        return [_layer_data(picture, file, name=name, visible=visible)]
    layers = []
    for i, channel in enumerate(offered):
        options = {"name": f"{name} {channels.title(channel)}", "visible": visible}
        options |= styles.of_channel(i) if len(offered) > 1 else {}
        alone = channels.picked(picture, channel)
        layers.append(_layer_data(alone, file | {"channel": channel}, **options))
    return layers


def as_layer_data(
    picture: Picture, path: Path, page: int | None = None, **more: Any
) -> list[LayerData]:
    name = path.stem.removesuffix(".ome")
    if page is not None:
        name += f" {picture.name or page + 1}"
    return _layers(picture, name, {"path": str(path.resolve()), "page": page, **more})


def of_set(
    picture: Picture, folder: Path, names: str, title: str
) -> tuple[list[LayerData], list[str]]:
    """The layers of a set of files, and its notes. They remember the pattern, for a batch."""
    if picture.data.nbytes < LARGE_BYTES:  # or each preview would read the files again
        picture = replace(picture, data=np.asarray(picture.data))
    file = {"path": str(folder.resolve() / Path(title).name), "page": None, "names": names}
    return _layers(picture, title, file), [f"{title}: {note}" for note in picture.notes]


def read_layers(path: Path, dpi: float | None = None) -> tuple[list[LayerData], list[str]]:
    """A file's layers, and what was left out of them. This belongs in a worker."""
    book = read_book(path, dpi)
    if book and not (book.is_even and book.has_one_dpi and kinds.of(path) == "tiff"):
        picture = book.stack(lazy=True)
        notes = [*picture.notes] if book.has_one_size else [*picture.notes, _PADDED]
        leaves = () if book.has_one_size and book.has_one_dpi else book.as_stacked
        return as_layer_data(picture, path, leaves=leaves), [f"{path.name}: {n}" for n in notes]
    picture = read_picture(path, dpi=dpi)
    stacked = picture.description.index("P") is not None
    pages = read_pages(path, dpi) if picture.notes and not stacked else [picture]
    if len(pages) == 1:
        return as_layer_data(picture, path), [f"{path.name}: {note}" for note in picture.notes]
    shown = [pages[i] for i in range(min(len(pages), _MOST_PAGES))]
    notes = list(dict.fromkeys(note for page in shown for note in page.notes))
    if len(shown) < len(pages):
        notes.append(f"Of its {len(pages)} pages, {len(shown)} are opened; a batch does them all.")
    layers = [layer for i, page in enumerate(shown) for layer in as_layer_data(page, path, i)]
    return layers, [f"{path.name}: {note}" for note in notes]


def add_opened(viewer: ViewerModel, opened: Sequence[LayerData]) -> list[Layer]:
    """Add the layers, and select and show the first."""
    layers = [Layer.create(*one) for one in opened]
    with layer_list.selection_kept(viewer):  # docks follow once all channels are there
        for layer in layers:
            viewer.add_layer(layer)
    viewer.layers.selection.active = layers[0]
    make_room_for(viewer, layers[0])
    return layers


def make_room_for(viewer: ViewerModel, layer: Layer) -> None:
    """Show a layer that has just been opened."""
    if layer in viewer.layers:
        _remove_stand_ins(viewer)
        go_to_middle_plane(viewer, layer)
        if layer.axis_labels[0] == "P":  # a book is read from its start
            go_to_plane(viewer, layer, np.zeros(layer.ndim))
        fit_view(viewer, layer)  # beside earlier layers in other units it may be a speck


def add_stand_in(viewer: ViewerModel, file: str) -> Layer:
    """Open a sample for a user who has no image yet. It goes when they open one."""
    layers = add_opened(viewer, sample(file))
    _stand_ins.update(layers)
    return layers[0]


def is_stand_in(layer: Layer | None) -> bool:
    return layer in _stand_ins


def _remove_stand_ins(viewer: ViewerModel) -> None:
    """With their results, but for those that were painted on."""
    pictures = filter(is_picture, viewer.layers) if _stand_ins else ()
    of_samples = [one for one in pictures if origin_of(one).chain()[0].layer() in _stand_ins]
    layer_list.remove(viewer, [one for one in of_samples if not has_strokes(one)])


def open_image(
    viewer: ViewerModel,
    path: str | os.PathLike[str],
    *,
    names: str | None = None,
    page: int | None = None,
    dpi: float | None = None,
) -> list[Layer]:
    """Open any file that `read_image` reads, with its meaning.

    Parameters
    ----------
    viewer
        A napari viewer, or a `ViewerModel` without a window.
    path
        The file, or the folder of a zarr store or of a set of files. ImageJ's `.roi` and
        `RoiSet.zip` give a Shapes layer on the current image.
    names
        How the files in that folder are named, as in `read_image`.
    page
        The one page, series or set to open, counted from 0.
    dpi
        For the pages of a PDF that are rendered, as in `read_image`.

    Returns
    -------
    layers
        One for each channel: named, scaled and with units, lazy and multiscale where the file is.
        A recipe made on one of them remembers its channel. A file that says it holds a mask or
        labels gives Labels layers. The pages of a document are one layer, with a slider.
    """
    path = Path(path)
    if path.suffix.lower() in rois.SUFFIXES:
        drawing, notes = shapes.open_rois(viewer, path)
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return [drawing]
    if names is not None:
        picture = read_picture(path, names=names, page=page, dpi=dpi)
        opened, notes = of_set(picture, path, names, picture.name or path.resolve().name)
    elif page is not None:
        picture = read_picture(path, page=page, dpi=dpi)
        opened, notes = as_layer_data(picture, path, page), list(picture.notes)
        opened = [(data, {**options, "visible": True}, kind) for data, options, kind in opened]
    else:
        opened, notes = read_layers(path, dpi)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return add_opened(viewer, opened)


def _read(paths: str | list[str]) -> list[LayerData]:
    layers = []
    for path in paths if isinstance(paths, list) else [paths]:
        opened, notes = read_layers(Path(path))
        layers += opened
        for note in notes:
            warnings.warn(note, stacklevel=2)
    return layers


def reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    listed = path if isinstance(path, list) else [path]
    return _read if all(Path(one).suffix.lower() in BEYOND_NAPARI for one in listed) else None


def roi_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """For files that are dropped on the viewer. A zip of anything else is left to others."""

    def read(path: str) -> list[LayerData]:
        if (viewer := current_viewer()) is None:
            raise ValueError("ImageJ's regions need a viewer with an image; use open_image.")
        open_image(viewer, path)
        return [(None,)]  # type: ignore[list-item]  # napari's word for "nothing more to add"

    return read if isinstance(path, str) and rois.holds_rois(Path(path)) else None


def sample(file: str) -> list[LayerData]:
    path = samples.folder() / file
    layers, _ = read_layers(path)
    if (truth := path.with_stem(f"{path.stem}_mask")).exists():
        options = {
            "name": f"{path.stem} true mask",
            "visible": False,
            "colormap": styles.label_colours("#39e75f"),
        }
        layers.insert(0, (read_picture(truth).data.view("u1"), options, "labels"))
    return layers


def __getattr__(name: str) -> Callable[[], list[LayerData]]:
    """The manifest's commands `sample_page`, `sample_coins` and so on."""
    for file in samples.SAMPLES:
        if name == f"sample_{Path(file).stem}":
            return lambda: sample(file)
    raise AttributeError(name)
