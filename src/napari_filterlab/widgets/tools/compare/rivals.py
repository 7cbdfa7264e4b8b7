"""The parts of the Compare dock that choose two methods, a search, and the reference."""

from collections.abc import Sequence

from napari.layers import Layer

from ....algorithms import find
from ....comparison import rivals, searching
from ....core.declaration import Method
from ....layers.tools.comparing import guessed_side
from ...common.layout import Dropdown, column, labelled


class TwoMethodsPanel:
    def __init__(self) -> None:
        everyone = [m for name in rivals.FAMILIES for m in rivals.members(name)]
        self.first = Dropdown([(m.menu_title, m) for m in everyone], "One method, at its defaults.")
        self.second = Dropdown(tooltip="Another of its family.")
        self.widget = column(labelled("method", self.first), labelled("against", self.second))
        self.first.changed.connect(self._offer_rivals)
        self.first.chosen = find("sobel")
        self.second.chosen = find("canny")

    def _offer_rivals(self) -> None:
        first = self.first.chosen
        others = (m for m in rivals.members(first.family) if m is not first)
        self.second.offer([(m.menu_title, m) for m in others])

    @property
    def methods(self) -> list[Method]:
        return [self.first.chosen, self.second.chosen]


class SearchPanel:
    def __init__(self) -> None:
        searchable = [
            (m.menu_title, m)
            for name in ("denoise", "threshold", "edges")
            for m in rivals.members(name)
            if searching.strength_of(m)
        ]
        self.method = Dropdown(
            [("all denoisers", None), *searchable],
            "Whose strength to search. All but denoisers need a reference.",
        )
        self.method.chosen = find("gaussian_filter")
        self.widget = labelled("method", self.method)


class ReferencePanel:
    """The layer to score against, and what it shows."""

    def __init__(self) -> None:
        self.layer = Dropdown(
            [("none", None)], "The true mask or the clean image, to score against."
        )
        self.side = Dropdown(
            [("bright objects", False), ("dark objects", True), ("the clean image", None)],
            "Which side of the reference is the object. Black ink on white is dark.",
        )
        self._side_row = labelled("which shows", self.side)
        self.widget = column(labelled("reference", self.layer), self._side_row)
        self._side_row.native.hide()
        self._guessed_for: object = None

    def offer(
        self, layers: Sequence[Layer], source: Layer, methods: Sequence[Method], in_chain: bool
    ) -> None:
        """The side is guessed anew for another reference or job, and else stays as it was set."""
        none = "none (estimate)" if rivals.are_denoisers(methods) and not in_chain else "none"
        self.layer.offer([(none, None), *((f"{layer.name} ", layer) for layer in layers)])
        reference, kinds = self.layer.chosen, {m.outputs[-1].kind for m in methods if m.outputs}
        self._side_row.native.setVisible(reference is not None)
        case = reference and (reference.unique_id, kinds & rivals.PICTURES)
        if case and case != self._guessed_for:
            self.side.chosen = guessed_side(reference, source, kinds)
        self._guessed_for = case
