"""Putting a table together: the measured columns, and those that follow from them."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....core import contents, inputs
from ....core.dtypes import Array
from ....core.field import Field
from ....core.geometry.regions import Painted, apart
from ....core.nodes import Port
from ....core.plan import Columns
from ....core.run import Run
from ...shared import formulas
from ..labelling import label_objects
from ..masks import as_integers, as_mask, is_mask
from .columns import Images, planes_of, stacked, usual_columns
from .extras import extra_columns
from .levels import automatic_level
from .parameters import assignments
from .relating import parents, rows_in, taken

_LENGTHS = ("perimeter", "axis_major_length", "axis_minor_length", "feret_diameter_max")


def in_full(image: Field) -> Field:
    """A preview numbers only the objects near the view, which a table cannot go by."""
    return replace(image, run=replace(image.run, focus=None))


def as_objects(image: Field) -> Field:
    image = image.luma()
    return label_objects(image) if is_mask(image) else as_integers(image)


def _related(other: Field, labels: Field) -> Field:
    other = replace(other, run=replace(other.run, focus=None, numbers={}))  # they are not counted
    contents.check_for_objects(other, reads_labels=True)
    return inputs.spread(as_objects(other), labels)


def _left_out(block: Array, other: Array, out: Array) -> None:
    out[...] = np.where(as_mask(other), 0, block)


def _one_turn(
    labels: Field,
    images: Images,
    spacing: Sequence[float],
    extra: Sequence[str],
    others: Sequence[Field | None],
) -> Columns:
    without, spots, within = others
    if without:
        labels = labels.map(_left_out, others=[without], nan="ignore").kept()
    labels = inputs.spread(labels, next(iter(images.values()), labels))
    table = usual_columns(labels, images, spacing)
    if extra:
        table |= extra_columns(labels, images, spacing, extra, table)
    if spots:
        homes = parents(_related(spots, labels), labels)
        rows = rows_in(table, homes | {"label": homes["parent"]})
        table["spot_count"] = np.bincount(rows, minlength=len(table["label"]))
    if within:
        homes = parents(labels, _related(within, labels))
        table["parent"] = taken(homes["parent"], rows_in(homes, table), 0)
    return table


def measured(
    labels: Field,
    images: Images,
    spacing: Sequence[float],
    extra: Sequence[str] = (),
    without: Field | None = None,
    spots: Field | None = None,
    within: Field | None = None,
) -> Columns:
    """Regions that overlap are painted and measured in turns, and on every plane of a stack.

    The table is kept with the statistics, so that a level can be dragged without measuring again.
    """
    others, extra = (without, spots, within), tuple(dict.fromkeys(extra))
    pixels = [one and one.port.token for one in (labels, *images.values(), *others)]
    key = measured, labels.dims, *pixels, *images, *spacing, extra
    if key not in labels.run.settled:
        turns = [labels]
        if labels.regions:
            groups = apart(labels.regions, labels.shape)
            nodes = (Painted(group, labels.shape, labels.is_lazy) for group in groups)
            turns = [replace(labels, port=Port(node)) for node in nodes]
        table = stacked([_one_turn(one, images, spacing, extra, others) for one in turns])
        if len(turns) > 1:
            order = np.lexsort([table["label"], *reversed(planes_of(table))])
            table = {name: column[order] for name, column in table.items()}
        labels.run.settled[key] = table
    return dict(labels.run.settled[key])


def note_lengths(table: Columns, dims: int, run: Run) -> None:
    """The power of length of each column that has one, also among those of cells and rings."""
    powers = dict.fromkeys((*_LENGTHS, "equivalent_diameter_area"), 1) | {"surface": 2}
    powers |= dict.fromkeys(("area", "area_convex", "area_filled"), dims)
    powers |= {f"centroid-{axis}": 1 for axis in range(dims)}
    parts = [name.removesuffix("centroid-0") for name in table if name.endswith("_centroid-0")]
    known = {part + name: power for part in ("", *parts) for name, power in powers.items()}
    known |= {name: 1 for name in table if "centroid_weighted-" in name}
    run.details["lengths"] = {name: known[name] for name in table if name in known}


def worked_out(name: str, formula: str, table: Columns) -> Array:
    """A formula that is one column's name, even one such as centroid-0, gives that column."""
    if formula.strip() in table:
        return table[formula.strip()]
    try:
        values = formulas.evaluated(formulas.parsed(formula), table)
    except ValueError as error:
        known = textwrap.shorten(", ".join(one for one in table if "-" not in one), 150)
        raise ValueError(f"{name}: {error} Among the columns are {known}.") from None
    return np.array(np.broadcast_to(values, table["label"].shape))


def _with_column(table: Columns, name: str, values: Array) -> Columns:
    if name in table:
        raise ValueError(f"The table already has a column {name}; give the new one another name.")
    return table | {name: values}


def with_formulas(table: Columns, text: str) -> Columns:
    for name, formula in assignments(text):
        table = _with_column(table, name, worked_out(name, formula, table))
    return table


def with_positive(table: Columns, formula: str | None, level: float | None, run: Run) -> Columns:
    if formula is None:
        return table
    values = worked_out("positive", formula, table)
    if level is None and not len(values):  # an empty field has no level to compare or average
        values = values.astype(bool)
    if values.dtype != bool:
        if level is None:
            level = run.resolved["level"] = _found_level(formula, values, run)
        run.numbers["level"], run.details["column"] = level, (formula, values)
        values = values > level
    run.numbers["positives"] = int(values.sum())
    return _with_column(table, "positive", values)


def verdicts_in(table: Columns) -> Array | None:
    """The column by which objects are coloured: the last that is true or false."""
    return next((column for column in reversed(table.values()) if column.dtype == bool), None)


def _found_level(formula: str, values: Array, run: Run) -> float:
    level, is_sure = automatic_level(values)
    advice = "set level, from an image that has both kinds."
    if level is None:
        run.doubt(f"{formula} shows no two kinds of object, so none counts as positive; {advice}")
    elif not is_sure:
        run.doubt(f"{formula} hardly tells positive from negative objects; {advice}")
    return float(values[np.isfinite(values)].max(initial=0)) if level is None else level
