"""The spectrum's widget, which can draw the circles that hold given shares of the power."""

import numpy as np
from magicgui.widgets import CheckBox, LineEdit

from ...core.parameters import Number
from ...core.run import Progress
from ...layers import applying
from ...layers.request import Request
from ...layers.results import Outcome
from ...layers.tools.power_circles import power_circles
from ..common.layout import labelled
from .method_widget import MethodWidget

_MOST_CIRCLES = 12
_PERCENT = Number("", 0, 100)


class SpectrumWidget(MethodWidget):
    def build_extras(self) -> None:
        self.circles = CheckBox(
            text="add power circles",
            tooltip="Also draw the circles that hold these shares of the current slice's power.",
        )
        self.shares = LineEdit(
            value="90 95 99 99.5",
            enabled=False,
            tooltip="A percentage of the power for each circle, zero frequency included.",
        )
        self.circles.changed.connect(lambda on: setattr(self.shares, "enabled", on))
        self.extras.extend([self.circles, labelled("shares in %", self.shares)])

    def _percentages(self) -> list[float]:
        typed = self.shares.value.replace("%", "").strip()
        numbers = np.atleast_1d(_PERCENT.parse(typed) if typed else ()).tolist()
        if not 1 <= len(numbers) <= _MOST_CIRCLES:
            raise ValueError(f"Give from 1 to {_MOST_CIRCLES} percentages for the circles.")
        return sorted({_PERCENT.check("A share", number) for number in numbers})

    def apply(self) -> None:
        if not self.circles.value:
            super().apply()
            return
        request, percentages = self.request(), self._percentages()
        in_view = Request.of(self.viewer, self.method, [self.source], {}, current_slice=True)

        def work(progress: Progress) -> Outcome:
            outcome = applying.compute(request, progress)
            outcome.layers.append(power_circles(in_view, percentages, progress))
            return outcome

        self.run(work)
