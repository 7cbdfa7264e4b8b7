"""The widget of a method that cuts out a box."""

from ...layers.sources import Source
from .dragging import BoxDragger
from .method_widget import MethodWidget


class CropWidget(MethodWidget):
    def build_extras(self) -> None:
        self.dragger = BoxDragger(self.viewer, self.panel, self._image)

    def _image(self) -> Source | None:
        return Source.of(self.inputs()[0]) if self.inputs() else None

    def apply(self) -> None:
        self.dragger.stop()
        super().apply()

    def put_away(self) -> None:
        super().put_away()
        self.dragger.stop()
