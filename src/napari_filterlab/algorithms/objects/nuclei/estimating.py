"""How large, bright and noisy an image's nuclei are, from a few parts of it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....core import boxes, threads
from ....core.boxes import Box
from ....core.dtypes import Array
from ....core.field import Field
from ....core.nodes import Port, Stored
from ....core.run import Progress, Run
from ....core.statistics.patches import patches_by_plane, read_patches
from ..planes import sample_boxes
from . import survey, tissue
from .clumps import ball
from .finder import FLUORESCENT, STAINED, Finder
from .survey import CLEAR, Poll, Sample

#: By the number of axes: the pixels in a part, and how many parts are read.
_SAMPLING = {2: (1 << 19, 16), 3: (1 << 21, 4)}
#: So many clear nuclei settle the typical size, and so many parts the brightness.
_ENOUGH, _PARTS = 30, 5
#: So many small, bright patches make a plane crowded.
_CROWD = 150


class Estimates:
    """Parts of an image, and what they say."""

    def __init__(
        self,
        image: Field,
        places: Sequence[Box],
        parts: Sequence[Array],
        steps: Sequence[float],
        background: str | None,
    ) -> None:
        """`parts` hold the pixels in `places`, which have no leading axes if all share a plane."""
        seen = sum(math.prod(boxes.sizes(place)) for place in places)
        self.saw_everything = seen == math.prod(image.shape[-len(places[0]) :])
        self._planes = [boxes.starts(place[: -image.dims]) for place in places]
        pixels = tissue.some_pixels(parts, image.channels)
        self._white, self.looks_light = tissue.white_of(pixels), tissue.is_light(pixels)
        self.stained = background == "light"
        if background is None:
            self.stained = self.looks_light and image.channels == 3
        self._parts = [self.brightness(_holding(image, part)).read() for part in parts]
        dark, bright, top = np.percentile(tissue.some_pixels(self._parts, 0), [5, 99.9, 100])
        span = float(bright - dark or top - dark or 1)
        self._blank = Finder(steps, float(dark), span, 0, STAINED if self.stained else FLUORESCENT)
        self._samples = [[Sample(one, self._blank) for one in _slices(p)] for p in self._parts]
        self.polls, self._used = self._of_a_crowd() or self._polled(image.run.progress)
        self._finders: dict[float, Finder] = {}

    @classmethod
    def of(cls, image: Field, steps: Sequence[float], background: str | None) -> "Estimates":
        places = sample_boxes(image.shape, image.dims, *_SAMPLING[image.dims])
        leading = (0,) * (len(image.shape) - image.dims)
        parts = [part[leading] for part in read_patches(image, places)]
        return cls(image, places, parts, steps, background)

    @classmethod
    def by_plane(
        cls,
        image: Field,
        planes: Iterable[tuple[int, ...]],
        steps: Sequence[float],
        background: str | None,
    ) -> Iterator[tuple[tuple[int, ...], "Estimates"]]:
        places = sample_boxes(image.plane_shape, image.dims, *_SAMPLING[image.dims])
        for plane, parts in patches_by_plane(image, planes, places):
            yield plane, cls(image, places, parts, steps, background)

    def brightness(self, image: Field) -> Field:
        """The grey image in which nuclei are bright."""
        return tissue.stain(image, self._white) if self.stained else image.luma()

    def _first(self, parts: int) -> list[Sample]:
        return [sample for samples in self._samples[:parts] for sample in samples]

    def _of_a_crowd(self) -> tuple[list[Poll], int] | None:
        """Small nuclei cost the most to poll. Of a plane with hundreds, a quarter says as much."""
        part, opencv = self._parts[0], threads.opencv()
        if self.stained or len(self._parts) > 1 or part.ndim > 2 or min(part.shape) < 400:
            return None
        bright = self._blank.scaled(part[::2, ::2]) > 0.25
        *_, stats, centres = opencv.connectedComponentsWithStats(bright.view(np.uint8))
        areas, rows = stats[1:, -1], 2 * centres[1:, 1]
        if np.count_nonzero(areas > 4) < _CROWD or np.median(areas[areas > 4]) > 50:
            return None
        height = len(part) // 4
        top = height * int(np.argmax(np.bincount((rows[areas > 4] // height).astype(int))))
        strip = [Sample(part[top : top + height], self._blank)]
        polls = survey.polls(strip, height, Progress())
        # The crowd may be the spots of nuclei that are too large for the strip.
        (whole,) = self._samples[0]
        polls += [Poll([whole], tried) for tried in (32, 64)]
        is_beaten = any(poll.support > polls[0].support for poll in polls[-2:])
        if polls[0].clear < _ENOUGH or is_beaten or whole.is_padded != strip[0].is_padded:
            return None
        self._samples = [strip]
        return polls, 1

    def _polled(self, progress: Progress) -> tuple[list[Poll], int]:
        """The polls of all sizes, best first, and the number of parts that it took."""
        used = 1
        while True:
            polls = survey.polls(self._first(used), min(self._parts[0].shape[-2:]), progress)
            if polls[0].clear >= _ENOUGH or used >= len(self._parts):
                return polls, used
            used *= 2

    def poll(self, radius: float) -> Poll:
        return Poll(self._first(max(self._used, _PARTS)), self._tried_for(radius))

    def _tried_for(self, radius: float) -> int:
        """Of the two sizes next to this one, the better supported."""
        near = (
            poll.tried for poll in self.polls if poll.support and 0.6 < radius / poll.tried < 1.7
        )
        return next(near, survey.nearest_tried(radius))

    def heights_by_plane(self, radius: float) -> list[float]:
        """The typical nucleus's, in each sampled plane that has a few."""
        planes: dict[tuple[int, ...], list[Sample]] = {}
        for plane, samples in zip(self._planes[: max(self._used, _PARTS)], self._samples):
            planes.setdefault(plane, []).extend(samples)
        polls = (Poll(samples, self._tried_for(radius)) for samples in planes.values())
        return [poll.height for poll in polls if poll.count > 2]

    @cached_property
    def _fullest(self) -> int:
        """The part with the most nuclei."""
        tried = self.polls[0].tried
        return int(np.argmax([Poll(one, tried).support for one in self._samples[: self._used]]))

    @cached_property
    def radius(self) -> float:
        """Of the disc or ball of a typical nucleus's size."""
        in_plane, steps = self.polls[0].radius, self._blank.steps
        if len(steps) == 2:
            return in_plane
        labels = self.finder(in_plane)(self._parts[self._fullest])[0]
        sizes = np.bincount(labels.ravel())[1:] * math.prod(steps)
        if not len(sizes):
            return in_plane
        volume = survey.weighted_median(sizes, survey.capped(sizes))
        return float(np.clip((volume / ball(1, 3)) ** (1 / 3), 0.6 * in_plane, 1.5 * in_plane))

    def finder(self, radius: float) -> Finder:
        """One for nuclei of this radius, with its levels set."""
        if radius not in self._finders:  # the last is kept, for previews of other settings
            self._finders = {radius: self._with_levels(radius)}
        return self._finders[radius]

    def _with_levels(self, radius: float) -> Finder:
        padded = any(sample.is_padded for sample in self._first(len(self._parts)))
        finder = replace(self._blank, radius=radius, padded=padded)
        # Where a film bleaches, its dimmest plane sets the levels.
        typical = min([self.poll(radius).height, *(2 * h for h in self.heights_by_plane(radius))])
        noise = float(np.median([sample.noise for sample in self._samples[self._fullest]]))
        part = self._parts[self._fullest]
        heights = finder.flattened(part)[1][..., ::2, ::2]
        # Padding has no height at all, and says nothing of the background.
        between = heights[(heights != 0) & (heights < (typical / 3 or np.inf))]
        offset = float(np.median(between)) if between.size else 0
        if padded:
            offset = min(offset, CLEAR * noise / finder.coarse_sigma)
        blur = min(noise / (0.08 * typical), radius / 3) if typical else 0  # leaves 8% of a height
        finder = replace(finder, offset=offset, blur=blur, typical=typical)
        floor = max(typical / 16 or 1e-4, CLEAR * noise / finder.coarse_sigma)
        if not self.stained:
            return replace(finder, floor=floor, sure=0.35 * typical)
        # Cytoplasm and fibres are stained too, and the offset tells how much.
        sure = min(max(0.55 * typical, 10 * offset), 0.9 * typical)
        return replace(finder, floor=max(floor, typical / 8, 2.5 * offset), sure=sure)


def _holding(image: Field, part: Array) -> Field:
    """A field like `image` that holds only this part."""
    port = Port(Stored(part, "part"))
    return Field(port, part.shape[: image.dims], image.dims, image.layout, Run())


def _slices(part: Array) -> Array:
    """A plane, or up to 8 of a volume's."""
    planes = part.reshape(-1, *part.shape[-2:])
    return planes[len(planes) // 16 :: math.ceil(len(planes) / 8)]
