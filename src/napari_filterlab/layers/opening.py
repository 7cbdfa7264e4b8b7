"""What napari can open through Filter Lab: its samples, raw files and text tables."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..files import samples
from ..files.reading import read_image
from ..images.picture import Picture
from . import styles

LayerData = tuple[Any, dict[str, Any], str]


def as_layer_data(picture: Picture, name: str) -> LayerData:
    options = {"name": name, "rgb": picture.channel_axis is not None, "scale": picture.scale}
    return picture.data, options, "image"


def _read(paths: str | list[str]) -> list[LayerData]:
    listed = paths if isinstance(paths, list) else [paths]
    return [as_layer_data(read_image(path), Path(path).stem) for path in listed]


def reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    listed = path if isinstance(path, list) else [path]
    return _read if all(Path(one).suffix.lower() in (".raw", ".txt") for one in listed) else None


def sample(file: str) -> list[LayerData]:
    path = samples.folder() / file
    layers = [as_layer_data(read_image(path), path.stem)]
    if (truth := path.with_stem(f"{path.stem}_mask")).exists():
        options = {
            "name": f"{path.stem} true mask",
            "visible": False,
            "colormap": styles.label_colours("#39e75f"),
        }
        layers.insert(0, (read_image(truth).data.view("u1"), options, "labels"))
    return layers


def __getattr__(name: str) -> Callable[[], list[LayerData]]:
    """The manifest's commands `sample_page`, `sample_coins` and so on."""
    for file in samples.SAMPLES:
        if name == f"sample_{Path(file).stem}":
            return lambda: sample(file)
    raise AttributeError(name)
