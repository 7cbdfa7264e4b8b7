"""A table of objects under scikit-image's names, or of a whole image."""

import math
from functools import cache
from typing import Annotated, Any

import numpy as np

from ....core import contents, dtypes
from ....core.declaration import method
from ....core.dtypes import Array
from ....core.field import Field
from ....core.outputs import LABELS
from ....core.parameters import Number, SecondImage, Spacing, SpacingUnit
from ....core.plan import Columns, Measured
from ....core.stage import Layout
from ..masks import as_mask, is_mask
from . import relating
from .columns import Signal, stacked, with_plane
from .extras import extras_in
from .parameters import (
    AllChannels,
    ColumnFormula,
    EarlierTable,
    Extra,
    Formulas,
    PartName,
    Spots,
    assignments,
    images_on,
)
from .tabulating import (
    as_objects,
    in_full,
    measured,
    note_lengths,
    verdicts_in,
    with_formulas,
    with_positive,
)

#: Columns that say nothing of a whole image.
_OF_OUTLINES = ("centroid-", "perimeter", "axis_", "circularity")
_Spacing = Annotated[
    float | tuple[float, ...] | None,
    Spacing("The size of a pixel. Three values make the last three axes a volume."),
]
_Unit = Annotated[
    str | None,
    SpacingUnit(
        "The unit that tables name: that of a spacing which is given, or the one that a "
        "file's own is converted to."
    ),
]


@method(
    "Measure objects",
    "objects",
    LABELS,
    reach="whole object",
    statistics=("mask or labels",),
    volumes=True,
    labels=True,
    needs="mask or labels",
    table=True,
    words="analyze particles, regionprops, regionprops_table, results table, count cells, area, "
    "volume, size, shape, centroid, mean intensity, integrated density, features, csv, "
    "multi measure, plot z-axis profile, positive cells, classify, ratio, colocalization, "
    "relate objects, foci per cell",
    preview_caveat="The preview shows the objects, and Apply measures them. On a large mask it "
    "numbers only those near the view.",
)
def measure_objects(
    labels: Field,
    intensity: Annotated[
        Any,
        SecondImage(
            "The image whose brightness is measured, or a film or stack of such images.",
            "guide",
            deeper=True,
            none_means="none",
        ),
    ] = None,
    *,
    channels: AllChannels = None,
    positive: Annotated[
        str | None,
        ColumnFormula(
            "The column, or formula, that is high in positive objects; or a test such as "
            "Ki67_mean > 600. It gives the column positive.",
            label="positive by",
            none_means="none",
        ),
    ] = None,
    level: Annotated[
        float | None,
        Number("Objects above this are positive. By default it is found in each image."),
    ] = None,
    extra: Extra = (),
    formulas: Formulas = "",
    spots: Spots = None,
    table: Annotated[
        Any,
        EarlierTable(
            "An earlier table of objects with the same numbers, such as these cells' nuclei. It "
            "gets the new columns.",
            "any",
            label="add to table",
            advanced=True,
        ),
    ] = None,
    name: Annotated[
        str | None,
        PartName(
            "What these objects are, such as cell, ring or spots. It names their table, or stands "
            "before the columns that are added to an earlier one.",
            advanced=True,
        ),
    ] = None,
    without: Annotated[
        Any,
        SecondImage(
            "Objects whose pixels are left out: nuclei, for the cytoplasm.",
            "region",
            advanced=True,
            none_means="none",
        ),
    ] = None,
    within: Annotated[
        Any,
        SecondImage(
            "Larger objects. The column parent says in which one each lies.",
            "region",
            advanced=True,
            none_means="none",
        ),
    ] = None,
    spacing: _Spacing = None,
    unit: _Unit = None,
) -> Measured:
    """Measure each object's size, place, shape and brightness.

    The result is a dict of columns, with a row for each object: `label`; `plane` in a stack;
    `area`, which in 3D is the volume; `centroid-0`, …; `bbox-0`, …, in pixels; in 2D `perimeter`,
    `axis_major_length`, `axis_minor_length` and `circularity` = min(4π area / perimeter², 1); and
    with an intensity image `intensity_mean`, `intensity_min`, `intensity_max` and `intensity_sum`.
    A mask is labelled first. One plane of labels, or drawn regions, on a film give a row for each
    object and frame.

    `channels` gives such columns for each channel, as in `DAPI_mean`. `positive` is true where its
    column > level. With `table`, the nucleus, cell and ring of one number share a row.

    Examples
    --------
    >>> table = fl.measure_objects([[1, 1, 0, 2]], [[10, 20, 0, 70]], spacing=0.5)
    >>> table["area"], table["intensity_mean"]
    (array([0.5 , 0.25]), array([15., 70.]))
    """
    run, sides = labels.run, labels.per_axis(spacing or 1)
    objects = as_objects(in_full(labels) if positive or formulas else labels)
    images = images_on(objects, intensity, channels)
    typed = [*filter(None, [positive]), *(formula for _, formula in assignments(formulas))]
    extra = (*extra, *extras_in(typed, known=table or ()))
    prefix = "" if table is None else f"{(name := name or relating.unused_name(table))}_"
    signals = Signal.all_of(images)
    offered = [one.column(kind) for kind in ("mean", "max", "sum") for one in signals] + ["area"]
    run.details["columns"] = [column for column, _ in assignments(formulas)] + [
        prefix + column for column in ([*offered, "spot_count"] if spots else offered)
    ]

    @cache
    def work() -> Columns:
        found = measured(objects, images, sides, extra, without, spots, within)
        if table is not None:
            found = relating.joined(table, found, str(name), sides, run)
        run.details["planes"] = planes = next(iter(images.values()), objects).shape[: -len(sides)]
        repeats = math.prod(planes) // math.prod(objects.shape[: -len(sides)])
        run.numbers["objects"] = len(found["label"]) // repeats
        note_lengths(found, len(sides), run)
        return with_positive(with_formulas(found, formulas), positive, level, run)

    def verdicts() -> Field | None:
        tests = verdicts_in(work()) if positive or formulas else None
        if tests is None or run.details["planes"] != objects.shape[: -len(sides)]:
            return None
        return relating.painted(objects, work(), tests.astype(np.uint8) + 1)

    return Measured(objects, work, verdicts)


def _covered(block: Array, out: Array, everything: bool) -> None:
    out[...] = everything or as_mask(block).reshape(*out.shape, -1).any(axis=-1)


@method(
    "Measure whole image",
    "objects",
    LABELS,
    reach="whole object",
    statistics=("mask or labels",),
    volumes=True,
    labels=True,
    table=True,
    words="area fraction, percent area, coverage, confluence, mean gray value, image statistics, "
    "total intensity, pearson, area covered",
    preview_caveat="The preview shows the part that counts, and Apply measures it.",
)
def measure_image(
    image: Field,
    mask: Annotated[
        Any, SecondImage("A mask or labels: only the pixels that they cover count.", "region")
    ] = None,
    *,
    channels: AllChannels = None,
    extra: Extra = (),
    formulas: Formulas = "",
    spacing: _Spacing = None,
    unit: _Unit = None,
) -> Measured:
    """Measure the brightness of a whole image, or the area that a mask covers.

    The result is a table like that of `measure_objects`, with one row for each plane or volume.
    `area_fraction` is the share of it that is covered: by `mask`, or else by the image itself if
    that is a mask or labels.

    Examples
    --------
    >>> table = fl.measure_image([[10, 20, 30, 80]], [[False, False, True, True]])
    >>> table["area_fraction"], table["intensity_mean"]
    (array([0.5]), array([55.]))
    """
    run, sides = image.run, image.per_axis(spacing or 1)
    is_objects = image.content in ("mask", "labels") or image.dtype == dtypes.BOOL
    if image.content == "unknown" and not image.channels:
        is_objects = is_objects or is_mask(image)
    if mask is not None:
        contents.check_for_objects(mask, reads_labels=False)
    everything, flat = mask is None and not is_objects, Layout(np.dtype(np.uint8))
    cover = (mask or image).map(_covered, everything, out=flat, vector=True, nan="ignore")
    images = images_on(cover, None if is_objects and mask is None else image, channels)
    extra = (*extra, *extras_in(formula for _, formula in assignments(formulas)))

    @cache
    def work() -> Columns:
        found = measured(cover, images, sides, ("intensity_std", *extra) if images else extra)
        run.details["planes"] = planes = next(iter(images.values()), cover).shape[: -len(sides)]
        table = stacked([with_plane({"label": np.array([1])}, at) for at in np.ndindex(planes)])
        rows = relating.rows_in(found, table)
        for name in (name for name in found if not name.startswith(_OF_OUTLINES)):
            empty = 0 if name.startswith("bbox") or name == "area" else np.nan
            table.setdefault(name, relating.taken(found[name], rows, empty))
        whole = math.prod(image.plane_shape) * math.prod(sides)
        table["area_fraction"] = table["area"] / whole
        note_lengths(table, len(sides), run)
        return with_formulas(table, formulas)

    return Measured(cover, work)
