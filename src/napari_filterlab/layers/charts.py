"""The numbers behind each widget's plots. Runs in a worker; the widgets only draw them."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from ..algorithms.colour.conversions import XYZ
from ..algorithms.frequency.transform import centred_frequencies, centred_magnitude
from ..core import boxes
from ..core.boxes import Box
from ..core.declaration import Method
from ..core.dtypes import Array
from ..core.field import Field
from ..core.plan import Plan
from ..core.statistics import histograms
from ..core.statistics.histograms import Histogram

_POINTS = 256
_SAMPLE_SIDE = 768
_RINGS = 2048
_MESH = 41


class Curve(NamedTuple):
    """Heights are on a 0..1 scale, unless the chart shows its y axis."""

    name: str
    x: Array
    y: Array
    style: Literal["area", "second area", "line", "dots"]


@dataclass
class Chart:
    x_label: str = ""
    y_label: str = ""
    curves: list[Curve] = field(default_factory=list)
    marker: float | None = None
    #: The parameter that dragging the marker sets.
    drags: str = ""
    matrix: Array | None = None
    #: A transfer function on a square about zero frequency, and half that square's width.
    surface: tuple[Array, float] | None = None


def _unit(values: Array, from_zero: bool = True) -> Array:
    finite = values[np.isfinite(values)]
    low, high = (0 if from_zero else finite.min(), finite.max()) if finite.size else (0, 1)
    return (values - low) / ((high - low) or 1)


def _histogram_curve(found: Histogram) -> Curve:
    starts = np.arange(0, len(found.counts), math.ceil(len(found.counts) / _POINTS))
    sizes = np.diff(starts, append=len(found.counts))
    levels = np.add.reduceat(found.levels.astype(float), starts) / sizes
    return Curve("histogram", levels, _unit(np.add.reduceat(found.counts, starts) / sizes), "area")


def column_chart(heading: str, values: Array) -> Chart:
    """The histogram of a table's column, as bars."""
    finite = values[np.isfinite(values)].astype(float)
    counts, edges = np.histogram(finite, int(np.clip(math.sqrt(finite.size), 8, 64)))
    bars = Curve("", np.repeat(edges, 2), np.pad(np.repeat(counts, 2), 1), "second area")
    return Chart(heading, "objects", [bars])


def _level_charts(plan: Plan) -> list[Chart]:
    """The column that tells positive objects. Heights are logarithms, or a few would not show."""
    if "column" not in plan.run.details:
        return []
    (heading, values), level = plan.run.details["column"], plan.run.numbers["level"]
    finite = values[np.isfinite(values)].astype(float)
    count = plan.run.numbers["positives"]
    heading += f": {count:,} of {len(values):,} positive, {count / max(len(values), 1):.1%}"
    edges, chart = np.histogram_bin_edges(finite, 64), Chart(heading, marker=level, drags="level")

    def bars(part: Array) -> tuple[Array, Array]:
        return np.repeat(edges, 2), np.pad(np.repeat(np.log1p(np.histogram(part, edges)[0]), 2), 1)

    chart.curves.append(Curve("negative", *bars(finite[finite <= level]), "second area"))
    chart.curves.append(Curve("positive", *bars(finite[finite > level]), "line"))
    return [chart]


def _threshold_chart(method: Method, plan: Plan) -> Chart:
    details, level = plan.run.details, plan.run.numbers.get("threshold")
    found = details.get("histogram") or histograms.histogram(plan.source.luma()).first
    chart = Chart(
        "intensity",
        curves=[_histogram_curve(found)],
        drags="level" if "level" in method.parameters else "",
    )
    chart.marker = level[0] if isinstance(level, list) else level
    if (criterion := details.get("criterion")) is not None and np.isfinite(criterion).any():
        every = math.ceil(len(criterion) / (4 * _POINTS))
        chart.curves.append(
            Curve("criterion", found.levels[::every], _unit(criterion, False)[::every], "line")
        )
    return chart


def _sampled(image: Field, box: Box) -> Array:
    """Values of the first channel from the middle of the view."""
    middle = [
        slice(
            max(s.start, (s.start + s.stop - _SAMPLE_SIDE) // 2),
            min(s.stop, (s.start + s.stop + _SAMPLE_SIDE) // 2),
        )
        for s in box
    ]
    pixels = image.port.read(tuple(middle)).astype(float)
    return pixels.reshape(-1, pixels.shape[-1] if image.channels else 1)


def _tone_chart(method: Method, plan: Plan, box: Box) -> Chart:
    before, after = (_sampled(image, box)[:, 0] for image in (plan.source, plan.fields[0]))
    valid = np.isfinite(before) & np.isfinite(after)
    before, after = (values[valid] if valid.any() else np.zeros(1) for values in (before, after))
    low, high = plan.run.resolved.get("value_range") or (before.min(), before.max())
    high = high if high > low else low + 1
    if method.trait == "rescales":
        after = low + (high - low) * _unit(after, False)
    elif (
        plan.fields[0].dtype != plan.source.dtype
        or plan.fields[0].about_zero
        or "other" in method.parameters
    ):
        counts, edges = np.histogram(after, 64)  # the result has an axis of its own
        middles = (edges[1:] + edges[:-1]) / 2
        return Chart(
            "result in view", curves=[Curve("after", middles, _unit(counts), "second area")]
        )
    chart = Chart("intensity in view, red channel" if plan.source.channels else "intensity in view")
    edges = np.linspace(low, high, 65)
    for name, values, style in (("before", before, "area"), ("after", after, "second area")):
        counts = np.histogram(np.clip(values, low, high), edges)[0]
        chart.curves.append(Curve(name, (edges[1:] + edges[:-1]) / 2, _unit(counts), style))  # type: ignore[arg-type]
    if method.reach == "pixel":
        levels, first = np.unique(before, return_index=True)
        every = math.ceil(len(levels) / (4 * _POINTS))
        chart.curves.append(
            Curve("transfer", levels[::every], (after[first][::every] - low) / (high - low), "line")
        )
    return chart


def _chromaticity_chart(plan: Plan, box: Box) -> Chart:
    pixels = _sampled(plan.fields[0], box)
    x, y = pixels[:: math.ceil(len(pixels) / 3000), :2].T
    corners = (XYZ / XYZ.sum(axis=0))[:2, [0, 1, 2, 0]]
    return Chart(
        "x", "y", [Curve("pixels", x, y, "dots"), Curve("sRGB", corners[0], corners[1], "line")]
    )


def transfer_surface(transfer: Any) -> tuple[Array, float]:
    """Out to twice where it stops changing, so that a narrow filter is no mere spike."""
    fine = np.linspace(-0.5, 0.5, 401)
    gains = transfer(fine[:, None], fine[None])
    changing = np.abs(gains - gains[0, 0]) > 0.05 * np.ptp(gains)
    reach = float(f"{np.abs(fine[np.argwhere(changing)]).max(initial=0.005) * 2:.2g}")
    reach = min(reach, 0.5)
    fine = np.linspace(-reach, reach, _MESH * 5)
    cells = transfer(fine[:, None], fine[None]).reshape(_MESH, 5, _MESH, 5)
    mesh, lowest = cells[:, 2, :, 2], cells.min(axis=(1, 3))
    # A notch may lie between the lines of the mesh.
    return (lowest if getattr(transfer, "points", None) else mesh), reach


class PowerRings(NamedTuple):
    """One plane's power, summed in thin rings about zero frequency."""

    radius: Array
    power: Array
    cells: Array
    shape: tuple[int, ...]

    @classmethod
    def of(cls, image: Field, box: Box) -> "PowerRings":
        plane = (*box[:-2], *boxes.whole(image.shape[-2:]))
        key = ("rings", image.port.token, boxes.starts(plane))
        if key not in image.run.settled:
            pixels = image.luma().port.read(plane).reshape(image.shape[-2:]).astype(np.float32)
            ring = (
                np.ceil(np.hypot(*centred_frequencies(pixels.shape)) * _RINGS - 1e-9)
                .astype(int)
                .ravel()
            )
            power = np.bincount(ring, np.square(centred_magnitude(pixels), dtype=float).ravel())
            image.run.settled[key] = cls(
                np.arange(len(power)) / _RINGS, power, np.bincount(ring), pixels.shape
            )
        return image.run.settled[key]

    def readout(self, frequency: float) -> str:
        inside = self.power[self.radius <= frequency].sum() / (self.power.sum() or 1)
        radii = " x ".join(dict.fromkeys(f"{frequency * n:.3g}" for n in self.shape))
        return (
            f"period {1 / frequency:.3g} px, radius {radii} in the spectrum, "
            f"{inside:.2%} of the power inside"
        )

    def chart(self, transfer: Any, marker: float | None) -> Chart:
        starts = np.arange(0, len(self.power), 16)
        mean = np.add.reduceat(self.power, starts) / np.maximum(
            np.add.reduceat(self.cells, starts), 1
        )
        shown = (mean > 0) & (self.radius[starts] <= 0.5)
        chart = Chart("cycles per pixel", marker=marker)
        height = 1.0
        if transfer is not None:
            radius = np.linspace(0, 0.5, 2 * _POINTS + 1)
            row, column = (getattr(transfer, "points", None) or [(0, 1)])[
                0
            ]  # towards the first notch
            angle = math.atan2(row, column)
            gain = transfer(radius * math.sin(angle), radius * math.cos(angle))
            chart.surface = transfer_surface(transfer)
            chart.y_label, height = "H", max(1.0, gain.max())
            chart.curves.append(Curve("H", radius, gain, "line"))
        power = height * _unit(np.log(mean[shown]), False)
        chart.curves.insert(0, Curve("log power", self.radius[starts][shown], power, "area"))
        return chart


def settled_charts(method: Method, plan: Plan) -> list[Chart]:
    """The charts that a finished run holds all the numbers for."""
    details = plan.run.details
    if "transfer" in details:
        return []
    found = [_threshold_chart(method, plan)] if "histogram" in details else _level_charts(plan)
    return found + ([Chart(matrix=details["mask"])] if "mask" in details else [])


def charts(
    method: Method, values: dict[str, Any], plan: Plan, box: Box
) -> tuple[list[Chart], dict[str, str]]:
    """The method's charts for the part in view, and a remark for each of its frequencies."""
    details, found, remarks = plan.run.details, _level_charts(plan), {}
    frequencies = [
        n for n, p in method.parameters.items() if getattr(p.spec, "unit", "") == "cycles/px"
    ]
    if frequencies:
        rings = PowerRings.of(plan.source, box)
        radii = [n for n in frequencies if n not in ("points", "width", "radius") and values[n]]
        remarks = {name: rings.readout(values[name]) for name in radii}
        found.append(
            rings.chart(details.get("transfer"), values[radii[0]] if len(radii) == 1 else None)
        )
    elif "histogram" in details or "threshold" in plan.run.numbers:
        found.append(_threshold_chart(method, plan))
    elif method.family == "histogram" and plan.fields:
        found.append(_tone_chart(method, plan, box))
    elif method.outputs and method.outputs[0].components == ("x", "y", "z"):
        found.append(_chromaticity_chart(plan, box))
    if "mask" in details:
        found.append(Chart(matrix=details["mask"]))
    return found, remarks
