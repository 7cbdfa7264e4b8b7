"""The widget that measures objects, and shows their table."""

from ...layers import applying
from ...layers.sources import is_drawing, is_picture
from ...recipes.lineage import origin_of
from .method_widget import MethodWidget
from .object_table import ObjectTablePanel


class MeasureWidget(MethodWidget):
    def build_extras(self) -> None:
        self.objects = ObjectTablePanel(self)
        self.panel.below.extend([self.objects.widget, self.objects.histogram])
        self.plots.dragged.connect(lambda *_: setattr(self.preview, "value", True))

    def refresh(self) -> None:
        is_new = self.inputs() != self._suited
        super().refresh()
        if (
            is_new
            and is_drawing(self.source)
            and is_picture(under := self._lying_under(self.source))
        ):
            self.form.set_values({next(iter(self.method.second_images)): under})
        # A mask's objects are numbered in a new layer, which then has the table.
        made = self.last_delivery.layers if self.last_delivery else []
        own = [one for one in made if applying.was_made_from(one, self.source)]
        if is_drawing(self.source):
            own = [one for one in made if origin_of(one).regions]
        self.objects.show_layer(own[0] if own else self.source)

    def redraw(self, _event: object = None) -> None:
        super().redraw()
        self.objects.draw()

    def come_to_front(self) -> None:
        self.refresh()

    def put_away(self) -> None:
        super().put_away()
        self.objects.put_away()
