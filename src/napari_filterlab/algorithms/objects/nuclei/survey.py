"""What size an image's nuclei are: every size is tried, and the objects that turn up vote.

An object's vote grows with how much it looks like a nucleus, and hardly with its brightness, so
specks, fibres and dying cells are outvoted however bright they are.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....core import threads
from ....core.dtypes import Array
from ....core.run import Progress
from .finder import Finder, without_hot_pixels
from .looks import Looks

#: Each size is looked for in a copy that is shrunk until it has this radius.
_WORKING_RADIUS = 8
#: Smaller nuclei are looked for at this radius, in the plane as it is.
_LEAST_RADIUS = 4
#: So many standard deviations are clear of the noise.
CLEAR = 5
#: So many good nuclei make it needless to try far finer sizes.
_SEVERAL = 8
#: In pixels. An outline below half height lies this far outside an edge that smoothing has spread.
_SPREAD = 0.35
_TILE = 8


def _roughness(plane: Array) -> Array:
    """For each small tile the noise's standard deviation, from second differences across two
    pixels. It is 0 in padding, and at the edges of a drawing."""
    differences = plane[2:] - plane[:-2]
    differences = np.abs(differences[:, 2:] - differences[:, :-2])
    rows, columns = (n // _TILE for n in differences.shape)
    tiles = differences[: rows * _TILE, : columns * _TILE].reshape(rows, _TILE, columns, _TILE)
    grainy = (tiles > 0).sum(axis=1, dtype=np.uint8).sum(axis=2) > _TILE**2 / 2
    return tiles.sum(axis=1).sum(axis=2) * grainy * (math.sqrt(math.pi / 8) / _TILE**2)


def _smoothed_noise(plane: Array) -> float:
    """The noise that a Gaussian of sigma 1 leaves in the typical tile, which is 1 / (2 √π)."""
    tiles = _roughness(plane)
    noisy = tiles[tiles > 0]
    if 10 * noisy.size <= tiles.size:  # those few are nuclei on a flat background
        return 0
    return float(np.median(noisy)) / (2 * math.sqrt(math.pi))


def weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values, kind="stable")
    sums = weights[order].cumsum()
    return float(values[order][np.searchsorted(sums, sums[-1] / 2)])


def capped(votes: Array) -> Array:
    """No object counts for more than the third strongest."""
    return np.minimum(votes, np.sort(votes)[-3]) if len(votes) > 3 else votes


class Sample:
    """A part of one plane, and what is found in it when nuclei of some size are sought."""

    def __init__(self, pixels: Array, blank: Finder) -> None:
        """`blank` holds the scale of the values."""
        self._pixels, self._blank = pixels, blank
        self._found: dict[int, Looks] = {}
        self.area, self.specimen = pixels.size * blank.steps[-2], blank.specimen

    @cached_property
    def _plane(self) -> Array:
        return self._blank.scaled(self._pixels)

    @cached_property
    def noise(self) -> float:
        return _smoothed_noise(self._plane)

    @cached_property
    def is_padded(self) -> bool:
        return bool((_roughness(self._blank.scaled(self._pixels[::2, ::2])) == 0).any())

    def _shrunk(self, factor: int) -> Array:
        if factor == 1:
            return without_hot_pixels(self._plane, 4 * CLEAR * self.noise)
        opencv, size = threads.opencv(), [max(n // factor, 1) for n in self._plane.shape]
        whole = self._plane[: size[0] * factor, : size[1] * factor]
        return opencv.resize(whole, size[::-1], interpolation=opencv.INTER_AREA)

    def found(self, radius: int) -> Looks:
        """All that is clear of the noise, for a `radius` that is a power of 2."""
        if radius not in self._found:
            self._found[radius] = self._sought(radius)
        return self._found[radius]

    def _sought(self, radius: int) -> Looks:
        factor = max(radius // _WORKING_RADIUS, 1)
        plane, blur = self._shrunk(factor), 1 if radius > _LEAST_RADIUS else 0.7
        steps = self._blank.steps[-2:]
        finder = Finder(steps, 0, 1, radius / factor, padded=self.is_padded, blur=blur)
        heights = finder.flattened(plane)[1][::2, ::2]
        heights = heights[heights != 0]  # not the padding
        offset, top = np.percentile(heights, [30, 99.9]).tolist() if heights.size else (0, 0)
        offset = min(offset, top / 4)  # where nuclei cover nearly everything
        noise = self.noise if factor == 1 else _smoothed_noise(plane)
        if self.is_padded:  # or drawn on flat black, and then all that has a height is nuclei
            offset = min(offset, CLEAR * noise / finder.coarse_sigma)
        # Grain that is coarser than a pixel shows in the offset, but so does crowding.
        floor = max(CLEAR * noise / finder.coarse_sigma, min(2.5 * offset, 0.3 * top), 0.002)
        if not heights.size or heights.max() < offset + floor:
            return Looks(*np.empty((len(Looks._fields), 0)))
        looks = replace(finder, offset=offset, floor=floor).candidates(plane)[1]
        return looks._replace(radius=looks.radius * factor)


class Poll:
    """The objects of about one size, and their votes."""

    def __init__(self, samples: Sequence[Sample], tried: int) -> None:
        self.tried, self.area = tried, sum(sample.area for sample in samples)
        self.everything = looks = Looks.joined([sample.found(tried) for sample in samples])
        least = tried / 2 if tried > _LEAST_RADIUS else 0
        self.looks = looks = looks.chosen((looks.radius > least) & (looks.radius < 2 * tried))
        brightness = looks.height ** samples[0].specimen.vote_power
        # Objects with no edge decide only if there are no others.
        self.votes = capped((looks.likeness**3 + 1e-4) * looks.radius**1.5 * brightness)
        self.support = float(self.votes.sum())
        if tried == _LEAST_RADIUS:  # so few pixels show no nucleus at its best
            self.support *= 2
        #: About how many nuclei there are, and how many clear ones.
        self.count = float(looks.likeness.sum())
        self.clear = int(np.count_nonzero(looks.is_clear))
        #: Whether the clear ones are more than the few that turn up in any grain.
        self.is_credible = 10 * self.clear > len(looks.radius)
        #: Those of the typical one.
        self.radius = weighted_median(looks.radius, self.votes) - _SPREAD if self.support else tried
        self.height = weighted_median(looks.height, self.votes) if self.support else 0


def nearest_tried(radius: float) -> int:
    return max(2 ** round(math.log2(radius)), _LEAST_RADIUS)


def polls(samples: Sequence[Sample], side: int, progress: Progress) -> list[Poll]:
    """A poll for each size up to a quarter of `side`, the best supported first."""
    radius = nearest_tried(max(side / 4, _WORKING_RADIUS))
    found: list[Poll] = []
    while radius >= _LEAST_RADIUS:
        progress.check()
        poll = Poll(samples, radius)
        radius //= 2
        if poll.radius > max(side / 16, 16) and poll.count < 1 and not poll.clear:
            continue  # uneven light
        found = sorted([poll, *found], key=lambda one: -one.support)
        # Fine sizes cost the most, and are not tried once they cannot win.
        gap = 5 if radius > _LEAST_RADIUS else 2
        if found[0].count > _SEVERAL and gap * radius < found[0].radius:
            break
    # A few objects, however large, give way to many more clear ones: they are specks, padding, or
    # the field itself inside its padding.
    if (few := found[0].count) < 5:
        found.sort(key=lambda poll: not (poll.is_credible and poll.clear >= max(3, 3 * few)))
    return found
