"""Which widget class serves which method."""

from ...core.declaration import Method, Trait
from .bit_planes import BitPlaneWidget
from .cropping import CropWidget
from .fit_weights import FitWeightsWidget
from .joining import FramesWidget, MergeWidget
from .measure import MeasureWidget
from .method_widget import MethodWidget
from .notch import NotchWidget
from .spectrum import SpectrumWidget

_BY_TRAIT: dict[Trait, type[MethodWidget]] = {
    "picks a bit": BitPlaneWidget,
    "cuts a box": CropWidget,
    "cuts a sheet": CropWidget,
    "fits weights": FitWeightsWidget,
    "notches peaks": NotchWidget,
    "shows the spectrum": SpectrumWidget,
}


def class_for(method: Method) -> type[MethodWidget]:
    if method.joins == "frames":
        return FramesWidget
    if method.joins and isinstance(method.joins, tuple):
        return MergeWidget
    return MeasureWidget if method.table else _BY_TRAIT.get(method.trait, MethodWidget)
