"""A book's layer is a padded stack. Previews and Save take each page as it is in the file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..core import lazy
from ..core.run import Progress
from ..files.shared.books import Leaf
from ..images.picture import Picture
from ..recipes.step import Step, needs_a_stack
from . import geometry
from .geometry import View
from .sources import Source

STILL_PADDED = "Pages that a step has moved keep their padding; a batch takes each at its own size."


def leaves_of(source: Source) -> Sequence[Leaf]:
    """Those of the book that it was made from, if it still has the same pages."""
    leaves = source.origin.chain()[0].leaves
    is_of_pages = source.description.index("P") == 0 and source.shape()[:-2] == (len(leaves),)
    return (
        leaves
        if is_of_pages and all(m.step.method.moves != "axes" for m in source.origin.moves)
        else ()
    )


def goes_page_by_page(steps: Sequence[Step], given: Mapping[str, Source], view: View) -> bool:
    """Whether the page in view is all that a preview of these steps needs."""
    book = given.get("image")
    if book is None or len(given) > 1 or len(book.levels) > 1 or view.own_box != view.box:
        return False
    is_book = book.description.index("P") == 0 and len(book.shape()) == 3
    is_flat = is_book and view.box[-3].stop - view.box[-3].start == 1
    # Random numbers go by a page's place in the book.
    is_placed = any("seed" in s.method.parameters or s.method.moves == "axes" for s in steps)
    return is_flat and not is_placed and not any(map(needs_a_stack, steps))


def one_page(source: Source, page: int, progress: Progress) -> Source:
    """As a stack of one, in its place."""
    leaves = () if source.origin.moves else leaves_of(source)
    own = map(slice, leaves[page].shape) if leaves else ()
    pixels = lazy.in_memory(source.levels[0][page : page + 1, *own], progress)
    where = geometry.placed(source.geometry, np.array([page, 0, 0]), np.ones(3))
    return replace(source, levels=(pixels,), geometry=where, palette_indices=None)


def view_of(page: Source, view: View) -> View:
    """The part of `one_page` that is in view, or else the part nearest to that."""
    stops = [min(span.stop, n) for span, n in zip(view.box[-2:], page.shape()[1:])]
    area = (slice(min(span.start, stop - 1), stop) for span, stop in zip(view.box[-2:], stops))
    return view._replace(box=(slice(0, 1), *area))


def unpadded(
    stack: Picture, source: Source, notes: list[str], progress: Progress
) -> Iterator[Picture]:
    """Each page with its own DPI; and with its own size, unless that would cut anything off."""
    leaves = leaves_of(source)
    frame = tuple(map(max, zip(*(leaf.shape for leaf in leaves))))
    progress.begin("Pages", len(leaves))
    for index, leaf in enumerate(leaves):
        page, (height, width) = stack.at(0, index), leaf.shape
        data = lazy.in_memory(page.data, Progress(parent=progress))
        margins = data[height:], data[:, width:]
        is_bare = page.shape == frame and all((one == data[-1, -1]).all() for one in margins)
        if is_bare or not source.origin.moves:
            data = data[:height, :width]
        elif leaf.shape != frame and STILL_PADDED not in notes:
            notes.append(STILL_PADDED)
        axes = []
        for axis, own, first in zip(*(one.description.axes for one in (page, leaf, leaves[0]))):
            if own != first:  # the layer has the first page's
                step = own.step and own.step * (axis.in_unit(first.unit).step or 1) / (
                    first.step or 1
                )
                axis = replace(axis, step=step, unit=own.unit, origin=0)
            axes.append(axis)
        yield Picture.of(data, replace(page.description, axes=tuple(axes)))
        progress.advance()
