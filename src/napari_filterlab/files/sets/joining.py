"""The files of a set as one lazy picture."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.dtypes import AnyArray, Array
from ...images.description import Axis, Description
from ...images.picture import Picture
from ..shared import on_disk
from ..shared.on_disk import FileStamp
from ..shared.pages import noted
from .finding import ImageSet

#: Reads one file, lazily if it is large.
Read = Callable[[Path], Picture]

_LETTERS = {"t": "T", "channel": "C", "z": "Z"}
_ORDER = "TCZYX"


def _is_tinted(colours: Array) -> bool:
    """Whether all pixels are shades of one colour, as in a channel that was exported as RGB."""
    rgb = colours[..., :3].reshape(-1, 3)
    rgb = rgb[:: max(1, len(rgb) // 100_000)].astype(float)
    brightness = rgb.max(axis=1, keepdims=True)
    tint = rgb.sum(axis=0) / (brightness.sum() or 1)
    return bool(np.abs(rgb - brightness * tint).sum() <= 0.05 * brightness.sum())


def _without_tint(picture: Picture) -> Picture:
    if not picture.colour:
        return picture
    grey = picture.data[..., :3].max(axis=-1)
    return Picture.of(grey, replace(picture.description, colour=False), picture.notes)


@dataclass(frozen=True)
class _Member:
    """One file, which is read when its pixels are wanted and must then be like the first."""

    path: Path
    read: Read
    tinted: bool
    shape: tuple[int, ...]
    dtype: np.dtype

    def pixels(self) -> AnyArray:
        picture = self.read(self.path)
        data = _without_tint(picture).data if self.tinted else picture.data
        if data.shape != self.shape or not np.can_cast(data.dtype, self.dtype):
            raise ValueError(
                f"it holds {data.dtype} values of shape {data.shape}, but the first file of its "
                f"set has {self.dtype} values of shape {self.shape}"
            )
        return data.astype(self.dtype, copy=False)

    def __getitem__(self, index: Any) -> Array:
        return np.asarray(self.pixels()[index])

    def lazily(self, like: AnyArray) -> AnyArray:
        if not isinstance(like, np.ndarray):  # it is large, and has chunks of its own
            with on_disk.errors_named(self.path):
                return self.pixels()
        return on_disk.lazily(self.path, self, self.shape, [FileStamp.of(self.path)])


def _firsts(image_set: ImageSet) -> list[Path]:
    """The first file of each channel."""
    planes, channels = (len(image_set.axes.get(field, "1")) for field in ("z", "channel"))
    return list(image_set.files[: planes * channels : planes])


def _description(
    image_set: ImageSet, first: Picture, stated: Mapping[str, Axis], lengths: Mapping[str, int]
) -> Description:
    own = [Axis() if axis.kind == "page" else axis for axis in first.description.axes]
    own[-2:] = [axis.named(axis.name or name) for axis, name in zip(own[-2:], "YX")]
    for field in lengths:
        if first.description.index(_LETTERS[field]) is not None:
            raise ValueError(f"its files have a {field} axis of their own, besides {{{field}}}")
    added = [stated.get(_LETTERS[field], Axis(_LETTERS[field])) for field in lengths]
    names = first.description.channel_names
    if "channel" in image_set.axes and first.description.index("C") is None:
        names = image_set.axes["channel"]
    return replace(first.description, axes=(*added, *own), channel_names=names)


def _notes(firsts: list[Picture], description: Description) -> list[str]:
    notes = [note for picture in firsts for note in picture.notes]
    if len({picture.scale[-2:] for picture in firsts}) > 1:
        notes.append("Its channels differ in pixel size; it has that of the first.")
    depth = description.index("Z")
    if depth is not None and description.unit and not description.axes[depth].step:
        notes.append("Its files do not say how far apart the planes are.")
    return notes


def joined(image_set: ImageSet, read: Read, stated: Mapping[str, Axis]) -> Picture:
    """Reads the first file of each channel at once. `stated` is what that says of Z and T."""
    firsts = list(map(read, _firsts(image_set)))
    in_colour = [picture.data for picture in firsts if picture.colour]
    tinted = len(firsts) > 1 and bool(in_colour)
    tinted = tinted and all(isinstance(c, np.ndarray) and _is_tinted(c) for c in in_colour)
    if tinted:
        note = "Its channels are saved as RGB; of each, the brightest colour is read."
        firsts = [noted(_without_tint(picture), note) for picture in firsts]
    first, dtype = firsts[0], np.result_type(*(picture.data.dtype for picture in firsts))
    for path, picture in zip(_firsts(image_set), firsts):
        if picture.data.shape != first.data.shape:
            raise ValueError(
                f"{path.name} has the shape {picture.data.shape}, but its partner "
                f"{image_set.files[0].name} has {first.data.shape}"
            )
    lengths = {field: len(values) for field, values in image_set.axes.items() if len(values) > 1}
    description = _description(image_set, first, stated, lengths)
    if len({picture.description.content for picture in firsts}) > 1:
        description = replace(description, content="intensities")
    members = (_Member(path, read, tinted, first.data.shape, dtype) for path in image_set.files)
    if len(firsts) == len(image_set.files) and isinstance(first.data, np.ndarray):
        arrays = [picture.data.astype(dtype, copy=False) for picture in firsts]  # all are read
    else:
        arrays = [member.lazily(first.data) for member in members]
    for length in reversed(lengths.values()):
        arrays = [np.stack(arrays[i : i + length]) for i in range(0, len(arrays), length)]
    picture = Picture.of(arrays[0], description)
    if letters := description.letters:
        picture = picture.transposed(tuple(letters.index(a) for a in _ORDER if a in letters))
    return noted(picture, *itertools.chain(image_set.notes, _notes(firsts, description)))
