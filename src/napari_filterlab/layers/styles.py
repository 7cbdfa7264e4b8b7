"""How results are shown, so that each is visible at once."""

import colorsys
from typing import Any

import numpy as np
from napari.utils import Colormap, CyclicLabelColormap

from ..core.dtypes import AnyArray, Array
from ..core.outputs import Kind
from .sources import Source, sample

#: Easy to tell from grey images and from each other.
MASK_COLOURS = ("#ff2d95", "#00d0ff", "#ffc400", "#39e75f", "#b388ff", "#ff7a2f")
#: Bright enough for lines of one pixel, and unlike the first channels' colours.
OUTLINE_COLOURS = ("#ffc400", "#ff7a2f", "#39e75f", "#ffffff", "#ff5252", "#c6ff00")
_CHANNEL_COLOURS = ("cyan", "magenta", "yellow", "green", "red", "blue")


def of_channel(index: int) -> dict[str, Any]:
    """In a composite, the lowest covers what lies beneath it, and the others add their light."""
    colour = _CHANNEL_COLOURS[index % len(_CHANNEL_COLOURS)]
    return {"colormap": colour, "blending": "additive" if index else "translucent_no_depth"}


def wheel(share: float) -> tuple[float, float, float]:
    """The colour of a share of a full turn."""
    return colorsys.hsv_to_rgb(share % 1, 1, 1)


CYCLIC = Colormap(
    [(*wheel(i / 6), 1) for i in range(7)], name="filterlab cyclic", nan_color=(0, 0, 0, 0)
)
DIVERGING = Colormap(["#2455c3", "#f4f4f4", "#c4262e"], name="filterlab diverging")
DIVERGING_ON_BLACK = Colormap(["#3d7bff", "black", "#ff4040"], name="filterlab diverging on black")
#: What a result may take over from its source.
INHERITED = ("colormap", "contrast_limits", "gamma")


#: For objects that are negative, and positive.
VERDICT_COLOURS = ("#3f8fe0", "#ff4d1a")


def label_colours(*colours: str) -> CyclicLabelColormap:
    """Colours for labels 1, 2, ..., in turn. A direct colormap would have napari compile code."""
    return CyclicLabelColormap(colors=["transparent", *colours])


def _finite(data: AnyArray, colour: bool) -> Array:
    pixels = sample(data, colour)
    values = (pixels[..., :3] if colour else pixels).astype(float).ravel()
    values = values[np.isfinite(values)]
    return values if values.size else np.zeros(1)


def _limits(low: float, high: float) -> tuple[float, float]:
    if np.float32(low) < np.float32(high):
        return float(low), float(high)
    return (0.0, float(high)) if high > 0 else (float(low), float(low) + max(1.0, abs(float(low))))


def usual_limits(data: AnyArray, colour: bool) -> tuple[float, float]:
    """Contrast limits for an image of which nothing is known."""
    if colour and data.dtype == np.uint8:
        return 0, 255
    return _limits(*np.percentile(_finite(data, colour), [0.1, 99.9]))


def _strong(values: Array) -> float:
    """A size that only a few of the non-zero values exceed."""
    sizes = np.abs(values[values != 0])
    return float(np.percentile(sizes, 99.5)) if sizes.size else 1.0


def _signed(values: Array) -> dict[str, Any]:
    strong = _strong(values)
    return {"colormap": DIVERGING, "contrast_limits": (-strong, strong)}


def _component(name: str, values: Array) -> dict[str, Any]:
    if name == "hue":
        return {"colormap": CYCLIC, "contrast_limits": (0, 360)}
    if name in ("in-phase", "quadrature"):
        return _signed(values)
    if name.startswith("stain"):
        return {"colormap": "gray", "contrast_limits": (0, _strong(values))}
    if name in ("x", "y", "z"):
        return {
            "colormap": "viridis",
            "contrast_limits": _limits(*np.percentile(values, [0.5, 99.5])),
        }
    return {
        "colormap": name if name in ("cyan", "magenta", "yellow") else "gray",
        "contrast_limits": (0, 1),
    }


def image_style(
    kind: Kind, name: str, data: AnyArray, colour: bool, source: Source, directions: int | None
) -> dict[str, Any]:
    """How an Image layer is shown; `data` may be its coarsest level."""
    style = {**_colours(kind, name, data, colour, source, directions), "rgb": colour}
    if not source.additive or kind is Kind.SPECTRUM:
        return style
    if style.get("colormap") is DIVERGING:  # white at zero would outshine the other channels
        style["colormap"] = DIVERGING_ON_BLACK
    elif kind is Kind.MAGNITUDE and not source.colour:
        style["colormap"] = source.style["colormap"]
    return style | {"blending": "additive"}


def _colours(
    kind: Kind, name: str, data: AnyArray, colour: bool, source: Source, directions: int | None
) -> dict[str, Any]:
    if kind is Kind.ORIENTATION:
        return {"colormap": CYCLIC, "contrast_limits": (0, directions or 360)}
    if data.dtype == bool:
        return {"contrast_limits": (0, 1)}
    inherited = {} if source.labels or source.colour else {"colormap": source.style["colormap"]}
    if kind is Kind.FILTERED and not source.labels:
        low, high = source.style["contrast_limits"]
        as_source = dict(source.style) if inherited else {"contrast_limits": (low, high)}
        if data.dtype.kind != "f":
            return as_source
    if data.dtype == np.uint8 and kind in (Kind.TONED, Kind.COLOUR):
        return {**inherited, "contrast_limits": (0, 255)}
    values = _finite(data, colour)
    if kind is Kind.COMPONENTS:
        return _component(name, values)
    if kind is Kind.SIGNED:
        return _signed(values)
    if kind is Kind.MAGNITUDE:
        return {"contrast_limits": (0, _strong(values))}
    if kind is Kind.SPECTRUM:
        return {
            "colormap": "inferno",
            "contrast_limits": _limits(*np.percentile(values, [5, 99.99])),
        }
    if kind is Kind.COLOUR:
        return {"contrast_limits": _limits(0, max(values.max(), 1))}
    if kind is Kind.FILTERED and not source.labels:
        # A kernel that does not sum to 1 moves the result out of the source's contrast.
        before = _finite(source.pixels(-1), source.colour)
        if abs(values.mean() - before.mean()) <= 0.2 * max(np.ptp(before), high - low):
            return as_source
    ends = np.percentile(values, [0.1, 99.9] if data.dtype.kind == "f" else [0, 100])
    return {
        **inherited,
        "contrast_limits": _limits(*(ends if ends[0] < ends[1] else (values.min(), values.max()))),
    }
