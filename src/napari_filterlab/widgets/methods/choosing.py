"""Which widget class serves which method."""

from ...core.declaration import Method
from .bit_planes import BitPlaneWidget
from .fit_weights import FitWeightsWidget
from .joining import FramesWidget, MergeWidget
from .measure import MeasureWidget
from .method_widget import MethodWidget
from .notch import NotchWidget
from .spectrum import SpectrumWidget


def class_for(method: Method) -> type[MethodWidget]:
    if method.joins:
        return FramesWidget if method.joins == "frames" else MergeWidget
    if method.table:
        return MeasureWidget
    by_name = {
        "bit_plane": BitPlaneWidget,
        "fit_median_weights": FitWeightsWidget,
        "fft_notch": NotchWidget,
        "spectrum": SpectrumWidget,
    }
    return by_name.get(method.name, MethodWidget)
