"""Naming and picking the channels of a microscope image."""

from dataclasses import replace

from .description import Description
from .picture import Picture

#: A channel's name, or its index from 0.
Channel = str | int


def channels_of(picture: Picture) -> list[Channel]:
    """Each channel by its name where that tells it from the others, and else by its index."""
    axis = picture.description.index("C")
    return [] if axis is None else _named(picture.description, picture.shape[axis])


def _named(description: Description, count: int) -> list[Channel]:
    names = [*description.channel_names, *[""] * count][:count]
    return [name if name and names.count(name) == 1 else i for i, name in enumerate(names)]


def title(channel: Channel) -> str:
    return channel if isinstance(channel, str) else f"channel {channel}"


def picked(picture: Picture, channel: Channel) -> Picture:
    """That channel alone, without the channel axis."""
    axis, offered = picture.description.index("C"), channels_of(picture)
    if isinstance(channel, int) and channel >= len(offered) and str(channel) in offered:
        channel = str(channel)  # a name such as 488
    names = picture.description.channel_names
    if axis is None and channel in (0, *names) and not picture.colour:
        return picture
    index = offered.index(channel) if isinstance(channel, str) and channel in offered else channel
    if axis is not None and isinstance(index, int) and 0 <= index < len(offered):
        alone, name = picture.at(axis, index), names[index : index + 1]
        return replace(
            alone, description=replace(alone.description, channel_names=name if any(name) else ())
        )
    listed = ", ".join(f"{i} ({c})" if c != i else str(i) for i, c in enumerate(offered))
    has = (
        f"its channels are {listed}"
        if offered
        else f"it is the one channel {names[0]!r}"
        if names
        else "it has no channel axis"
    )
    raise ValueError(f"It has no channel {channel!r}; {has}.")
