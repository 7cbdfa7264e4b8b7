"""A book's layer is a padded stack. Previews and Save take each page as it is in the file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..core import lazy
from ..core.run import Progress
from ..files.shared.books import Leaf
from ..images.description import Axis
from ..images.picture import Picture
from ..recipes.inputs import from_files
from ..recipes.recipe import of_origin, parts
from ..recipes.running import carried_out
from ..recipes.step import Step, needs_a_stack
from . import geometry
from .geometry import View
from .sources import Source

_ANEW = "Each page is worked out anew at its own size, and so may differ a little from the layer."
_STILL_PADDED = "Its pages keep their padding; a batch takes each at its own size."


def leaves_of(source: Source) -> Sequence[Leaf]:
    """Those of the book that it was made from, if it still has the same pages."""
    leaves = source.origin.chain()[0].leaves
    is_of_pages = source.description.index("P") == 0 and source.shape()[:-2] == (len(leaves),)
    is_in_order = all(move.step.method.moves != "axes" for move in source.origin.moves)
    return leaves if is_of_pages and is_in_order else ()


def _are_for_one_page(steps: Sequence[Step]) -> bool:
    """Random numbers go by a page's place in the book."""
    is_placed = any("seed" in s.method.parameters or s.method.moves == "axes" for s in steps)
    return not is_placed and not any(map(needs_a_stack, steps))


def goes_page_by_page(steps: Sequence[Step], given: Mapping[str, Source], view: View) -> bool:
    """Whether the page in view is all that a preview of these steps needs."""
    book = given.get("image")
    if book is None or len(given) > 1 or len(book.levels) > 1 or view.own_box != view.box:
        return False
    is_book = book.description.index("P") == 0 and len(book.shape()) == 3
    return is_book and view.box[-3].stop - view.box[-3].start == 1 and _are_for_one_page(steps)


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
    """Each page with its own size and DPI. Those that were moved are worked out as in a batch."""
    leaves, origin = leaves_of(source), source.origin
    inputs, steps = parts(of_origin(origin)) if origin.moves else ({}, ())
    is_painted = any(one.edited for one in origin.chain())
    anew = len(inputs) == 1 and not is_painted and _are_for_one_page(steps)
    if origin.moves:
        notes.append(_ANEW if anew else _STILL_PADDED)
    progress.begin("Pages", len(leaves))
    for index, leaf in enumerate(leaves):
        if anew:
            given = from_files(inputs, {"image": leaf.decode()})
            *_, done = carried_out(steps, given, Progress(parent=progress))
            yield done.results[done.step.output]
        else:
            page = stack.at(0, index)
            data = page.data if origin.moves else page.data[: leaf.shape[0], : leaf.shape[1]]
            described = (one.description.axes for one in (page, leaf, leaves[0]))
            axes = tuple(map(_with_own_step, *described))
            yield Picture.of(data, replace(page.description, axes=axes))
        progress.advance()


def _with_own_step(axis: Axis, own: Axis, first: Axis) -> Axis:
    """The layer has the first page's, or what steps have made of that."""
    if own == first:
        return axis
    grown = (axis.in_unit(first.unit).step or 1) / (first.step or 1)
    return replace(own, name=axis.name, step=own.step and own.step * grown)
