"""Tuning on a page: start from the result without marks, and leave it only for good reason."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..algorithms.threshold.document import windows
from ..core.dtypes import Array
from ..core.run import Progress
from .marks import Marks
from .scores import mask_scores

DOCUMENT = "binarize_document"

#: Gives a method's mask in the marks' patches.
Masks = Callable[[str, dict[str, Any]], Array]

_LOWER, _HIGHER = (0.35, 0.2, 0.1, 0), (0.65, 0.8, 0.9, 1)
_THINNER, _BOLDER = (0, -0.13), (0.26, 0.4)
_RIVALS = [
    (name, {"window": window, "k": k})
    for name, weights in (("binarize_sauvola", (0.1, 0.2, 0.35)), ("binarize_wolf", (0.3, 0.5)))
    for k in weights
    for window in (23, 75)
]
#: In units of `Marks.mistakes`: the price of any change, and of changing the whole mask.
_ANY_CHANGE, _WHOLE_CHANGE = 2, 12
#: Another boldness or method alters every stroke, and costs this much more.
_OTHER_OUTLINES = 5
#: The price of the whole mask is paid again for each mistake that remains, up to this many.
_MOST_DOUBT = 20
#: A piece is like a stroke from this elongation.
_STROKE_LIKE = 1.8


class Trial(NamedTuple):
    method: str
    parameters: dict[str, Any]
    #: In the marks' patches.
    mask: Array


def _is_writing(ink: Array, marks: Marks) -> bool:
    """Whether most of the ink is in pieces far from round."""
    long = 0
    for plane in marks.planes(ink):
        areas, elongations = windows.piece_shapes(plane)
        long += areas[elongations > _STROKE_LIKE].sum()
    return bool(long > np.count_nonzero(ink) / 2)


def unmarked_result(masks: Masks, marks: Marks, dark_background: bool) -> Trial | None:
    """The document threshold at its defaults, in the marks' polarity; None if this is no page.

    Marks on a mask's mistakes are just those that its opposite gets right. So the guess at the
    background stands, with the ink as the object, unless another polarity fits far better.
    """

    def polarities() -> Iterator[Trial]:
        for is_dark in (dark_background, not dark_background):
            background = {"dark_background": True} if is_dark else {}
            bright = Trial(DOCUMENT, background, masks(DOCUMENT, background))
            dark = Trial(DOCUMENT, {**background, "dark_objects": True}, ~bright.mask)
            yield from (bright, dark) if is_dark else (dark, bright)

    others = polarities()
    best = next(others)
    if marks.mistakes(best.mask) > _ANY_CHANGE:
        rival = min(others, key=lambda trial: marks.mistakes(trial.mask))
        if marks.mistakes(rival.mask) < marks.mistakes(best.mask) / 4:
            best = rival
    return best if _is_writing(best.mask == _ink_is_object(best), marks) else None


def _ink_is_object(trial: Trial) -> bool:
    return ("dark_objects" in trial.parameters) != ("dark_background" in trial.parameters)


def _change(one: Trial, other: Trial) -> float:
    """The share of the ink in which two masks differ."""
    ink = _ink_is_object(one)
    return 1 - mask_scores(one.mask == ink, other.mask == ink)["f_measure"]


def _cost(trial: Trial, start: Trial, marks: Marks) -> float:
    """The mistakes on the marks, and a price for what has changed since the `start`.

    A setting that fits every mark may change much. One that still contradicts some has probably
    not found what the user means, and may change little.
    """
    mistakes = marks.mistakes(trial.mask)
    if trial is start:
        return mistakes
    doubt = 1 + min(mistakes, _MOST_DOUBT)
    same_outlines = trial.method == start.method and "boldness" not in trial.parameters
    price = _ANY_CHANGE + (0 if same_outlines else _OTHER_OUTLINES)
    return mistakes + price + _WHOLE_CHANGE * doubt * _change(start, trial)


def _finished(best: Trial, further: list[Trial], marks: Marks) -> Trial:
    """One step more if that ends a change, since it takes in the rest of what was marked."""
    if len(further) < 2 or marks.mistakes(further[0].mask) > marks.mistakes(best.mask):
        return best
    return further[0] if _change(*further[:2]) < _change(best, further[0]) / 3 else best


def mended(start: Trial, masks: Masks, marks: Marks, progress: Progress) -> Trial:
    """Move the sensitivity, and then the boldness, the way that the wrong marks point.

    A few plain local thresholds compete as well, for sharp lines and those that are no writing.
    """

    def cost(trial: Trial) -> float:
        return _cost(trial, start, marks)

    def tried(method: str, parameters: dict[str, Any]) -> Trial:
        progress.advance()
        return Trial(method, parameters, masks(method, parameters))

    def moved(trial: Trial, name: str, less: Sequence[float], more: Sequence[float]) -> Trial:
        is_ink = marks.is_object[marks.wrong(trial.mask)] == _ink_is_object(start)
        ends, directions = [trial], []
        if not is_ink.all():
            directions.append(less)
        if is_ink.any():
            directions.append(more)
        for values in directions:
            path = [tried(DOCUMENT, {name: value, **trial.parameters}) for value in values]
            costs = [cost(step) for step in path]
            at = int(np.argmin(costs))
            if costs[at] < cost(trial):
                ends.append(_finished(path[at], path[at + 1 :], marks))
        return min(ends[1:] or ends, key=cost)

    if cost(start) <= _ANY_CHANGE:
        return start
    progress.begin("Tuning", len(_LOWER + _HIGHER + _THINNER + _BOLDER) + len(_RIVALS))
    best = moved(start, "sensitivity", _LOWER, _HIGHER)
    if marks.mistakes(best.mask) <= _OTHER_OUTLINES:
        return best
    best = moved(best, "boldness", _THINNER, _BOLDER)
    rivals = (tried(name, {**settings, **start.parameters}) for name, settings in _RIVALS)
    return min(itertools.chain([best], rivals), key=cost)
