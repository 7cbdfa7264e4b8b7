"""What a comparison's grid and its figure show: each picture with its caption and contrast."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from napari.utils import Colormap
from napari.utils.colormaps import ensure_colormap

from ...algorithms import find
from ...comparison.rivals import finds_edges
from ...comparison.scores import ESTIMATED, RANKED_BY, Row
from ...core.dtypes import Array
from ...core.outputs import Kind
from ...recipes.wording import brief
from .. import styles
from ..names import settings_text
from ..sources import sample
from .pairs import OVERLAP_COLOURS

HEADINGS = {"f_measure": "F", "iou": "IoU", "psnr": "PSNR", "ssim": "SSIM", "mae": "MAE"}
HEADINGS |= {ESTIMATED: "est. PSNR", "object_f1": "object F1", "boundary_f": "boundary F"}
HEADINGS |= {"pratt": "Pratt", "edge_level": "edge level"}
HEADINGS |= {"boundary_precision": "boundary precision", "boundary_recall": "boundary recall"}
_OVERLAP = Colormap(["black", *OVERLAP_COLOURS], name="filterlab overlap")
_LABEL_COLOURS = np.array([styles.wheel(0.618 * i) for i in range(64)]) * 200 + 55


class Panel(NamedTuple):
    caption: str
    pixels: Array
    colour: bool
    #: Colormap, contrast and gamma: one and the same object for panels on a shared scale.
    #: Labels have none.
    style: dict[str, Any]
    #: Whether it has lines of one pixel, which break when it is shrunk.
    fine: bool = False

    def rendered(self) -> Array:
        """As 8-bit RGB."""
        if not self.style:
            colours = _LABEL_COLOURS.astype(np.uint8)[self.pixels.astype(int) % len(_LABEL_COLOURS)]
            return np.where(self.pixels[..., None] != 0, colours, np.uint8(0))
        low, high = self.style["contrast_limits"]
        shares = np.clip(np.nan_to_num((self.pixels - float(low)) / (high - low)), 0, 1)
        levels = np.rint(255 * shares ** self.style["gamma"]).astype(np.uint8)
        if self.colour:
            return levels[..., :3]
        table = ensure_colormap(self.style["colormap"]).map(np.linspace(0, 1, 256))[:, :3]
        return np.rint(255 * table).astype(np.uint8)[levels]


def title_of(row: Row) -> str:
    return find(row.method).title if row.error is None else row.method


def caveats(rows: Sequence[Row]) -> list[str]:
    """What a reader must know before concluding that one edge operator is the better one."""
    edges = [row for row in rows if "boundary_f" in row.scores]
    as_set = [title_of(row) for row in edges if "edge_level" not in row.scores]
    if not 0 < len(as_set) < len(edges):
        return []
    names = " and ".join(dict.fromkeys(as_set))
    return [f"Gradients are scored at their best level, but {names} only as set."]


def _caption(row: Row, in_full: bool) -> str:
    """In full, with the settings that were left at their defaults and with all scores."""
    settings, keys = dict(row.parameters), [key for key in RANKED_BY if key in row.scores][:1]
    if in_full:
        defaults = {k: v for k, v in find(row.method).defaults.items() if v}
        settings, keys = defaults | settings | row.evidence.resolved, list(row.scores)
        settings = {k: v for k, v in settings.items() if k != "spatial_dims" or v == 3}
    else:
        settings = {k: v for k, v in settings.items() if not k.startswith("dark_")}
    settings.pop("channel_axis", None)
    scores = [f"{HEADINGS.get(key, key)}={brief(round(row.scores[key], 3))}" for key in keys]
    return "\n".join(filter(None, [title_of(row), settings_text(settings), ", ".join(scores)]))


def _style(low: float, high: float, colormap: object = "gray") -> dict[str, Any]:
    return {"colormap": colormap, "contrast_limits": (low, high), "gamma": 1}


def _limits(pixels: Array, colour: bool) -> tuple[float, float]:
    return styles.usual_limits(sample(pixels, colour, 128), colour)


class Panels:
    """For rows of one comparison. `style` is the input's, if a layer has one."""

    def __init__(self, rows: Sequence[Row], style: Mapping[str, Any] | None = None) -> None:
        self._rows = [row for row in rows if row.error is None]
        first = self._rows[0].evidence
        image, colour, judge = first.image, first.image_is_colour, first.judge
        self._usual = _limits(image, colour)
        self._own = _style(*((0, 255) if image.dtype == np.uint8 else self._usual))
        self._own |= style or {}
        self._mask, self._overlap = _style(0, 1), _style(0, 3, _OVERLAP)
        self._styles: dict[object, dict[str, Any]] = {}
        #: The input and, if there is one, the reference.
        self.given = [Panel("input", image, colour, self._own)]
        if judge is None:
            return
        if all("boundary_f" in row.scores for row in self._rows):
            shown = Panel(
                f"reference: {judge.edges_taken}", judge.boundaries.thin, False, self._mask
            )
        elif judge.content == "intensities" or "psnr" in self._rows[0].scores:
            scale = self._scale([_limits(judge.pixels, judge.colour)])
            shown = Panel("reference", judge.pixels, judge.colour, scale)
        else:
            scale = {} if judge.content == "labels" else self._mask
            shown = Panel("reference", judge.true_objects, False, scale)
        self.given.append(shown)

    def _scale(self, limits: Sequence[tuple[float, float]]) -> dict[str, Any]:
        """The input's, for values that are about the input's."""
        low, high = min(low for low, _ in limits), max(high for _, high in limits)
        alike = np.abs(np.subtract((low, high), self._usual)).sum() < np.ptp(self._usual)
        return self._own if alike else _style(low, high)

    @staticmethod
    def _group(row: Row) -> tuple[Kind, str]:
        """Edge operators' magnitudes differ up to sixteenfold in scale, so each keeps its own."""
        return row.evidence.kind, row.method if row.evidence.kind is Kind.MAGNITUDE else ""

    def _style_of(self, row: Row) -> dict[str, Any]:
        kind, _ = group = self._group(row)
        if row.evidence.result.dtype == bool or kind is Kind.LABELS:
            return self._mask if row.evidence.result.dtype == bool else {}
        if group not in self._styles:
            kin = (one.evidence for one in self._rows if self._group(one) == group)
            limits = [_limits(one.result, one.colour) for one in kin]
            top = float(np.abs(limits).max())
            if kind is Kind.FILTERED:
                self._styles[group] = self._scale(limits)
            elif kind is Kind.SIGNED:
                self._styles[group] = _style(-top, top, styles.DIVERGING)
            else:
                self._styles[group] = _style(np.min(limits), np.max(limits))
        return self._styles[group]

    @staticmethod
    def _difference(row: Row, side: int | None = None) -> Array | None:
        """From the reference, or else the input; for colour, in the channel that differs most."""
        seen = row.evidence
        other = seen.judge.pixels if "psnr" in row.scores else seen.image
        in_its_units = "psnr" in row.scores or seen.kind is Kind.FILTERED
        if seen.agreement is not None or not in_its_units or other.ndim != seen.result.ndim:
            return None
        a, b = (sample(one, seen.colour, side) if side else one for one in (seen.result, other))
        if not seen.colour:
            return np.subtract(a, b, dtype=float)
        each = np.subtract(a[..., :3], b[..., :3], dtype=float)
        return np.take_along_axis(each, np.abs(each).argmax(-1, keepdims=True), -1)[..., 0]

    @cached_property
    def _error_style(self) -> dict[str, Any] | None:
        """Fitted to the middling result, since the worst would leave all others blank."""
        found = (self._difference(row, 128) for row in self._rows)
        sizes = [np.abs(_limits(one, False)).max() for one in found if one is not None]
        top = float(f"{np.median(sizes):.2g}") if sizes else None
        return None if top is None else _style(-top, top, styles.DIVERGING)

    def legend(self) -> str:
        """What the errors' colours mean; nothing if no row has an error to show."""
        sentences = []
        if any(row.evidence.agreement is not None for row in self._rows):
            sentences.append("White: right. Orange: false. Blue: missed.")
        if self._error_style:
            other = "reference" if any("psnr" in row.scores for row in self._rows) else "input"
            top = brief(self._error_style["contrast_limits"][1])
            sentences.append(f"Red: brighter than the {other}. Blue: darker. Full colour: {top}.")
        return " ".join(sentences)

    def of(self, row: Row, error: bool = False, in_full: bool = False) -> Panel:
        caption, seen = _caption(row, in_full), row.evidence
        fine = finds_edges(find(row.method))
        if error and seen.agreement is not None:
            return Panel(caption, seen.agreement, False, self._overlap, fine)
        if error and self._error_style and (difference := self._difference(row)) is not None:
            return Panel(caption, difference, False, self._error_style)
        return Panel(caption, seen.result, seen.colour, self._style_of(row), fine)
