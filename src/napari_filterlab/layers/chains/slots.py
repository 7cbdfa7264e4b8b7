"""A chain's inputs, and which layer each stands for as the chain moves from image to image."""

import weakref
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from napari.layers import Layer

from ...images.channels import OTHER, Channel
from ...recipes import lineage
from ...recipes.inputs import Input


@dataclass(eq=False)
class Slot:
    """One of the chain's inputs."""

    role: str
    #: What the recipe asked for; a layer that is chosen for it overrules this.
    wanted: Input = field(default_factory=Input)
    layer: Callable[[], Layer | None] = lambda: None
    #: That of the last layer that it stood for, by which it is asked for when it is missing.
    title: str = ""
    #: For a starting chain's second channel: whether one of that name would suit.
    suits: Callable[[str], bool] | None = None

    @property
    def name(self) -> str:
        return self.role

    def bind(self, layer: Layer | None) -> None:
        if layer is None:
            self.layer = lambda: None
        else:
            self.layer, self.title = weakref.ref(layer), layer.name

    def choose_among(self, others: dict[Channel | None, Layer]) -> None:
        """Each file's first other channel, unless the names say that another suits better."""
        first = next(iter(others))
        name = next((name for name in others if self.suits and self.suits(str(name))), first)
        self.wanted = Input(channel=OTHER if name == first else name, same_file=True)
        self.bind(others[name])

    @property
    def lacking(self) -> str:
        """What to call it when it has no layer."""
        if self.wanted.same_file and not self.wanted.is_optional:
            return f"the channel '{self.wanted.channel}'"
        return f"'{self.title}'" if self.title else "the recipe's second image"


def other_channels(image: Layer, layers: Collection[Layer]) -> dict[Channel | None, Layer]:
    """The layers that were opened with the image from its file, in the file's order."""
    own = lineage.origin_of(image)
    origins = ((lineage.origin_of(layer), layer) for layer in layers if own.file)
    return {
        origin.channel: layer
        for origin, layer in origins
        if origin.file == own.file and origin.channel != own.channel
    }
