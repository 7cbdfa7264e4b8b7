"""The images that a recipe takes."""

from collections.abc import Collection, Mapping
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


def check_given(inputs: Mapping[str, Input], given: Collection[str], from_file: bool) -> None:
    """If the image comes `from_file`, its other channels come with it."""
    for name in given:
        if name not in inputs:
            raise TypeError(f"The recipe has no input {name!r}; its inputs are {list(inputs)}.")
    for name, wanted in inputs.items():
        if name not in given and not (from_file and wanted.same_file):
            raise TypeError(f"The recipe also needs the input {name!r}.")


def from_files(inputs: Mapping[str, Input], files: Mapping[str, Picture]) -> dict[str, Picture]:
    """The channel that each input wants, of its own file or else of the image's."""
    found = {}
    for name, wanted in inputs.items():
        picture = files.get(name) or (files.get("image") if wanted.same_file else None)
        if picture is None:
            continue
        stands_in = name != "image" and name in files and not channels.channels_of(picture)
        # Of a second image's own file, by default the channel that is taken of the image.
        channel = inputs["image"].channel if wanted.channel is None else wanted.channel
        if channel is not None and not stands_in:
            try:
                picture = channels.picked(picture, channel)
            except ValueError as error:
                raise ValueError(f"For {name}: {error}" if name != "image" else error) from None
        found[name] = picture
    return found
