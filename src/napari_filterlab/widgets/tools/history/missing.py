"""Asking for the layer that a chain lacks, where the error appears."""

from collections.abc import Callable, Sequence

from napari.layers import Layer

from ....layers.chains.chain import Chain
from ....layers.chains.slots import Slot
from ....layers.sources import fitting
from ....recipes.inputs import Input
from ...common.layout import Alert, Dropdown, column


class MissingInput:
    """`chosen` is called when the user has supplied it."""

    def __init__(self, chosen: Callable[[], object]) -> None:
        self._chosen = chosen
        self._slot: Slot | None = None
        self.question = Alert()
        self.layers = Dropdown(tooltip="The layer to take in its place.")
        self.widget = column(self.question, self.layers)
        self.widget.native.hide()
        self.layers.changed.connect(self._take)

    @property
    def is_asking(self) -> bool:
        return self._slot is not None

    def ask_for(self, chain: Chain, pictures: Sequence[Layer]) -> None:
        lack = chain.missing(pictures) if chain.image in pictures else None
        self._slot = None
        self.widget.native.setVisible(lack is not None)
        if lack is None:
            return
        link, role, slot = lack
        spec = link.step.method.second_images.get(role)
        offered = fitting(pictures, spec, chain.image) if spec else pictures
        self.question.say(
            f"{link.step.method.title} takes its {role} from {slot.lacking}, which is not here."
        )
        self.layers.offer([("Choose a layer...", None), *((one.name, one) for one in offered)])
        self.layers.chosen, self._slot = None, slot

    def _take(self) -> None:
        if self._slot and self.layers.chosen is not None:
            self._slot.wanted = Input()
            self._slot.bind(self.layers.chosen)
            self._chosen()
