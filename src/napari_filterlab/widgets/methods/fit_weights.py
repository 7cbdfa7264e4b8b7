"""The widget that fits a median's weights, and hands them to the weighted median."""

from ...algorithms import find
from ...layers.results import Outcome
from . import handover
from .method_widget import MethodWidget


class FitWeightsWidget(MethodWidget):
    def build_extras(self) -> None:
        self._weights: dict[str, list[list[int]]] = {}
        self.use_button = self.action(
            "Open in Weighted median", "Filter with these weights.", self._use
        )
        self.use_button.enabled = False
        self.footer.append(self.use_button)

    def applied(self, outcome: Outcome) -> None:
        super().applied(outcome)
        self._weights, self.use_button.enabled = {"weights": outcome.plan.value.tolist()}, True
        handover.hand_over(self.viewer, find("weighted_median_filter"), self._weights)

    def _use(self) -> None:
        handover.show(self, find("weighted_median_filter"), self._weights)
