"""The Compare dock: a family, two methods, a sweep or a search, as a grid of layers and a table."""

from napari.components import ViewerModel
from napari.layers import Layer

from ....algorithms import find
from ....comparison import rivals
from ....comparison.scores import Row
from ....core.declaration import Method
from ....core.parameters import SecondImage
from ....layers import applying
from ....layers.chains.chain import Chain, Link
from ....layers.delivery import Delivery
from ....layers.request import Request
from ....layers.results import Outcome
from ....layers.sources import fitting, is_colour, is_picture
from ....layers.tools.chain_step import ChainTrial, swapped, with_its_family
from ....layers.tools.comparing import Comparison, Results
from ...common import warming
from ...common.dock import Dock
from ...common.layout import Dropdown, Note, fold_out, labelled, row
from ...methods import handover
from .pairs import PairPanel
from .results import ResultsPanel
from .rivals import ReferencePanel, SearchPanel, TwoMethodsPanel
from .sweep import SweepPanel

_TWO, _SWEEP, _SEARCH = "two", "sweep", "search"
_STEP_SWEEP, _STEP_FAMILY = "step sweep", "step family"
_MODES = [
    ("all thresholds", "threshold"),
    ("all denoisers", "denoise"),
    ("all edge operators", "edges"),
    ("two methods", _TWO),
    ("a sweep of one method", _SWEEP),
    ("a strength search", _SEARCH),
]


class CompareDock(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        #: The step that History handed over, and the one that the table is about.
        self._step: tuple[Chain, Link] | None = None
        self._compared_step: tuple[Chain, Link] | None = None
        self._in_sight = True
        self.mode = Dropdown(_MODES, "What to try.")
        self.two, self.sweep, self.search = TwoMethodsPanel(), SweepPanel(), SearchPanel()
        self.step_sweep = SweepPanel()
        self._panels = {
            _STEP_SWEEP: self.step_sweep.widget,
            _TWO: self.two.widget,
            _SWEEP: self.sweep.widget,
            _SEARCH: self.search.widget,
        }
        self.reference = ReferencePanel()
        self.caption = Note(small=True)
        self.call_button = self.action("Compare", "Run all candidates.", self.compare)
        self.view = ResultsPanel(self)
        self.keep_button = self.action(
            "Keep", "Apply the chosen row in full, or put it into its chain.", self.keep
        )
        self._results = row(
            self.keep_button,
            self.action("Save figure", "The ticked rows, or those shown.", self.view.ask_figure),
            self.action("CSV...", "Export the table.", self.view.ask_export),
            self.action("Clear", "Remove the results and the table.", self.clear_results),
        )
        self.footer.append(self._results)
        self.pair = PairPanel(self)
        self.body.extend(
            [
                labelled("try", self.mode),
                *self._panels.values(),
                self.reference.widget,
                self.call_button,
                self.caption,
                self.view.widget,
                fold_out("Two layers", self.pair.widget),
            ]
        )
        choices = (
            self.mode,
            self.two.first,
            self.sweep.method,
            self.search.method,
            self.reference.layer,
        )
        for choice in choices:
            choice.changed.connect(self.refresh)
        self.attach()
        warming.warm_usual(self.source)

    def take(self, chain: Chain, link: Link) -> None:
        """Offer to vary this step of a chain."""
        self._step, method, modes = (chain, link), link.step.method, []
        if self.step_sweep.fix(method, link.step.parameters):
            modes.append((f"in the chain: sweep {method.title}", _STEP_SWEEP))
        if method.outputs and not method.table and rivals.replacements(method):
            modes.append((f"in the chain: swap {method.title}", _STEP_FAMILY))
        self.mode.offer([*modes, *_MODES])
        if not modes:
            raise ValueError(f"{method.title} has no setting to sweep, and no family to swap with.")
        self.mode.chosen = modes[0][1]
        self.refresh()

    @property
    def _chosen_step(self) -> tuple[Chain, Link] | None:
        return self._step if self.mode.chosen in (_STEP_SWEEP, _STEP_FAMILY) else None

    @property
    def _image(self) -> Layer | None:
        image = self._chosen_step[0].image if self._chosen_step else self.source
        return image if image in self.viewer.layers else None

    def _methods(self) -> list[Method]:
        """Those whose results are judged."""
        mode = self.mode.chosen
        if self._chosen_step:
            return [(self._chosen_step[0].last() or self._chosen_step[1]).step.method]
        if mode == _TWO:
            return self.two.methods
        if mode == _SWEEP:
            return [self.sweep.method.chosen]
        if mode == _SEARCH and self.search.method.chosen:
            return [self.search.method.chosen]
        members = rivals.members("denoise" if mode == _SEARCH else mode)
        return [m for m in members if is_colour(self.source) or not m.needs_colour]

    def refresh(self) -> None:
        for mode, panel in self._panels.items():
            panel.native.setVisible(self.mode.chosen == mode)
        image, idle = self._image, self.job is None
        self.call_button.enabled = image is not None and idle
        self._results.enabled = bool(self.view.rows)
        self.view.widget.native.setVisible(bool(self.view.rows))
        self.keep_button.enabled = self.view.chosen is not None and idle
        if image is not None:
            self.heading.say(
                f"{'At the end of the chain on' if self._chosen_step else 'On'} '{image.name}'"
            )
            fits = fitting(self.viewer.layers, SecondImage("", "guide"), image)
            if self._chosen_step:  # the chain may end in another shape
                fits = list(filter(is_picture, reversed(list(self.viewer.layers))))
            others = [layer for layer in fits if layer is not image]
            self.reference.offer(others, image, self._methods(), bool(self._chosen_step))
        self.pair.offer(
            [layer for layer in reversed(list(self.viewer.layers)) if is_picture(layer)]
        )

    def _candidates(self) -> list[rivals.Candidate]:
        if self._chosen_step and self.mode.chosen == _STEP_FAMILY:
            return with_its_family(*self._chosen_step)
        if self._chosen_step:
            step = self._chosen_step[1].step
            if step.method is not self.step_sweep.method.chosen:
                raise ValueError("That step has another method now; hand it over again.")
            return self.step_sweep.candidates(step.parameters)
        if self.mode.chosen == _SWEEP:
            return self.sweep.candidates({})
        return [(m.name, {}) for m in self._methods()]

    def compare(self) -> None:
        candidates, step = self._candidates(), self._chosen_step
        self.close_grid()
        comparison = Comparison(
            self.viewer,
            self._image,
            candidates,
            self.reference.layer.chosen,
            self.reference.side.chosen,
            self.mode.chosen == _SEARCH,
            ChainTrial(self.viewer, *step) if step else None,
        )
        self._in_sight = True

        def done(results: Results) -> None:
            self.close_grid()
            self._compared_step = step
            self.view.take(results)
            self.caption.say(" ".join([f"Results for '{results.name}'.", *results.remarks]))
            if self._in_sight and self.attached:
                self.view.wide.show()
                self.view.show_all()
            self.refresh()

        self.start("Compare", comparison.run, done)

    def _put_into_chain(self, chosen: Row, chain: Chain, link: Link) -> None:
        """In History, where the user sees it and can take it back."""
        if link not in chain.links:
            raise ValueError("That step is no longer in its chain.")
        self.close_grid()
        history = handover.opened(self, "history", "History")
        history.take(chain, link)
        if chosen.method != link.step.method.name:
            link.others = {}
        link.step = swapped(link.step, find(chosen.method), chosen.parameters)
        history.take(chain, link)
        history.commit()

    def keep(self) -> None:
        if self.view.results is None or self.view.chosen is None:
            raise ValueError("Choose a row first.")
        source, chosen = self.view.results.layer_in(self.viewer), self.view.rows[self.view.chosen]
        if chosen.error:
            raise ValueError(chosen.error)
        if self._compared_step:
            self._put_into_chain(chosen, *self._compared_step)
            return
        request = Request.of(self.viewer, find(chosen.method), [source], chosen.parameters)
        self.close_grid()

        def done(outcome: Outcome) -> None:
            compared = outcome.layers[rivals.main_output(request.method)]
            for layer in outcome.layers if len(request.method.outputs) > 1 else ():
                layer.style["visible"] = layer is compared
            delivery = Delivery(self.viewer, by_a_dock=True)
            delivery.deliver(source, outcome)
            self.remember(delivery)

        self.start(request.method.title, lambda progress: applying.compute(request, progress), done)

    def has_grid(self) -> bool:
        return self.view.gallery is not None

    def close_grid(self) -> None:
        self.pair.swipe.value = False
        self.view.close_gallery()

    def clear_results(self) -> None:
        self.close_grid()
        self.view.take(None)
        self.caption.say("")
        self.refresh()

    def attach(self) -> None:
        super().attach()
        self.come_to_front()

    def come_to_front(self) -> None:
        if self.view.rows:
            self.view.wide.show()

    def put_away(self) -> None:
        self._in_sight = False
        self.close_grid()
        self.view.wide.hide()
