"""From an array with a letter for each axis to a picture, alike for all makers."""

from collections.abc import Mapping, Sequence

from ...core.dtypes import AnyArray
from ...images.description import Axis, Description
from ...images.picture import Picture

_ORDER = ("T", "C", "Z", "Y", "X", "S")


def scene_picture(
    data: AnyArray, letters: Sequence[str], axes: Mapping[str, Axis], channel_names: Sequence[str]
) -> Picture:
    """In the order TCZYX, without axes of length 1. S is colour; other axes come first, unnamed."""
    sizes = dict(zip(letters, data.shape, strict=True))
    kept = [letter for letter in letters if sizes[letter] > 1]
    if len(set(kept) - {"C", "S"}) < 2:  # a single row is an image too
        kept = [letter for letter in letters if letter in (*kept, "Y", "X")]
    data = data[tuple(slice(None) if letter in kept else 0 for letter in letters)]
    order = sorted(kept, key=lambda letter: _ORDER.index(letter) if letter in _ORDER else -1)
    if "C" in order[-2:] and order[-1] != "S":  # a line over time: its rows are no channels
        order.insert(0, order.pop(order.index("C")))
    described = tuple(axes.get(a, Axis(a if a in _ORDER else "")) for a in order if a != "S")
    named = any(channel_names) and len(channel_names) == sizes.get("C", 1)
    description = Description(described, "S" in order, tuple(channel_names) if named else ())
    return Picture.of(data.transpose([kept.index(letter) for letter in order]), description)
