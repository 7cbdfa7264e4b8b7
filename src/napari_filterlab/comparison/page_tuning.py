"""Tuning on a page: start from the result without marks, and leave it only for good reason."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..algorithms.threshold.document import windows
from ..core import threads
from ..core.dtypes import Array
from ..core.run import Progress
from .marks import Marks
from .scores import mask_scores

DOCUMENT = "binarize_document"

#: Gives a method's mask in the marks' patches.
Masks = Callable[[str, dict[str, Any]], Array]

_LOWER, _HIGHER = (0.35, 0.2, 0.1, 0), (0.65, 0.8, 1)
_THINNER, _BOLDER = (0, -0.13), (0.26, 0.4)
_RIVALS = [
    (name, {"window": window, "k": k})
    for name, weights in (("binarize_sauvola", (0.1, 0.2, 0.35)), ("binarize_wolf", (0.3, 0.5)))
    for k in weights
    for window in (23, 75)
]
#: In units of `Marks.mistakes`: the price of any change, and of changing the whole mask.
_ANY_CHANGE, _WHOLE_CHANGE = 2, 12
#: The second price is paid again for each mistake that remains, up to this many.
_MOST_DOUBT = 20
#: Outline² / (4 π area) is about 1 for a cell, and 3 or more for letters.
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
        framed = np.pad(plane, 1)
        count, labels = threads.opencv().connectedComponents(framed.view(np.uint8))
        area, outline = (
            np.bincount(labels[part], minlength=count) for part in (framed, windows.outline(framed))
        )
        long += area[outline**2 > _STROKE_LIKE * 4 * math.pi * area].sum()
    return bool(long > np.count_nonzero(ink) / 2)


def unmarked_result(masks: Masks, marks: Marks) -> Trial | None:
    """The document threshold at its defaults, in the marks' polarity; None if this is no page."""
    trials = []
    for background in ({}, {"dark_background": True}):
        bright = masks(DOCUMENT, background)
        trials.append(Trial(DOCUMENT, {**background, "dark_objects": True}, ~bright))
        trials.append(Trial(DOCUMENT, background, bright))
        if not marks.wrong(trials[0].mask).any():  # dark ink on light paper, as usual
            break
    best = min(trials, key=lambda trial: marks.mistakes(trial.mask))
    return best if _is_writing(best.mask == _ink_is_object(best), marks) else None


def _ink_is_object(trial: Trial) -> bool:
    return ("dark_objects" in trial.parameters) != ("dark_background" in trial.parameters)


def _cost(trial: Trial, start: Trial, marks: Marks) -> float:
    """The mistakes on the marks, and a price for the share of the ink that has changed.

    A setting that fits every mark may change much. One that still contradicts some has probably
    not found what the user means, and may change little.
    """
    mistakes = marks.mistakes(trial.mask)
    if trial is start:
        return mistakes
    ink = _ink_is_object(start)
    changed = 1 - mask_scores(trial.mask == ink, start.mask == ink)["f_measure"]
    return mistakes + _ANY_CHANGE + _WHOLE_CHANGE * changed * (1 + min(mistakes, _MOST_DOUBT))


def mended(start: Trial, masks: Masks, marks: Marks, progress: Progress) -> Trial:
    """Move the sensitivity, and then the boldness, the way that the wrong marks point.

    A few plain local thresholds compete as well, for lines that are not writing after all.
    """
    best, least = start, _cost(start, start, marks)
    progress.begin("Tuning", 3)
    for name, less, more in (("sensitivity", _LOWER, _HIGHER), ("boldness", _THINNER, _BOLDER)):
        so_far = best.parameters
        is_ink = marks.is_object[marks.wrong(best.mask)] == _ink_is_object(start)
        for values, wanted in ((less, not is_ink.all()), (more, is_ink.any())):
            for value in values if wanted and least > _ANY_CHANGE else ():
                parameters = {name: value, **so_far}
                trial = Trial(DOCUMENT, parameters, masks(DOCUMENT, parameters))
                if (own := _cost(trial, start, marks)) < least:
                    best, least = trial, own
                if not marks.wrong(trial.mask).any():  # to go further would only change more
                    break
        progress.advance()
    for name, settings in _RIVALS if least > _ANY_CHANGE else ():
        parameters = {**settings, **start.parameters}
        trial = Trial(name, parameters, masks(name, parameters))
        if (own := _cost(trial, start, marks)) < least:
            best, least = trial, own
    progress.advance()
    return best
