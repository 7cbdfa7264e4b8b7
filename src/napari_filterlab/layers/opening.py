"""Files as layers: Filter Lab's Open, its samples, and a reader of raw and text files."""

import itertools
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from ..files import samples
from ..files.reading import read_pages, read_picture
from ..images import channels
from ..images.picture import Picture
from ..recipes.lineage import FILE_KEY
from . import describing, layer_list, styles
from .geometry import fit_view, go_to_middle_plane

LayerData = tuple[Any, dict[str, Any], str]

_CHANNEL_COLOURS = ("cyan", "magenta", "yellow", "green", "red", "blue")
#: Pages or series of unlike sizes each need layers of their own.
_MOST_PAGES = 24


def _layer_data(picture: Picture, **options: Any) -> LayerData:
    levels = [picture.data, *picture.coarser]
    options |= {"rgb": picture.colour, "multiscale": len(levels) > 1}
    data = levels if len(levels) > 1 else picture.data
    return data, {**options, **describing.as_geometry(picture.description)}, "image"


def as_layer_data(picture: Picture, path: Path, page: int | None = None) -> list[LayerData]:
    """A layer for each channel, which knows where it came from; several add up to a composite."""
    name = path.stem.removesuffix(".ome") + ("" if page is None else f" {page + 1}")
    file = {"path": str(path.resolve()), "page": page}
    shown: dict[str, Any] = {"visible": not page}
    offered = channels.channels_of(picture)
    if not offered:
        return [_layer_data(picture, name=name, metadata={FILE_KEY: file}, **shown)]
    layers = []
    for i, (channel, colour) in enumerate(zip(offered, itertools.cycle(_CHANNEL_COLOURS))):
        # The lowest covers what lies beneath it, and the others add their light to it.
        mixed = {"colormap": colour, "blending": "additive" if i else "translucent_no_depth"}
        options = shown | (mixed if len(offered) > 1 else {})
        options |= {
            "name": f"{name} {channels.title(channel)}",
            "metadata": {FILE_KEY: file | {"channel": channel}},
        }
        layers.append(_layer_data(channels.picked(picture, channel), **options))
    return layers


def read_layers(path: Path) -> tuple[list[LayerData], list[str]]:
    """A file's layers, and what was left out of them. This belongs in a worker."""
    picture = read_picture(path)
    stacked = picture.description.index("P") is not None
    pages = read_pages(path) if picture.notes and not stacked else [picture]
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
    go_to_middle_plane(viewer, layers[0])
    fit_view(viewer, layers[0])  # beside earlier layers in other units it may be a speck
    return layers


def open_image(viewer: ViewerModel, path: str | os.PathLike[str]) -> list[Layer]:
    """Open any file that `read_image` reads, with its meaning.

    Parameters
    ----------
    viewer
        A napari viewer, or a `ViewerModel` without a window.
    path
        The file, or the folder of a zarr store.

    Returns
    -------
    layers
        One for each channel: named, scaled and with units, lazy and multiscale where the file is.
        A recipe made on one of them remembers its channel.
    """
    opened, notes = read_layers(Path(path))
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
    return _read if all(Path(one).suffix.lower() in (".raw", ".txt") for one in listed) else None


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
