"""What a method returns, as far as the viewer, recipes and files need to know."""

from enum import Enum
from typing import Literal, NamedTuple

#: What pixels stand for. Only a bare array is "unknown", and is guessed at.
Content = Literal["intensities", "mask", "labels", "unknown"]


class Kind(Enum):
    #: In the source's units, and best seen with the source's contrast.
    FILTERED = "image"
    #: Tones changed on purpose, so the source's contrast no longer fits.
    TONED = "image with new tones"
    SIGNED = "signed image"
    MAGNITUDE = "magnitude"
    ORIENTATION = "orientation"
    MASK = "mask"
    #: Whole numbers: 0 for the background, and one number for each object.
    LABELS = "labels"
    SPECTRUM = "spectrum"
    COLOUR = "colour image"
    #: The channels of a colour space, which the viewer shows as separate layers.
    COMPONENTS = "colour components"


class Output(NamedTuple):
    kind: Kind
    name: str = ""
    components: tuple[str, ...] = ()
    #: Whether a colour image gives a grey result.
    grey: bool = False
    #: A parameter that has the same effect when it is set.
    grey_with: str = ""

    @property
    def content(self) -> Content:
        if self.kind is Kind.MASK:
            return "mask"
        return "labels" if self.kind is Kind.LABELS else "intensities"

    def holding(self, floats: bool) -> "Output":
        """Labels that come as floats are their probabilities."""
        return self._replace(kind=Kind.MAGNITUDE) if floats and self.kind is Kind.LABELS else self

    def has_channels(self, colour_input: bool) -> bool:
        return self.kind in (Kind.COLOUR, Kind.COMPONENTS) or (colour_input and not self.grey)


FILTERED = Output(Kind.FILTERED)
TONED = Output(Kind.TONED)
SIGNED = Output(Kind.SIGNED)
MASK = Output(Kind.MASK, grey=True)
LABELS = Output(Kind.LABELS, grey=True)
COLOUR = Output(Kind.COLOUR)
