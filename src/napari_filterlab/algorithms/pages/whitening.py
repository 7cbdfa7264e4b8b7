"""Even, white paper under writing and pictures that keep their tones."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ...core import dtypes, threads
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import TONED
from ...core.parameters import Number
from ...core.stage import Place
from ...core.statistics.summary import ValueRange, value_range
from .reduced import SMALLEST, Plane, closed, doubt_pages, each_page, reduced, shrunk

_GRID_SIDE = 400
#: Light changes by less than this share from one cell of the grid to the next but one.
_SMOOTH = 0.035
#: Paper differs from the usual paper's hue by less than this, as a logarithm of two channels.
_OTHER_HUE = 0.22
_DEEPEST_SHADOW = 0.25
_LEAST_PAPER = 0.1


class Paper(NamedTuple):
    #: Its colour on a coarse grid, also where something covers it. None if there is no paper.
    colour: Array | None
    #: How far its grain reaches below that, and how much of the page is not paper, as shares.
    grain: float = 0
    covered: float = 1


def _continued(values: Array, known: Array) -> Array:
    """The known values, with the gaps filled from ever wider surroundings."""
    cv2, weight = threads.opencv(), known.astype(np.float32)[..., None]
    if known.all() or not known.any():
        return values
    share = np.atleast_3d(cv2.pyrDown(weight))
    coarse = np.atleast_3d(cv2.pyrDown(values * weight)) / np.maximum(share, 1e-9)
    wider = cv2.pyrUp(_continued(coarse, share[..., 0] > 1e-3), dstsize=known.shape[::-1])
    return np.where(known[..., None], values, np.atleast_3d(wider))


def _bare(ground: Array) -> Array:
    """Where the page without its writing is paper, in light or in shadow."""
    cv2, square = threads.opencv(), np.ones((3, 3), np.uint8)
    logs = np.log(ground + np.float32(4))
    tone = logs.mean(axis=-1)
    steps = np.atleast_3d(cv2.morphologyEx(logs, cv2.MORPH_GRADIENT, square)).max(axis=-1)
    smooth = steps < max(_SMOOTH, min(2 * np.percentile(steps, 25), 2 * _SMOOTH))
    # Print has sharp edges. They are widened, to close gaps through which paper would leak in.
    wider = cv2.morphologyEx(tone, cv2.MORPH_GRADIENT, np.ones((9, 9), np.uint8))
    is_soft = cv2.erode((smooth | (steps < 0.5 * wider)).view(np.uint8), square, iterations=2)
    smooth &= is_soft.view(bool)
    if not smooth.any():
        return smooth
    usual = np.median(logs[smooth & (tone >= np.percentile(tone[smooth], 70))], axis=0)
    smooth &= np.ptp(logs - usual, axis=-1) < _OTHER_HUE
    smooth &= tone > usual.mean() + math.log(_DEEPEST_SHADOW)
    count, areas = cv2.connectedComponents(smooth.view(np.uint8), connectivity=4)
    sizes = np.bincount(areas[smooth], minlength=count)
    light = np.bincount(areas[smooth], np.exp(3 * tone[smooth]), count)
    # A shadow comes in from the border, over a soft edge.
    reached = cv2.connectedComponents(is_soft, connectivity=4)[1]
    main = np.bincount(reached[areas == light.argmax()]).argmax()
    is_paper = np.zeros(count, bool)
    is_paper[np.concatenate([areas[[1, -2]].ravel(), areas[:, [1, -2]].ravel()])] = True
    is_paper &= np.bincount(areas[reached == main], minlength=count) > 0.01 * smooth.size
    is_paper[light.argmax()] = True
    # Paper that a frame or a table cuts off is as light as the paper around it.
    lack = (_continued(logs, is_paper[areas] & smooth) - logs).max(axis=-1)
    is_paper |= np.bincount(areas[smooth], lack[smooth], count) < _SMOOTH * sizes
    return is_paper[areas] & smooth


def _paper(pixels: Array) -> Paper:
    cv2, small = threads.opencv(), reduced(pixels)
    span = math.ceil(max(small.grey.shape) / _GRID_SIDE)
    if min(small.grey.shape) < SMALLEST * span:
        return Paper(np.array([[small.paper]], np.float32), 0, 0)
    ground = np.atleast_3d(shrunk(closed(cv2.blur(small.colour, (2, 2)), 4 * span + 1), span))
    bare = _bare(ground)
    if bare.mean() < _LEAST_PAPER:
        return Paper(None)
    # A closing lies on the grain's peaks, so the colour is the mean of what is close under it.
    size = small.grey.shape[::-1]
    top = cv2.resize(_continued(ground.astype(np.float32), bare), size)
    depth = 1 - (small.colour / np.atleast_3d(top + 1e-3)).min(axis=-1)
    is_bare = cv2.resize(bare.view(np.uint8), size, interpolation=cv2.INTER_NEAREST).view(bool)
    clean = is_bare & (depth <= 2.5 * max(np.percentile(depth[is_bare], 35), 0) + 0.02)
    weights = np.atleast_3d(cv2.blur(shrunk(clean.astype(np.float32), span), (3, 3)))
    sums = cv2.blur(shrunk(small.values * clean[..., None].astype(np.float32), span), (3, 3))
    colour = _continued(np.atleast_3d(sums) / np.maximum(weights, 1e-6), weights[..., 0] > 0.2)
    # The grain is read from the page's own pixels, and above the paper, where no ink is.
    rows, columns = np.nonzero(bare[::2, ::2])
    step = 2 * span * small.span
    own = np.atleast_3d(pixels)[rows * step, columns * step, :3]
    above = (own / np.maximum(colour[2 * rows, 2 * columns, :3], 1e-30) - 1).ravel()
    above = above[above >= 0]
    grain = 3.5 * float(np.median(above)) if above.size else 0
    return Paper(colour, grain, 1 - float(bare.mean()))


def _whitened(
    block: Array, out: Array, place: Place, pages: dict[Plane, Paper], ends: ValueRange
) -> None:
    page = pages.get(place.plane)
    if page is None or page.colour is None:
        out[...] = place.inside(block, out)
        return
    white = (page.colour[..., place.channel].astype(block.dtype) - ends.lo) * (1 - page.grain)
    gain = ends.span / np.maximum(white, 1e-3 * ends.span)
    gain = threads.opencv().resize(gain, block.shape[::-1])
    out[...] = place.inside(np.minimum((block - ends.lo) * gain + ends.lo, ends.hi), out)


@method(
    "Whiten the paper",
    "pages",
    TONED,
    reach="plane",
    statistics=("range", "paper"),
    rival=False,
    words="whiten page, remove shadow, yellowed, uneven light, flatten, whiteboard, pencil, stamp, "
    "colour scan, background",
)
def whiten_page(
    image: Field,
    *,
    grain: Annotated[
        float | None,
        Number(
            "What is darker than the paper by less than this share turns white. Lower keeps "
            "fainter pencil; higher drops what shows through. By default measured.",
            0,
            0.9,
            usual=(0, 0.3),
        ),
    ] = None,
) -> Field:
    """Make the paper even and white, and keep pencil, stamps, colour and pictures.

    result = white x image / (paper x (1 - grain)), up to white. The paper's colour is measured
    where it is bare, and continued under writing, pictures and tinted boxes.

    Examples
    --------
    >>> page = np.tile(np.linspace(150, 220, 200), (100, 1)).astype(np.uint8)
    >>> page[50, 20:180] //= 2
    >>> white = fl.whiten_page(page)
    >>> int(white[:40].min()), bool(white[50, 20:180].max() < 140)
    (255, True)
    """
    pages, ends = each_page(image, _paper), value_range(image)
    no_paper = "No paper was found, so nothing is changed; for a picture try Subtract background"
    doubt_pages(
        image.run, {p: no_paper if page.colour is None else "" for p, page in pages.items()}
    )
    for plane, page in pages.items():
        measured = round(min(max(page.grain, 0.03), 0.2), 3)
        pages[plane] = page._replace(grain=measured if grain is None else grain)
    grains, covered = np.median([page[1:] for page in pages.values()], axis=0).round(3).tolist()
    image.run.default("grain", grain, lambda: grains)
    image.run.numbers["paper_share"] = round(1 - covered, 2)
    work = dtypes.lossless_float(image.dtype)
    return image.map(
        _whitened, pages, ends, window="plane", located=True, reads=work, writes=work, nan="pass"
    )
