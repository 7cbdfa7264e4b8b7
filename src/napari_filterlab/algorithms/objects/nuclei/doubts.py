"""Signs that the nuclei found are wrong. They are read from the survey, so they cost no pass."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from .clumps import ball
from .estimating import Estimates
from .finder import DEBRIS, Finder
from .survey import Poll

#: Sizes disagree if one is so many times the other.
_APART = 2.5


def doubts(estimates: Estimates, finder: Finder, automatic: Collection[str]) -> Iterator[str]:
    """The likeliest cause first. `automatic` names the parameters that were not given."""
    poll = estimates.poll(finder.radius)
    seen = poll.everything.chosen(poll.everything.radius > math.sqrt(DEBRIS) * finder.radius)
    taken = finder.accepts(seen) & (seen.height > finder.floor)
    found = seen.chosen(taken)
    areas = ball(1, 2) * found.radius**2
    likeness, shared = (
        float(np.average(column, weights=areas)) if len(areas) else 0
        for column in (found.likeness, found.shared)
    )
    taken_for_dark = "background" in automatic and not estimates.stained
    if taken_for_dark and estimates.looks_light and likeness < 0.5:
        yield "The background seems lighter than the objects; set background to light."
    estimated = "diameter" in automatic or "min_contrast" in automatic
    if estimated and not estimates.polls[0].support and not estimates.saw_everything:
        yield (
            "The parts of the image that were sampled hold no nuclei, so the estimates may be "
            "wrong; set diameter and min_contrast."
        )
    yield from _of_size(estimates.polls, poll, finder.radius, "diameter" in automatic)
    missed = np.count_nonzero(seen.is_clear & ~taken & (seen.radius > 0.55 * finder.radius))
    if missed >= max(3, len(areas) / 4):
        yield "Much that looks like nuclei was left out as too faint; lower min_contrast."
    heights = estimates.heights_by_plane(finder.radius)
    if heights and max(heights) > 16 * min(heights):
        yield "Nuclei are far fainter in some planes than in others; set per_plane."
    if not len(areas):
        return
    cluttered = finder.offset > finder.typical / 12
    if estimates.stained and (likeness < 0.7 or shared > 0.1 or cluttered):
        yield (
            "Nuclei in this tissue are not well set off from each other or from the stain around "
            "them, so take the count as rough; check min_contrast and sensitivity on a part."
        )
    if shared > 0.25 or (len(areas) > 10 and np.median(found.radius) < finder.radius / 2):
        yield (
            "Most objects are fragments of something larger; check that the image shows nuclei, "
            "or set diameter."
        )
    if areas.sum() > 0.45 * poll.area and shared > 0.15:
        yield (
            "The objects tile the field, so they may be cells or haze and not nuclei; check the "
            "channel, or raise min_contrast."
        )
    if likeness < 0.3:
        yield (
            "Few of the objects have a nucleus's shape and edge, so they may be grain or another "
            "structure; check the channel and the focus, or set diameter and min_contrast."
        )
    if likeness < 0.55 and shared > 0.05:
        yield (
            "The nuclei touch and their edges are soft, as when out of focus, so outlines and "
            "cuts are uncertain; check sensitivity on a part."
        )


def _of_size(polls: list[Poll], own: Poll, radius: float, automatic: bool) -> Iterator[str]:
    for rival in polls:
        if not rival.is_credible or 1 / _APART < rival.radius / radius < _APART:
            continue
        if automatic:
            strong = (
                rival.support > own.support / 2 and rival.clear >= 5
            ) or rival.clear > 5 * own.clear
        else:
            strong = rival.support > 3 * own.support
        if strong and (rival.clear >= 3 or not automatic):
            yield (
                f"The diameter is {2 * radius:.0f}, but objects {2 * rival.radius:.0f} pixels wide "
                "look as much like nuclei; set diameter to that of the ones you mean."
            )
