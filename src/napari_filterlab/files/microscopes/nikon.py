"""Nikon's ND2, by the package nd2."""

import math
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.dtypes import AnyArray, Array
from ...images.description import Axis
from ...images.picture import Picture
from ..shared import on_disk
from ..shared.on_disk import FileStamp
from ..shared.pages import FileContents, noted
from .scenes import scene_picture

_POSITION = "P"


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import nd2

    with ExitStack() as stack:
        try:
            file = stack.enter_context(nd2.ND2File(path))
            _ = file.sizes  # reads the list of its parts, at the file's end
        except (struct.error, ValueError) as error:
            raise ValueError("it is truncated or damaged, or no ND2 file") from error
        yield file


@dataclass(frozen=True)
class _Frames:
    """A frame holds all channels. nd2 lends its memory, so each reading has the file to itself."""

    path: Path
    #: The frames' numbers in the file, laid out along the axes before the channels.
    numbers: Array
    #: Ends in channels, rows, columns and samples.
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, index: Any) -> Array:
        ndim = self.numbers.ndim
        numbers = np.asarray(self.numbers[index[:ndim]])
        frames = np.empty((*numbers.shape, *self.shape[ndim:]), self.dtype)
        with _opened(self.path) as file:
            for place, number in np.ndenumerate(numbers):
                frames[place] = file.read_frame(number).reshape(self.shape[ndim:])
        return frames[(..., *index[ndim:])]


def _frame_numbers(file: Any) -> tuple[list[str], Array, list[str]]:
    """The loops' letters, the frames along them, and a note if the recording was broken off."""
    loops = {letter: n for letter, n in file.sizes.items() if letter not in "CYXS"}
    planned, held = math.prod(loops.values()), file.attributes.sequenceCount
    numbers = np.arange(planned).reshape(tuple(loops.values()))
    if held >= planned:
        return list(loops), numbers, []
    if not loops or not (whole := held // numbers[0].size):
        raise ValueError(f"it is truncated: it holds {held} of its {planned} frames")
    note = f"It was stopped after {held} of {planned} frames; the unfinished round is left out."
    return list(loops), numbers[:whole], [note]


def _time(file: Any, frames: Array) -> tuple[Axis, list[str]]:
    """By the clock, since a microscope may not keep up with the period that it is set to."""
    if file.is_legacy:
        periods = (loop.parameters.periodMs for loop in file.experiment if loop.type == "TimeLoop")
        return Axis.stated("T", next(periods, 0) / 1000, "s"), []
    try:
        clock = [file.frame_metadata(int(n)).channels[0].time.relativeTimeMs for n in frames[:2]]
        clock.append(file.frame_metadata(int(frames[-1])).channels[0].time.relativeTimeMs)
    except IndexError:  # it has no times
        return Axis("T"), []
    step = (clock[-1] - clock[0]) / max(1, len(frames) - 1)
    notes = []
    if not math.isclose(step, clock[1] - clock[0], rel_tol=0.1):
        notes.append("Its frames are unevenly spaced in time; the step is their mean.")
    return Axis.stated("T", step / 1000, "s"), notes


def _lengths(file: Any) -> dict[str, Axis]:
    channels = file.metadata.channels
    if not channels:
        return {}
    volume = channels[0].volume
    stated = zip("XYZ", volume.axesCalibration, volume.axesCalibrated)
    return {name: Axis.stated(name, step, "um") for name, step, known in stated if known}


def _picture(stamp: FileStamp, position: int, lazy: bool | None) -> Picture:
    with on_disk.unchanged([stamp]), _opened(stamp.path) as file:
        letters, numbers, notes = _frame_numbers(file)
        if _POSITION in letters:
            numbers = np.asarray(numbers.take(position, letters.index(_POSITION)))
            letters.remove(_POSITION)
        axes = _lengths(file)
        if "T" in letters:
            along_time = tuple(slice(None) if letter == "T" else 0 for letter in letters)
            axes["T"], remarks = _time(file, numbers[along_time])
            notes += remarks
        given, names = file.attributes, [c.channel.name for c in file.metadata.channels or ()]
        frame = (
            given.channelCount or 1,
            given.heightPx,
            given.widthPx,
            file.components_per_channel,
        )
        frames = _Frames(stamp.path, numbers, (*numbers.shape, *frame), file.dtype)
        blue_first = file.is_rgb and not file.is_legacy
        letters += ["C", "Y", "X", "S" if file.is_rgb else "components"]
    data: AnyArray
    if on_disk.stays_on_disk(math.prod(frames.shape) * frames.dtype.itemsize, lazy):
        data = on_disk.lazily(stamp.path, frames, (1,) * numbers.ndim + frame, [stamp])
    else:
        data = frames[()]
    if blue_first:
        data = data[..., [2, 1, 0, 3][: frame[-1]]]
    return noted(scene_picture(data, letters, axes, names), *notes)


def contents(path: Path, lazy: bool | None) -> FileContents:
    """Each position of the stage is a series."""
    stamp = FileStamp.of(path)
    with _opened(path) as file:
        letters, numbers, _ = _frame_numbers(file)
        count = dict(zip(letters, numbers.shape)).get(_POSITION, 1)
        loops = (loop for loop in file.experiment if loop.type == "XYPosLoop")
        names = [point.name or "" for loop in loops for point in loop.parameters.points]
    parts = [partial(_picture, stamp, position, lazy) for position in range(count)]
    return FileContents(parts, names=names if len(names) >= count else ())
