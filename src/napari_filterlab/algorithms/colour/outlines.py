"""A picture for checking: the image in its colours, with its objects outlined."""

from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import COLOUR
from ...core.parameters import Choice, Number, SecondImage, Spacing, SpacingUnit, Switch, Table
from ...core.run import Run
from ...core.stage import Layout, Place
from ...core.statistics.histograms import Histogram, histogram
from ...core.statistics.summary import ValueRange, natural_range, value_range
from ..objects.masks import as_integers
from ..objects.measuring.method import measure_objects
from ..shared.aliases import FieldOrArray, RowsLike
from . import lettering

_RGB = Layout(dtypes.UINT8, 3)
_COLOURS = {
    "cyan": (0, 255, 255),
    "magenta": (255, 0, 255),
    "yellow": (255, 255, 0),
    "green": (0, 255, 0),
    "red": (255, 0, 0),
    "blue": (0, 0, 255),
    "orange": (255, 140, 0),
    "white": (255, 255, 255),
    "black": (0, 0, 0),
}
#: In the order in which the viewer gives them to a file's channels.
CHANNEL_COLOURS = ("cyan", "magenta", "yellow", "green", "red", "blue")
#: The share of a channel's pixels that may saturate at either end, so that specks do not dim it.
_SATURATED = 0.001


def _is_rgb(image: Field, channels: str, colours_given: bool) -> bool:
    if channels == "rgb" and image.channels != 3:
        raise ValueError('channels="rgb" needs 3 or 4 channels along channel_axis.')
    if channels != "auto":
        return channels == "rgb"
    if image.channels != 3 or colours_given:
        return False
    return natural_range(image) in ((0, 1), (0, 255))


def _alpha_as_channel(image: Field) -> Field:
    """Four channels come in as RGBA."""
    if not image.layout.alpha:
        return image
    finest = image.finest and _alpha_as_channel(image.finest)
    return replace(image, layout=Layout(image.dtype, 4), finest=finest)


def _stretches(image: Field) -> list[ValueRange]:
    """Black and white for each channel."""
    if image.given_range:
        return [value_range(image)] * max(image.channels, 1)

    def ends(found: Histogram) -> ValueRange:
        bins = np.searchsorted(found.cumulative, [_SATURATED, 1 - _SATURATED])
        low, high = found.levels.take(bins, mode="clip").tolist()
        if low == high:  # a few spots on a flat ground
            low, high = found.levels[[0, -1]].tolist()
        return ValueRange(low, high) if low < high else natural_range(image)

    return list(histogram(image, per_channel=True, float_bins=1 << 16).map(ends).values.values())


def _palette(image: Field, rgb: bool, colors: RowsLike) -> Array:
    """R, G and B for each channel."""
    count = max(image.channels, 1)
    if colors is not None:
        if len(colors) != count:
            raise ValueError(f"colors needs a row for each channel: {count}, not {len(colors)}.")
        return np.array(colors, float) * (255 if np.max(colors) <= 1 else 1)
    if rgb:
        return 255 * np.eye(3)
    names = ["white"] if count == 1 else np.resize(CHANNEL_COLOURS, count)
    return np.array([_COLOURS[name] for name in names], float)


def _blend(block: Array, out: Array, stretches: list[ValueRange], palette: Array) -> None:
    block = block.reshape(*out.shape[:2], -1)
    light = np.zeros((3, *out.shape[:2]), np.float32)
    for channel, (ends, colour) in enumerate(zip(stretches, palette)):
        with np.errstate(over="ignore"):
            share = np.clip((block[..., channel] - float(ends.lo)) / float(ends.span), 0, 1)
        for primary in np.flatnonzero(colour):
            light[primary] += share * float(colour[primary])
    dtypes.store(np.moveaxis(light, 0, -1), out)


def _outline(
    picture: Array, labels: Array, out: Array, place: Place, width: int, colour: tuple[int, ...]
) -> None:
    from scipy import ndimage

    edge = np.zeros(labels.shape, bool)
    for marked, values in ((edge, labels), (edge.T, labels.T)):
        differs = values[1:] != values[:-1]
        marked[1:] |= differs
        marked[:-1] |= differs
    if width > 1:
        edge = ndimage.binary_dilation(edge, iterations=width - 1)
    out[...] = place.inside(picture, out)
    out[place.inside(edge & (labels != 0), out)] = colour


class _Numbering(NamedTuple):
    labels: Array
    #: A row for each object: its plane's indices, then the row and column of its centroid.
    places: Array


def _numbering(labels: Field) -> _Numbering:
    """As in the table of `measure_objects`, also in a preview."""
    run, key = labels.run, (_Numbering, labels.port.token)
    if key not in run.settled:
        apart = replace(labels, run=Run(run.progress, run.settled), finest=None)
        table = measure_objects(apart).table()
        places = [table[name] for name in table if name.startswith(("plane", "centroid"))]
        run.settled[key] = _Numbering(table["label"], np.rint(places).astype(int).T)
    return run.settled[key]


def _number(
    picture: Array,
    out: Array,
    place: Place,
    objects: _Numbering,
    shape: tuple[int, ...],
    size: int,
) -> None:
    out[...] = picture
    reach = size * len(str(objects.labels.max(initial=0)))
    in_tile = objects.places[:, -2:] - place.corner
    near = ((in_tile >= -reach) & (in_tile < np.add(out.shape[:2], reach))).all(axis=1)
    near &= (objects.places[:, :-2] == place.plane).all(axis=1)
    for label, centroid in zip(objects.labels[near], objects.places[near, -2:]):
        cover = lettering.lettered(str(label), size)
        corner = centroid - np.array(cover.shape) // 2
        top, left = corner.clip(0, np.subtract(shape, cover.shape))  # whole, even at the border
        lettering.Stamp(cover, top, left).print_on(out, place.corner)


def _print(picture: Array, out: Array, place: Place, stamp: lettering.Stamp) -> None:
    out[...] = picture
    stamp.print_on(out, place.corner)


def _pixel_width(
    image: Field, spacing: float | tuple[float, ...] | None, unit: str | None
) -> tuple[float, str]:
    run = image.run
    if spacing is None:
        if unit:
            run.warnings.append(f"Without a spacing the scale bar is in pixels, and not in {unit}.")
        return 1, "px"
    return image.per_axis(spacing)[-1], unit or run.details.get("unit") or "units"


@method(
    "Draw outlines",
    "colour",
    COLOUR,
    reach="window",
    statistics=("range", "histogram"),
    joins="channels",
    words="overlay, contours, boundaries, mark_boundaries, find_boundaries, flatten, composite, "
    "merge channels, scale bar, number objects, figure, quality control",
)
def draw_outlines(
    image: Field,
    labels: Annotated[FieldOrArray, SecondImage("The labels or the mask to outline.", "guide")],
    *,
    width: Annotated[
        int, Number("The outlines' width.", 1, 100, usual=(1, 5), whole=True, unit="px")
    ] = 1,
    color: Annotated[
        str | None,
        Choice(
            "The outlines' colour. By default orange on grey, green on RGB, white on channels.",
            tuple(_COLOURS),
        ),
    ] = None,
    numbers: Annotated[bool, Switch("Write each object's label at its centroid.")] = False,
    scale_bar: Annotated[bool, Switch("Draw a bar of a round length at the lower right.")] = False,
    text_size: Annotated[
        int | None,
        Number(
            "The height of the text. By default it suits the picture's size.",
            6,
            500,
            usual=(8, 48),
            whole=True,
            unit="px",
            advanced=True,
        ),
    ] = None,
    channels: Annotated[
        str,
        Choice(
            'What 3 or 4 channels are. "auto" follows the file or layer; an array is RGB(A) if '
            "its values lie in 0..255 or 0..1.",
            ("auto", "rgb", "fluorescence"),
            advanced=True,
        ),
    ] = "auto",
    colors: Annotated[
        RowsLike,
        Table("R, G and B for each channel: 0 to 255, or all 0 to 1.", 3, 0, 255, advanced=True),
    ] = None,
    spacing: Annotated[
        float | tuple[float, ...] | None, Spacing("The size of a pixel, for the scale bar.")
    ] = None,
    unit: Annotated[
        str | None,
        SpacingUnit(
            "The unit of the scale bar, and of a spacing that is given. By default the image's.",
        ),
    ] = None,
) -> Field:
    """Outline objects on the image, as a picture for checking or showing.

    An outline is an object's own outermost pixels, so touching labels stay apart. RGB keeps its
    colours. Other channels are each stretched from their 0.1st to their 99.9th percentile, or
    over `value_range`; one is grey, and several are added in cyan, magenta, yellow, green, red
    and blue. Numbers are those of `measure_objects`. The result is uint8 RGB.

    Examples
    --------
    >>> fl.draw_outlines([[0, 9, 9, 9]], [[0, 1, 1, 1]], color="red")[0].tolist()
    [[0, 0, 0], [255, 0, 0], [255, 255, 255], [255, 255, 255]]
    """
    rgb = _is_rgb(image, channels, colors is not None)
    if rgb:
        stretches = [value_range(image)] * 3
    else:
        image = _alpha_as_channel(image)
        stretches = _stretches(image)
    palette, floats = _palette(image, rgb, colors), dtypes.lossless_float(image.dtype)
    picture = image.map(_blend, stretches, palette, out=_RGB, vector=True, reads=floats)

    labels = as_integers(labels.luma())
    usual = "green" if rgb else "white" if image.channels > 1 else "orange"
    colour = _COLOURS[color or usual]
    picture = picture.map(
        _outline, width, colour, others=[labels], window=2 * width + 1, vector=True, located=True
    )

    shape = image.plane_shape
    if numbers:
        size = text_size or int(np.clip(min(shape) // 60, 11, 24))
        picture = picture.map(_number, _numbering(labels), shape, size, vector=True, located=True)
    if scale_bar:
        size = text_size or int(np.clip(min(shape) // 30, 11, 500))
        bar = lettering.scale_bar(shape, *_pixel_width(image, spacing, unit), size)
        picture = picture.map(_print, bar, vector=True, located=True)
    return picture
