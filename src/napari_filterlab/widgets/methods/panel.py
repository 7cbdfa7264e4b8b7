"""What is shown of a method, in its own widget and as a step of a chain."""

from collections.abc import Callable, Mapping
from typing import Any

from ...core.declaration import Method
from ...core.outputs import Kind
from ...core.run import Run
from ...images import units
from ...layers.charts import Chart
from ...layers.names import POWERS, settings_text
from ...layers.preview import Preview
from ...recipes.step import Step
from ...recipes.wording import brief
from ..common.layout import Dropdown, Note, column, fold_out, holding, labelled
from ..controls.form import Form
from .column_menus import ColumnMenus
from .plots import OrientationLegend, Plots

_EACH_PLANE, _VOLUME, _CURRENT_SLICE = "each plane", "volume", "current slice only"
_THROUGH_Z = "through Z, if any"
_MOST_NUMBERS = 12


def _numbers_text(numbers: Mapping[str, Any]) -> str:
    lines = []
    for name, value in numbers.items():
        kind, before, channel = name.partition("_before")
        if before:
            after = numbers[f"{kind}_after{channel}"]
            lines.append(f"{kind} pixels{channel}: {value:,} before, {after:,} after")
        elif name not in ("mask", "weights") and "_after" not in name:
            lines.append(f"{name.replace('_', ' ')}: {brief(value)}")
    return "\n".join([*lines[:_MOST_NUMBERS], "…"] if lines[_MOST_NUMBERS:] else lines)


def _in_real_units(step: Step) -> dict[str, str]:
    """For each size in pixels that is set, what it comes to on a calibrated layer."""
    image, found = step.made_on, {}
    if image is None or not image.unit or len(image.axes) < step.dims:
        return {}
    seen = step.spatial_axes(image)
    unit = "mm" if seen.unit == "inch" else seen.unit
    sides = [axis.in_unit(unit) for axis in seen.axes]
    if any(side.unit != unit or not side.step for side in sides):
        return {}
    for name, value in (step.method.defaults | dict(step.parameters)).items():
        counts = getattr(step.method.parameters[name].spec, "unit", "")
        if counts == "px²" and value:
            for side in sides:
                value *= side.step
            found[name] = f"{brief(float(value))} {units.symbol(unit)}{POWERS[step.dims]}"
        elif counts == "px" and value and step.method.family == "objects":
            found[name] = f"{brief(float(value * sides[-1].step))} {units.symbol(unit)}"
    return found


class MethodPanel:
    """`changed` is called when the user changes a setting, and `theme` gives napari's."""

    def __init__(
        self, method: Method, changed: Callable[[], object], theme: Callable[[], str]
    ) -> None:
        self.method, self._theme = method, theme
        self.charts: list[Chart] = []
        self._directions: int | None = None
        self.form = Form(method, changed)
        self.column_menus = ColumnMenus(self.form)
        self.planes = Dropdown(
            [(_EACH_PLANE, _EACH_PLANE)], "Which part of a stack to filter, and how."
        )
        self.numbers, self._sizes = Note(), Note(small=True)
        self._caveat = Note(small=True)
        self.plots, self.legend = Plots(), OrientationLegend()
        self._planes_row = column(labelled("planes", self.planes), self._sizes)
        #: For what a widget adds above and below the controls.
        self.above, self.below = column(), column()
        if any(output.kind is Kind.ORIENTATION for output in method.outputs):
            self.below.append(holding(self.legend))
        explanation = Note(" ".join(method.explanation.partition("\n")[2].replace("`", "").split()))
        self.widget = column(
            Note(method.summary),
            self.above,
            self.form.widget,
            self._planes_row,
            self._caveat,
            self.numbers,
            self.below,
            holding(self.plots),
            fold_out("How it works", explanation),
        )
        if method.table:  # its many controls would push the level's histogram out of sight
            self.widget.insert(1, self.widget.pop(-2))
        self.planes.changed.connect(self._planes_chosen)
        self.planes.changed.connect(lambda: changed())
        self.plots.dragged.connect(self._dragged)

    def offer_planes(self, ndim: int, current_slice: bool = True, in_chain: bool = False) -> None:
        """A chain goes on to other images, so it can leave the choice to each."""
        stack, scopes = ndim > 2 and self.method.moves != "axes", [_EACH_PLANE]
        if in_chain and self.method.volumes:
            scopes.append(_THROUGH_Z)
        if stack and self.method.volumes:
            scopes.append(_VOLUME)
        if stack and current_slice:
            scopes.append(_CURRENT_SLICE)
        self.planes.offer([(scope, scope) for scope in scopes])
        self._planes_row.native.setVisible(len(scopes) > 1)

    def _planes_chosen(self) -> None:
        self.form.set_volume(self.planes.chosen in (_VOLUME, _THROUGH_Z))

    @property
    def current_slice(self) -> bool:
        return self.planes.chosen == _CURRENT_SLICE

    @property
    def through_z(self) -> bool:
        return self.planes.chosen == _THROUGH_Z

    def values(self) -> dict[str, Any]:
        return self.form.values() | ({"spatial_dims": 3} if self.planes.chosen == _VOLUME else {})

    def set_values(
        self, values: Mapping[str, Any], current_slice: bool = False, through_z: bool = False
    ) -> None:
        scope = _CURRENT_SLICE if current_slice else _EACH_PLANE
        if through_z or values.get("spatial_dims") == 3:
            scope = _THROUGH_Z if through_z else _VOLUME
        self.planes.chosen = scope if scope in self.planes.items else _EACH_PLANE
        self.form.set_values(values)

    def reset(self) -> None:
        self.planes.chosen = _EACH_PLANE
        self.form.reset()

    def clear(self) -> None:
        self.numbers.say("")
        self.charts = []
        self.draw()

    def show_step(self, step: Step, previewing: bool) -> None:
        """What can be said before anything is computed."""
        volume = step.dims == 3
        per_axis = {
            k: v
            for k, v in step.arguments.items()
            if volume and isinstance(v, tuple) and len(v) == 3
        }
        self._sizes.say(f"Along each axis: {settings_text(per_axis)}" if per_axis else "")
        self._caveat.say(self.method.preview_caveat if previewing else "")
        self.form.show_sizes(_in_real_units(step))

    def show_run(self, run: Run, remarks: Mapping[str, str] | None = None) -> None:
        self.form.show_found(run.resolved, remarks)
        self.numbers.say(_numbers_text(run.numbers))
        self.column_menus.columns = run.details.get("columns", ())
        self._directions = run.details.get("directions")
        if "levels" in run.details:  # the sliders are for a second image's brightness
            self.form.fit_range(*run.details["levels"])
        self.draw()

    def show_preview(self, preview: Preview) -> None:
        if preview.ends:
            self.form.fit_range(*preview.ends)
        self.charts = preview.charts
        self.show_run(preview.run, preview.remarks)

    def draw(self, _event: object = None) -> None:
        self.plots.draw(self.charts, self._theme())
        self.legend.draw(self._directions, self._theme())

    def _dragged(self, name: str, value: float) -> None:
        self.form.controls[name].value = value
