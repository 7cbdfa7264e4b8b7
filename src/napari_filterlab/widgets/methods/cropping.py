"""The widgets of methods that cut out a box or a sheet."""

from napari.layers import Layer

from ...layers.sources import Source
from .dragging import BoxDragger, CornerDragger
from .method_widget import MethodWidget


class CropWidget(MethodWidget):
    def build_extras(self) -> None:
        viewer, panel = self.viewer, self.panel
        self.dragger: BoxDragger | CornerDragger
        if self.method.trait == "cuts a sheet":
            self.dragger = CornerDragger(viewer, panel.widget, panel.form, self.method, self._layer)
            panel.above.append(self.dragger.button)
        else:
            self.dragger = BoxDragger(viewer, panel, self._image)

    def _layer(self) -> Layer | None:
        return self.inputs()[0] if self.inputs() else None

    def _image(self) -> Source | None:
        return Source.of(self.inputs()[0]) if self.inputs() else None

    def apply(self) -> None:
        self.dragger.stop()
        super().apply()

    def put_away(self) -> None:
        super().put_away()
        self.dragger.stop()
