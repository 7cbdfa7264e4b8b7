"""A page that was cut out or turned straight is shown in place of its scan, ink black on white."""

from typing import Any

from napari.utils import DirectLabelColormap

from ..recipes.lineage import Origin
from ..recipes.step import finds_ink


def covers_its_scan(result: Origin, source: Origin) -> bool:
    """Whether the source would show askew around the result."""
    return any(move.placing.is_page for move in result.moves[len(source.moves) :])


def is_clean_page(result: Origin) -> bool:
    """Whether it is the ink of such a page, which has no scan to lie on."""
    steps = (one.step for one in result.chain() if one.step)
    return result.mask and any(move.placing.is_page for move in result.moves) and finds_ink(steps)


def ink_style() -> dict[str, Any]:
    return {"colormap": DirectLabelColormap(color_dict={0: "white", None: "black"}), "opacity": 1}


#: As an Image layer, a preview spares the wait while napari compiles code for those colours.
INK_PREVIEW = {"colormap": "gray_r", "contrast_limits": (0, 1), "interpolation2d": "linear"}
