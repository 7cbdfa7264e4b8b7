"""Ranking the catalogue's entries by typed words. It needs no Qt."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from functools import cache

from .catalogue import MenuEntry

#: British spellings, and the American ones that both sides are turned into.
_SPELLINGS = (
    ("colour", "color"),
    ("grey", "gray"),
    ("centre", "center"),
    ("neighbour", "neighbor"),
    (r"(?<=li|ri|ly)s(?=e|ation|ing)", "z"),
)
#: What a word counts for, by where it is found.
_TITLE, _OTHER_WORDS, _NAME, _FAMILY, _SUMMARY = 10, 7, 6, 4, 2
_LEAST_LIKENESS = 0.75


@cache
def _words(text: str) -> tuple[str, ...]:
    text = unicodedata.normalize("NFKD", text.casefold())
    text = "".join(c for c in text if unicodedata.category(c) not in ("Mn", "Cf"))
    for british, american in _SPELLINGS:
        text = re.sub(british, american, text)
    return tuple(re.findall(r"[^\W_]+", text))


def _likeness(typed: str, word: str, slips: bool) -> float:
    """1 for the word itself; less for its start, its plural, or it with a slip."""
    if word.startswith(typed) or typed in (f"{word}s", f"{word}es"):
        return 1 if typed == word else 0.85
    if not slips or len(typed) < 4:
        return 0
    swapped = len(typed) == len(word) and sorted(typed) == sorted(word) and typed[0] == word[0]
    ratio = max(difflib.SequenceMatcher(None, typed, w).ratio() for w in (word, word[: len(typed)]))
    return 0.6 * ratio if swapped or ratio >= _LEAST_LIKENESS else 0


def _score(typed: tuple[str, ...], entry: MenuEntry, slips: bool) -> float:
    family, _, title = entry.title.rpartition(": ")
    phrases = [_words(phrase) for phrase in entry.words.split(",")]
    places = (
        (_TITLE, _words(title)),
        (_OTHER_WORDS, _words(entry.words)),
        (_NAME, _words(entry.key)),
        (_FAMILY, _words(f"{family} {entry.family}")),
        (_SUMMARY, _words(entry.summary)),
    )
    scores = [
        max(
            (worth * _likeness(one, word, slips) for worth, words in places for word in words),
            default=0,
        )
        for one in typed
    ]
    if not all(scores):
        return 0
    joined = "".join(typed)
    if joined in ("".join(_words(title)), "".join(_words(entry.key))):
        return 3 * _TITLE
    # A phrase that is typed in full counts as a title's word if it is listed first.
    whole = max(3.1 - 0.3 * phrases.index(typed), 1) if typed in phrases else 0
    return sum(scores) / len(scores) + whole - 0.05 * len(_words(title))


def ranked(query: str, entries: Sequence[MenuEntry]) -> list[MenuEntry]:
    """Those that have every word, best first. Slips are forgiven where nothing else is found."""
    typed = _words(query)
    for slips in (False, True) if typed else ():
        run_together = ("".join(typed),)  # "low pass" for "lowpass"
        scores = {e: max(_score(typed, e, slips), _score(run_together, e, False)) for e in entries}
        if found := sorted(
            (e for e in entries if scores[e] > 0), key=scores.__getitem__, reverse=True
        ):
            return found
    return []
