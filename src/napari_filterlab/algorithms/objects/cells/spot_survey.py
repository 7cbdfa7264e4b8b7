"""How large an image's spots are, and how far they must stand out, from a few parts of it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....core.dtypes import Array
from ..neighbourhoods import Filters
from ..nuclei.survey import capped, weighted_median
from .peaks import WIDTH, SpotImage

#: The sigmas that are tried. What fits the last one best is too large for a spot.
_SIGMAS = [2 ** (i / 2) for i in range(7)]
_USUAL_SIGMA = 1.5
#: By the number of axes: the median depth of the pits in white noise, in standard deviations.
_PITS_IN_NOISE = {2: 0.93, 3: 1.15}
#: A pit suggests a false top of its height, and that is as bad as missing so many spots.
_PIT_COST = 2
#: On rough ground, a top under this share of the typical spot is taken for texture.
_FAINTEST = 0.27


def _summits(heights: Array) -> Array:
    highest = Filters((1,) * heights.ndim).greatest(heights, 1, rounded=False)
    return (heights > 0) & (heights == highest)


class Tops(NamedTuple):
    """The tops and pits of one size. Roughness makes both, and spots make only tops."""

    #: The greatest height near each pixel, for comparing sizes.
    nearby: Array
    #: The tops' places and heights, and those over the noise.
    places: Array
    heights: Array
    scores: Array
    #: Which stand on no slope and well inside the mask, and so tell their size.
    plain: Array
    #: The pits' depths over the noise, and which of them lie among the highest tops.
    pits: Array
    among: Array

    @classmethod
    def of(cls, picture: SpotImage, inside: Array, sigma: float) -> "Tops":
        bumps, spread = picture.bumps(sigma), picture.spread(sigma).ravel()
        allowed = bumps.near_top & inside
        relief = bumps.heights * allowed
        tops, pits = (np.flatnonzero(_summits(sign * bumps.heights) & allowed) for sign in (1, -1))
        line, filters = relief.ravel(), Filters(picture.steps)
        highest = (relief > capped(line[tops]).max(initial=0) / 3).view(np.uint8)
        among = filters.greatest(highest, 6 * sigma, rounded=False).ravel()[pits] > 0
        roomy = filters.least(inside.view(np.uint8), 2 * sigma, rounded=False).ravel()[tops] > 0
        plain = roomy & (bumps.lean.ravel()[tops] < 1 + 0.3 * sigma)
        scores, depths = line[tops] / spread[tops], -line[pits] / spread[pits]
        nearby = filters.greatest(bumps.heights, sigma, rounded=False)
        return cls(nearby, tops, line[tops], scores, plain, depths, among)


def _needed(parts: Sequence[Tops], chance: float) -> float:
    """The score that sets spots off from texture and from noise that is blurred."""
    busiest = max(parts, key=lambda tops: tops.heights.max(initial=0))
    pits, tops = (np.concatenate(kind) for kind in zip(*((t.pits, t.scores) for t in parts)))
    depths = [np.median(some) for some in (pits, busiest.pits[busiest.among]) if len(some) >= 30]
    roughness = float(max(depths, default=0)) / _PITS_IN_NOISE[busiest.nearby.ndim]
    if roughness < 1.25:
        return chance
    # Crowded spots have pits between them too, but far fewer than tops of the same height.
    levels = np.sort(tops[tops > chance])[::-1]
    deeper = len(pits) - np.searchsorted(np.sort(pits), levels)
    excess = np.arange(len(levels)) + 1 - _PIT_COST * deeper
    if not len(levels) or excess.max() < 12 + math.sqrt(_PIT_COST * deeper[excess.argmax()]):
        return chance * roughness
    spots = levels[: excess.argmax() + 1]
    faintest = _FAINTEST * weighted_median(spots, capped(spots))
    return max(chance, min(chance * roughness, max(0.95 * float(spots[-1]), faintest)))


def _lump(picture: SpotImage) -> float:
    """What one photon adds, by the skew of the noise. The median over strips passes over spots."""
    grain = picture.grain.ravel().astype(float)
    strips = grain[: grain.size // 256 * 256].reshape(-1, 256)
    squares, cubes = (strips**2).mean(axis=1), (strips**2 * strips).mean(axis=1)
    if not squares.any():
        return 0
    skew = np.median(6 * cubes[squares > 0] / squares[squares > 0])
    return float(min(skew, 4 * np.quantile(squares, 0.25) ** 0.5))


class SpotSurvey:
    def __init__(
        self, parts: Sequence[Array], masks: Sequence[Array], steps: Sequence[float], pixels: int
    ) -> None:
        values = np.concatenate([part.ravel()[:: 1 + part.size // 20_000 | 1] for part in parts])
        levels = np.unique(values[np.isfinite(values)].astype(float))
        self.dark, top = (float(levels[0]), float(levels[-1])) if len(levels) else (0.0, 0.0)
        rounding = 1e-5 * max(abs(self.dark), abs(top)) if values.dtype.kind == "f" else 1
        gap = float(np.diff(levels).min()) if len(levels) > 2 else 0
        first = SpotImage(parts[0], steps, self.dark, 0)
        self.lump = max(gap, rounding, _lump(first), 1e-4 * (top - self.dark)) or 1e-6
        #: So many standard deviations that noise reaches them in about one image in a hundred.
        self.chance = math.sqrt(2 * math.log(max(pixels, 1 << 19)))
        pictures = (replace(first, block=part, lump=self.lump) for part in parts)
        if not any(mask.any() for mask in masks):  # the samples missed it, or there is none
            masks = [np.ones(part.shape, bool) for part in parts]
        self._parts = [(picture, mask) for picture, mask in zip(pictures, masks) if mask.any()]
        self._last: dict[float, list[Tops]] = {}

    def _tops(self, sigma: float) -> list[Tops]:
        return [Tops.of(picture, inside, sigma) for picture, inside in self._parts]

    def _seen(self, sigma: float) -> list[Tops]:
        if sigma not in self._last:  # the last is kept, for previews of other settings
            self._last = {sigma: self._tops(sigma)}
        return self._last[sigma]

    def min_snr(self, sigma: float) -> float:
        return _needed(self._seen(sigma), self.chance)

    @cached_property
    def _votes(self) -> Array:
        """For each sigma, the summed heights of the clear tops that are highest at that one."""
        votes, before, here = np.zeros(len(_SIGMAS)), None, self._tops(_SIGMAS[0])
        for i, sigma in enumerate(_SIGMAS[:-1]):
            after, needed = self._tops(_SIGMAS[i + 1]), _needed(here, self.chance)
            for own, *others in zip(here, before or after, after):
                clear = own.places[(own.scores > needed) & own.plain]
                height, *rivals = (tops.nearby.ravel()[clear] for tops in (own, *others))
                # By the sigma, so that a small nucleus does not outvote the foci in it.
                votes[i] += capped(height[height >= np.maximum(*rivals)]).sum() / sigma
            before, here = here, after
        return votes

    @property
    def sigma(self) -> float:
        votes, logs = self._votes, np.log(_SIGMAS)
        if not votes.any():
            return _USUAL_SIGMA
        near = abs(logs - weighted_median(logs, votes)) < 1.2
        return float(np.exp(np.average(logs[near], weights=votes[near])))

    def doubts(self, sigma: float, min_snr: float, min_contrast: float | None) -> Iterator[str]:
        """The likeliest cause first."""
        seen, votes = self._seen(sigma), self._votes
        scores = np.concatenate([t.scores[t.heights >= (min_contrast or 0)] for t in seen])
        found = np.count_nonzero(scores >= min_snr)
        pits = sum(np.count_nonzero(tops.pits >= min_snr) for tops in seen)
        if min_contrast is None and pits >= max(5, found / 3):
            yield "Pits are nearly as common as spots, so many spots may be noise; raise min_snr."
        unlike = abs(np.log(np.divide(_SIGMAS, sigma))) > 0.9
        if found and votes[unlike].sum() > votes.sum() / 2:
            other = WIDTH * _SIGMAS[int(np.argmax(votes * unlike))]
            yield f"Most spots seem to be about {other:.0f} pixels wide; check diameter."
        plain = sum(np.count_nonzero(tops.plain & (tops.scores >= min_snr)) for tops in seen)
        if found and plain < found / 4:
            yield (
                "Most spots lie on a steep slope or at the mask's edge, so they may be the tips "
                "of small nuclei; check them, and raise min_contrast if so."
            )
        faint = np.count_nonzero(scores < 1.25 * min_snr) - np.count_nonzero(scores < min_snr)
        if faint >= max(3, 0.4 * found):
            yield (
                "Many spots barely stand out from the noise, so others as faint were missed; "
                "take the count as rough, or try a lower min_snr."
            )
        area = sum(np.count_nonzero(inside) for _, inside in self._parts)
        depth = 6 * sigma if seen[0].nearby.ndim == 3 else 1
        if found >= 20 and found * (8 * sigma) ** 2 * depth > area:
            yield "The spots are so crowded that some will have merged; take the count as rough."
        clipped = 0
        for (picture, _), tops in zip(self._parts, seen):
            places, top = tops.places[tops.scores >= min_snr], picture.pixels.max()
            at_top = picture.pixels.ravel() == top
            clipped += int(np.sum(at_top[places] & (at_top[places - 1] | at_top[places + 1])))
        if clipped >= max(3, found / 4):
            yield "Many spots are saturated, so neighbours may have merged; check the exposure."
