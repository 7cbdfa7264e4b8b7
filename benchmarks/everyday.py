"""The table of `counterparts`: the peer's time over ours, for each form of image."""

import re
import statistics
from functools import partial
from typing import NamedTuple

import SimpleITK
from common import SIDE, line, photograph, table, timed
from counterparts import cases

FORMS = ("uint8", "uint16", "float32", "RGB", "RGB float32", "3D")
SMALL_SIDE = 512
GOAL = 0.7


class Result(NamedTuple):
    ratio: float
    work: str
    form: str
    library: str
    theirs: float
    own: float


def image_of(form, side):
    """A volume is uint16, and has as many voxels as a plane has pixels."""
    if form == "3D":
        return photograph("uint16", False, (16 * side, side // 8))[: 8 * side].reshape(
            64, side // 8, -1
        )
    dtype = form.removeprefix("RGB").strip() or "uint8"
    return photograph(dtype, "RGB" in form, (side, side))


def contenders(case, form, side):
    """The peer's name, its call and ours; None if no peer takes that form."""
    peer = next((peer for peer in case.peers if form in peer.forms), None)
    if peer is None:
        return None
    image = image_of(form, side)
    axes = {"channel_axis": -1} if "RGB" in form else {"spatial_dims": 3} if form == "3D" else {}
    given = SimpleITK.GetImageFromArray(image) if peer.library == "SimpleITK" else image
    return peer.library, partial(peer.call, given), partial(case.ours, image, **axes)


def race(case, form, side):
    if found := contenders(case, form, side):
        library, *calls = found
        theirs, own = timed(*calls, seconds=0.25 if side > SMALL_SIDE else 0.08)
        return Result(theirs / own, case.work, form, library, theirs, own)
    return None


def cell(large, small):
    if large is None:
        return ""
    ratios = (f"{r.ratio:.2f}" if r.ratio < 10 else f"{r.ratio:.0f}" for r in (large, small))
    marked = (f"**{ratio}**" if float(ratio) < GOAL else ratio for ratio in ratios)
    return " / ".join(marked) + ("" if large.library == "OpenCV" else f" {large.library[0]}")


def report(patterns=()):
    large, small = [], []
    table("Work", *FORMS)
    for case in cases():
        if not patterns or any(re.search(p, case.work, re.IGNORECASE) for p in patterns):
            side = SIDE // case.shrink
            pairs = [(race(case, form, side), race(case, form, SMALL_SIDE)) for form in FORMS]
            line(case.work + f" (side {side})" * (side != SIDE), *(cell(*pair) for pair in pairs))
            large += [pair[0] for pair in pairs if pair[0]]
            small += [pair[1] for pair in pairs if pair[1]]
    table("Images", "Cases", "Geometric mean", "That of OpenCV's cases", "Under 1", f"Under {GOAL}")
    for name, results in (("Large", large), ("Small", small)):
        ratios = [r.ratio for r in results]
        beside_opencv = [r.ratio for r in results if r.library == "OpenCV"]
        means = (
            statistics.geometric_mean(some) if some else "" for some in (ratios, beside_opencv)
        )
        line(name, len(ratios), *means, *(sum(r < goal for r in ratios) for goal in (1, GOAL)))
    table("Furthest behind, large images", "Peer", "Peer, ms", "Ours, ms", "Ratio")
    for r in sorted(large)[:10]:
        line(f"{r.work}, {r.form}", r.library, r.theirs, r.own, r.ratio)
