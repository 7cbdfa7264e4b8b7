"""What the Tune dock says about a model, and how Review has a file marked in it."""

from collections.abc import Callable

from ...algorithms import find
from ...algorithms.threshold.learning.explaining import Reason, reasons
from ...algorithms.threshold.learning.model import Model
from ...batch.review import PageReport, ResultsFolder
from ...comparison.learning import Lesson, one_threshold_would_do
from ...core.dtypes import AnyArray
from ...layers import geometry, layer_list, styles
from ...recipes import models
from ...recipes.recipe import Recipe
from ..common.dock import Dock
from ..common.layout import Note, column
from ..methods import handover

_MOST_REASONS = 4


class ReasonsPanel:
    """The filters that mattered, each a button that opens its widget."""

    def __init__(self, dock: Dock, open_widget: Callable[..., None]) -> None:
        self._reasons: list[Reason] = []
        self.plain = Note(bold=True)

        def opening(index: int) -> Callable[[], None]:
            return lambda: open_widget(
                find(self._reasons[index].method), dict(self._reasons[index].settings)
            )

        tip = "Open this filter, or the nearest to it, with these settings."
        self.buttons = [dock.action("", tip, opening(i)) for i in range(_MOST_REASONS)]
        self.widget = column(self.plain, Note("What mattered most:"), *self.buttons)
        self.widget.native.hide()

    def show(self, lesson: Lesson | None) -> None:
        self.widget.native.setVisible(lesson is not None)
        if lesson is None:
            return
        found = reasons(lesson.model, lesson.importances)[:_MOST_REASONS]
        self._reasons = [reason for reason, _ in found]
        for index, button in enumerate(self.buttons):
            button.native.setVisible(index < len(found))
        for button, (reason, share) in zip(self.buttons, found):
            button.text = f"{reason.title} ({share:.0%})"
        advice = 'One plain threshold would do as well here: try "Find the best threshold".'
        self.plain.say(advice if one_threshold_would_do(lesson) else "")


def mark_file(
    review: Dock, folder: ResultsFolder, item: PageReport, use: Callable[[Recipe], None]
) -> None:
    """Open the image as the learnt step sees it. `use` gets the recipe with the new model."""
    recipe, viewer = folder.recipe(item), review.viewer

    def opened(found: tuple[list[AnyArray], bool, Model]) -> None:
        arrays, colour, model = found
        tune = handover.opened(review, "tune", "Tune from marks")
        review.put_away()
        layers = []
        for index, data in enumerate(arrays):
            style = styles.of_channel(index) if len(arrays) > 1 else {}
            layers.append(viewer.add_image(data, name=item.title, rgb=colour, **style))
        geometry.fit_view(viewer, layers[0])

        def hand_back(learnt: Model) -> None:
            use(models.with_model(folder.recipe(), learnt))
            layer_list.remove(viewer, [*layers, tune.marks.chosen])
            handover.opened(tune, "review", "Review")
            review.come_to_front()

        tune.go_on_with(model, hand_back)

    review.start("Marks", lambda p: models.as_learnt_from(recipe, folder.image(item), p), opened)
