"""Telling a grey picture from a mask or labels, for the methods that need objects."""

import numpy as np

from . import boxes
from .dtypes import Array
from .field import Field

_ADVICE = "threshold it first, as with Otsu, or find its nuclei"
_SIDE, _MOST_PLANES = 256, 3
#: With no more values than this it is a map of classes, however they are scattered.
_FEW_VALUES = 8
#: Even a ragged object has fewer upper left corners than this.
_CORNERS_OF_AN_OBJECT = 20
#: With this share of zeros, a picture has had its background cleared on purpose.
_CLEARED = 0.2


def _middles(image: Field) -> Array:
    """The middle of a few planes, one below the other."""
    leading, count = image.shape[:-2], int(np.prod(image.shape[:-2]))
    area = tuple(
        slice(max(0, (n - _SIDE) // 2), min(n, (n + _SIDE) // 2)) for n in image.shape[-2:]
    )
    numbers = {count * (2 * i + 1) // (2 * _MOST_PLANES) for i in range(_MOST_PLANES)}
    planes = (list(map(int, np.unravel_index(number, leading))) for number in sorted(numbers))
    parts = [image.port.read(boxes.of_plane(plane) + area) for plane in planes]
    return np.concatenate([part.reshape(part.shape[-2:]) for part in parts])


def _is_grey(pixels: Array) -> bool:
    """Labels are flat patches, one for each value. A picture's values are scattered all over it."""
    pixels = np.nan_to_num(pixels, posinf=0, neginf=0)
    own, left, above = pixels[1:, 1:], pixels[1:, :-1], pixels[:-1, 1:]
    held = own != 0
    values = len(np.unique(own[held]))
    if values <= _FEW_VALUES:
        return False
    corners = np.count_nonzero(held & (own != left) & (own != above))
    beside_another = np.count_nonzero(held & (left != 0) & (own != left))
    mostly_changing = beside_another > np.count_nonzero(held) / 2
    return bool(mostly_changing or corners > _CORNERS_OF_AN_OBJECT * values)


def _verdict(image: Field) -> tuple[bool, float]:
    """Whether it is a grey picture, and its share of zeros."""
    if image.content in ("mask", "labels") or image.dtype == bool:
        return False, 0
    grey = (image.finest or image).luma()
    key = _verdict, grey.port.token
    if key not in image.run.settled:
        pixels = _middles(grey)
        image.run.settled[key] = _is_grey(pixels), float(np.mean(pixels == 0))
    return image.run.settled[key]


def looks_grey(image: Field) -> bool:
    return _verdict(image)[0]


def looks_like_objects(image: Field) -> bool:
    """For a bare array: whether it is whole numbers in flat patches, as masks and labels are."""
    if image.content != "unknown" or image.channels or image.dtype.kind == "f":
        return False
    pixels = _middles(image.finest or image)
    flat = np.count_nonzero(pixels[:, 1:] == pixels[:, :-1]) > pixels.size / 3
    return bool(flat) and not _is_grey(pixels)


def check_for_objects(image: Field, reads_labels: bool) -> None:
    """Refuse a grey picture. One that may be meant, such as a bare array, only gets a note."""
    if image.is_lazy and image.content == "unknown":  # a note is not worth reading chunks for
        return
    grey, zeros = _verdict(image)
    if not grey:
        return
    cleared = zeros >= _CLEARED and not reads_labels
    if image.content == "intensities" and not cleared:
        raise ValueError(
            f"This needs a mask or labels, but the image is a grey picture; {_ADVICE}."
        )
    taken = "each value" if reads_labels else "all that is not 0"
    image.run.warnings.append(
        f"The image looks like a grey picture, but {taken} is taken for an object; {_ADVICE}."
    )
