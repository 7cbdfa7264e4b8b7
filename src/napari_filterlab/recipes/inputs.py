"""The images that a recipe takes."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from ..images import channels
from ..images.channels import Channel
from ..images.picture import Picture


class Input(NamedTuple):
    #: Whether the recipe was made on a colour image.
    colour: bool = False
    #: The channel to take from a file; None for all that it has.
    channel: Channel | None = None
    #: Whether this second image is another channel of the image's own file.
    same_file: bool = False

    @property
    def is_optional(self) -> bool:
        """Whether the image itself stands in where there is no other channel."""
        return self.same_file and self.channel in (channels.OTHER, channels.ALL)


def check_given(inputs: Mapping[str, Input], given: Collection[str], from_file: bool) -> None:
    """If the image comes `from_file`, its other channels come with it."""
    for name in given:
        if name not in inputs:
            raise TypeError(f"The recipe has no input {name!r}; its inputs are {list(inputs)}.")
    for name, wanted in inputs.items():
        if name not in given and not (from_file and wanted.same_file) and not wanted.is_optional:
            raise TypeError(f"The recipe also needs the input {name!r}.")


def _other_channel(picture: Picture, own: Channel | None) -> tuple[Picture, str]:
    """The first channel besides `own`, and its name if there was a choice; or the image itself."""
    if own is None:
        return picture, ""
    offered, own_index = channels.channels_of(picture), channels.index_of(picture, own)
    others = [channel for i, channel in enumerate(offered) if i != own_index]
    note = f"{channels.title(others[0])}, the first of the other channels" if others[1:] else ""
    if not others:
        return channels.picked(picture, own), ""
    other = channels.picked(picture, others[0])
    named = replace(other.description, channel_names=(channels.title(others[0]),))
    return other.described(named), note


def from_files(inputs: Mapping[str, Input], files: Mapping[str, Picture]) -> dict[str, Picture]:
    """The channel that each input wants, of its own file or else of the image's."""
    found = {}
    for name, wanted in inputs.items():
        picture = files.get(name) or (files.get("image") if wanted.same_file else None)
        if picture is None:
            continue
        if wanted.channel == channels.ALL:
            is_one = not channels.channels_of(picture)  # whose layer would not know its name
            unnamed_one = replace(picture.description, channel_names=())
            found[name] = picture.described(unnamed_one) if is_one else picture
            continue
        if wanted.is_optional and name not in files:
            found[name], note = _other_channel(picture, inputs["image"].channel)
            if note:
                notes = (*found["image"].notes, f"For {name} it takes {note}.")
                found["image"] = replace(found["image"], notes=notes)
            continue
        stands_in = name != "image" and name in files and not channels.channels_of(picture)
        # Of a second image's own file, by default the channel that is taken of the image.
        unnamed = wanted.channel is None or wanted.is_optional
        channel = inputs["image"].channel if unnamed else wanted.channel
        if channel is not None and not stands_in:
            try:
                picture = channels.picked(picture, channel)
            except ValueError as error:
                raise ValueError(f"For {name}: {error}" if name != "image" else error) from None
        found[name] = picture
    return found
