"""Naming and picking the channels of a microscope image."""

from dataclasses import replace

import numpy as np

from .description import Description
from .picture import Picture

#: A channel's name, or its index from 0.
Channel = str | int
#: For a second image: the first other channel of the image's file, or else the image itself.
OTHER = "(other)"
#: For a second image that takes channels by name: all that its file has.
ALL = "(all)"


def channels_of(picture: Picture) -> list[Channel]:
    """Each channel by its name where that tells it from the others, and else by its index."""
    axis = picture.description.index("C")
    return [] if axis is None else _named(picture.description, picture.shape[axis])


def _named(description: Description, count: int) -> list[Channel]:
    names = [*description.channel_names, *[""] * count][:count]
    return [name if name and names.count(name) == 1 else i for i, name in enumerate(names)]


def title(channel: Channel) -> str:
    if channel == OTHER:
        return "the other channel, if any"
    if channel == ALL:
        return "all channels"
    return channel if isinstance(channel, str) else f"channel {channel}"


def index_of(picture: Picture, channel: Channel) -> int | None:
    """Along the channel axis; None if there is no such channel."""
    offered = channels_of(picture)
    if isinstance(channel, int) and channel < len(offered):
        return channel if channel >= 0 else None
    return offered.index(str(channel)) if str(channel) in offered else None  # a name such as 488


def picked(picture: Picture, channel: Channel) -> Picture:
    """That channel alone, without the channel axis."""
    axis, names = picture.description.index("C"), picture.description.channel_names
    if axis is None and channel in (0, *names) and not picture.colour:
        return picture
    index = index_of(picture, channel)
    if axis is None or index is None:
        raise ValueError(f"It has no channel {channel!r}; {_what_it_has(picture)}.")
    alone, name = picture.at(axis, index), names[index : index + 1]
    description = replace(alone.description, channel_names=name if any(name) else ())
    return replace(alone, description=description)


def apart(picture: Picture) -> dict[Channel, Picture]:
    """Each channel alone, by its name or index; a colour image's are red, green and blue."""
    if offered := channels_of(picture):
        return {channel: picked(picture, i) for i, channel in enumerate(offered)}
    if not picture.colour:
        return {next(iter(picture.description.channel_names), 0): picture}
    grey, names = replace(picture.description, colour=False), ("red", "green", "blue")
    return {name: Picture.of(picture.data[..., i], grey) for i, name in enumerate(names)}


def as_colour(picture: Picture) -> Picture:
    """With its channels last, as those of a pixel. Their names tell them from R, G and B."""
    axis = picture.description.index("C")
    if axis is None or picture.colour:
        return picture
    names = tuple(map(title, channels_of(picture)))
    description = replace(picture.description.without(axis), colour=True, channel_names=names)
    return Picture.of(np.moveaxis(picture.data, axis, -1), description, picture.notes)


def _what_it_has(picture: Picture) -> str:
    if offered := channels_of(picture):
        listed = (str(i) if name == i else f"{i} ({name})" for i, name in enumerate(offered))
        return f"its channels are {', '.join(listed)}"
    names = picture.description.channel_names
    return f"it is the one channel {names[0]!r}" if names else "it has no channel axis"
