"""Which of the library's methods a forest leaned on."""

from collections import Counter
from typing import Any, NamedTuple

from ....core.dtypes import Array
from .evidence import EVIDENCE
from .features import Feature, bank
from .model import Model


class Reason(NamedTuple):
    title: str
    #: The method that shows the filter, or the nearest thing to it.
    method: str
    settings: tuple[tuple[str, Any], ...]


def _reason(feature: Feature, evidence: str) -> Reason:
    kind, size, wider, channel = feature
    if kind == "evidence":
        witness = EVIDENCE[evidence]
        return Reason(f"Automatic: {evidence}", witness.body.__name__, (*witness.settings.items(),))
    sigma, square = {"sigma": size}, {"size": size, "footprint": "square"}
    known: dict[str, tuple[str, str, dict[str, Any]]] = {
        "blur": (f"Brightness, sigma {size}", "gaussian_filter", sigma),
        "tint": (f"Colour, sigma {size}", "gaussian_filter", sigma),
        "difference": (
            f"Less the background, sigma {wider}",
            "subtract_background",
            {"method": "gaussian", "radius": wider},
        ),
        "gradient": (f"Edges, sigma {size}", "canny", sigma),
        "texture": (f"Texture, {4 * wider + 1} px", "variance_filter", {"size": 4 * wider + 1}),
        "minimum": (f"Minimum, {size} px", "min_filter", square),
        "maximum": (f"Maximum, {size} px", "max_filter", square),
        "opening": (f"Opening, {size} px", "opening", square),
        "closing": (f"Closing, {size} px", "closing", square),
    }
    curvature = f"Lines and blobs, sigma {size}", "laplacian_of_gaussian", sigma
    title, method, settings = known.get(kind, curvature)
    title += "" if channel is None else f", channel {channel}"
    return Reason(title, method, (*settings.items(),))


def reasons(model: Model, importances: Array) -> list[tuple[Reason, float]]:
    """Each with its share, the largest first."""
    shares = Counter[Reason]()
    for feature, share in zip(bank(model["channels"], bool(model["depth"])), importances):
        if share > 0:
            shares[_reason(feature, model["evidence"])] += share
    return list(shares.most_common())
