"""A comparison as one picture, for a paper or a lecture. It needs no display."""

import math
import os
import textwrap
from collections.abc import Iterable, Sequence
from importlib.resources import files

import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps

from ...comparison.scores import Row
from ...core.dtypes import Array
from ...files.writing import write_image
from .panels import Panel, Panels, caveats

#: Smaller images have their pixels repeated, so that captions fit under them.
_LEAST_WIDTH = 256
_ENLARGEMENT, _MOST_PIXELS, _FRAME = 4, 1 << 28, "#ffb000"


def _busiest(pictures: Sequence[Array], size: Array) -> Array:
    """The middle of the part in which the pictures differ most; for one alone, its pixels."""
    from scipy import ndimage

    step = math.ceil(min(size) / 32)
    greys = np.array([picture[::step, ::step].mean(axis=-1) for picture in pictures])
    spread = greys.std(axis=0) if len(greys) > 1 else np.abs(greys[0] - np.median(greys))
    spread = ndimage.uniform_filter(spread, np.maximum(size // step, 1), mode="constant")
    return np.multiply(np.unravel_index(spread.argmax(), spread.shape), step)


def _columns(count: int, width: int, height: int) -> int:
    """That number with which places of this size come out largest on a slide of 16 to 9."""
    return min(
        range(1, count + 1), key=lambda n: max(n * width / 16, math.ceil(count / n) * height / 9)
    )


def drawn(
    given: Sequence[Panel], results: Sequence[Panel], legend: str, centre: Sequence[float] | None
) -> Array:
    """Each of these planes whole, with a part enlarged and its caption below it."""
    panels, shape = [*given, *results], np.array(given[0].pixels.shape[:2])
    if 2 * len(panels) * shape.prod() > _MOST_PIXELS:
        raise ValueError(f"{len(results)} results of this size are too many for one figure.")
    pictures, zoom = [panel.rendered() for panel in panels], math.ceil(_LEAST_WIDTH / max(shape))
    size = np.maximum(shape // _ENLARGEMENT, 1)
    middle = _busiest(pictures[len(given) :], size) if centre is None else np.array(centre)
    top, left = np.clip(middle - size // 2, 0, shape - size).astype(int)
    height, width = (shape * zoom).tolist()
    cell = max(width, _LEAST_WIDTH)
    # Pillow's own font has little more than ASCII.
    letter = max(13, cell // 24)
    font = ImageFont.truetype(str(files("vispy") / "util/fonts/data/OpenSans-Regular.ttf"), letter)
    gap, line = letter // 2, round(1.4 * letter)

    def wrapped(text: str, room: int) -> list[str]:
        for length in range(max(map(len, text.split("\n"))) + 1, 0, -1):
            lines = [one for part in text.split("\n") for one in textwrap.wrap(part, length)]
            if all(font.getlength(one) <= room for one in lines):
                break
        return lines

    captions = [wrapped(panel.caption, cell) for panel in panels]
    part_height = int(size[0]) * zoom * _ENLARGEMENT
    pitch = height + part_height + 3 * gap + line * max(map(len, captions))
    columns = _columns(len(panels), cell + gap, pitch)
    right, bottom = gap + columns * (cell + gap), gap + math.ceil(len(panels) / columns) * pitch
    footer = wrapped(f"Under each: the framed part, {_ENLARGEMENT} times as large. {legend}", right)
    sheet = Image.new("RGB", (right + gap, bottom + line * len(footer) + gap), "white")
    pen = ImageDraw.Draw(sheet)
    for i, (picture, caption) in enumerate(zip(pictures, captions)):
        x, y = gap + i % columns * (cell + gap), gap + i // columns * pitch
        part = picture[top : top + size[0], left : left + size[1]]
        for pixels, times, down in ((picture, zoom, 0), (part, zoom * _ENLARGEMENT, height + gap)):
            tile = Image.fromarray(pixels.repeat(times, 0).repeat(times, 1))
            sheet.paste(ImageOps.expand(tile, 1, "gray"), (x - 1, y + down - 1))
        for n, text in enumerate(caption):
            pen.text((x, y + height + part_height + 1.5 * gap + n * line), text, "black", font)
    frame = gap + zoom * np.array([left, top, left + size[1], top + size[0]])
    pen.rectangle(frame.tolist(), outline=_FRAME, width=max(1, cell // 200))
    for n, text in enumerate(footer):
        pen.text((gap, bottom + n * line), text, "#444444", font)
    return np.asarray(sheet)


def write_figure(
    panels: Panels,
    rows: Sequence[Row],
    path: str | os.PathLike[str],
    errors: bool,
    plane: tuple[int, ...],
    centre: Sequence[float] | None,
) -> None:
    results = (panels.of(row, errors, in_full=True) for row in rows)
    given, made = (
        [panel._replace(pixels=panel.pixels[plane]) for panel in group]
        for group in (panels.given, results)
    )
    notes = [f"Plane {', '.join(map(str, plane))}."] if plane else []
    notes += [panels.legend()] if errors else []
    notes += caveats(rows)
    write_image(path, drawn(given, made, " ".join(notes), centre), channel_axis=-1)


def save_figure(
    rows: Iterable[Row],
    path: str | os.PathLike[str],
    *,
    errors: bool = False,
    enlarge: tuple[float, float] | None = None,
) -> None:
    """Save results side by side with their input and reference, at full resolution.

    Each has its name, settings and scores, and a part enlarged. A stack shows its middle plane.

    Parameters
    ----------
    rows
        Some or all of what one call of `compare` returned. Those that failed are left out.
    path
        Ends in .png, .tif or .jpg.
    errors
        Show each result's error, on a shared scale, in its place.
    enlarge
        The row and column at the middle of the enlarged part. By default, where the results
        differ most.
    """
    listed = [rows] if isinstance(rows, Row) else list(rows)
    if not all(isinstance(row, Row) and (row.evidence or row.error) for row in listed):
        raise TypeError("rows must be rows that fl.compare returned.")
    if not (shown := [row for row in listed if row.error is None]):
        raise ValueError("No row has a result to show.")
    if len({(id(row.evidence.image), row.evidence.judge) for row in shown}) > 1:
        raise ValueError("The rows must all come from one call of fl.compare.")
    panels, first = Panels(shown), shown[0].evidence
    shape = first.result.shape[: -1 if first.colour else None]
    if errors and not panels.legend():
        raise ValueError("These results have no error to show; compare them with a reference.")
    if enlarge is not None and not (
        np.shape(enlarge) == (2,) and all(0 <= at < n for at, n in zip(enlarge, shape[-2:]))
    ):
        raise ValueError(f"enlarge must be a row and a column within {shape[-2:]}, not {enlarge}.")
    write_figure(panels, shown, path, errors, tuple(n // 2 for n in shape[:-2]), enlarge)
