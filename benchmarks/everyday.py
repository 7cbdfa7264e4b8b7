"""The races of `counterparts`, for each form of image. A ratio is the peer's time over ours."""

import re
import statistics
from functools import partial
from typing import NamedTuple

import SimpleITK
from common import SIDE, line, photograph, table, timed
from counterparts import cases

FORMS = ("uint8", "uint16", "float32", "RGB", "RGB float32", "3D")
SMALL_SIDE = 512
#: A case is behind if it is under this ratio, and later by more than so many ms.
RATIO, LAG = 0.7, 2


class Result(NamedTuple):
    work: str
    library: str
    theirs: float
    own: float
    small_ratio: float

    @property
    def ratio(self):
        return self.theirs / self.own


def is_behind(theirs, own):
    return theirs / own < RATIO and own - theirs > LAG


def image_of(form, side):
    """A volume is uint16, and has as many voxels as a plane has pixels."""
    if form == "3D":
        return photograph("uint16", False, (16 * side, side // 8))[: 8 * side].reshape(
            64, side // 8, -1
        )
    dtype = form.removeprefix("RGB").strip() or "uint8"
    return photograph(dtype, "RGB" in form, (side, side))


def calls(case, peer, form, side):
    """The peer's call and ours."""
    image = image_of(form, side)
    axes = {"channel_axis": -1} if "RGB" in form else {"spatial_dims": 3} if form == "3D" else {}
    given = SimpleITK.GetImageFromArray(image) if peer.library == "SimpleITK" else image
    return partial(peer.call, given), partial(case.ours, image, **axes)


def race(case, peer, form):
    large = calls(case, peer, form, SIDE)
    times = timed(*large, seconds=0.12, longest=0.4)
    if is_behind(*times):  # it will be named, so look closer
        times = timed(*large, seconds=0.6)
    theirs, own = timed(*calls(case, peer, form, SMALL_SIDE), seconds=0.02, longest=0.1)
    return Result(f"{case.work}, {form}", peer.library, *times, theirs / own)


def results(patterns=()):
    for case in cases():
        if not patterns or any(re.search(p, case.work, re.IGNORECASE) for p in patterns):
            for form in FORMS:
                if peer := next((peer for peer in case.peers if form in peer.forms), None):
                    yield race(case, peer, form)


def show(title, rows):
    table(title, "Peer", "Peer, ms", "Ours, ms", "Ratio", f"Ratio at {SMALL_SIDE} x {SMALL_SIDE}")
    for row in rows:
        line(row.work, row.library, row.theirs, row.own, row.ratio, row.small_ratio)


def summarise(rows):
    table("Beside", "Cases", *(f"Geometric mean at {n} x {n}" for n in (SIDE, SMALL_SIDE)))
    beside_opencv = [row for row in rows if row.library == "OpenCV"]
    for name, some in (("All peers", rows), ("OpenCV", beside_opencv)):
        if some:
            large = statistics.geometric_mean(row.ratio for row in some)
            small = statistics.geometric_mean(row.small_ratio for row in some)
            line(name, len(some), large, small)
    behind = [row for row in rows if is_behind(row.theirs, row.own)]
    behind.sort(key=lambda row: row.theirs - row.own)
    show(f"Under {RATIO} and over {LAG} ms behind: {len(behind)}", behind)
