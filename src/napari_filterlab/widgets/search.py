"""Ranking the catalogue's entries by typed words. It needs no Qt."""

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
#: From so many letters on, one slip is forgiven; one in the first letter; and two.
_ONE_SLIP, _FIRST_LETTER, _TWO_SLIPS = 4, 6, 7


@cache
def _words(text: str) -> tuple[str, ...]:
    text = unicodedata.normalize("NFKD", text.casefold())
    text = "".join(c for c in text if unicodedata.category(c) not in ("Mn", "Cf"))
    for british, american in _SPELLINGS:
        text = re.sub(british, american, text)
    return tuple(re.findall(r"[^\W_]+", text))


def _within(slips: int, typed: str, word: str) -> bool:
    """Whether so many slips explain it: a letter missed, added or mistyped, or two swapped."""
    if abs(len(typed) - len(word)) > slips:
        return False
    while typed and typed[:1] == word[:1]:
        typed, word = typed[1:], word[1:]
    if typed == word or not slips:
        return typed == word
    rests = [(typed, word[1:]), (typed[1:], word), (typed[1:], word[1:])]
    if typed[:2] == word[1::-1]:
        rests.append((typed[2:], word[2:]))
    return any(_within(slips - 1, *rest) for rest in rests)


def _likeness(typed: str, word: str, slips: bool) -> float:
    """1 for the word itself; less for its start, its plural, another ending, or it with slips."""
    if word.startswith(typed) or typed in (f"{word}s", f"{word}es"):
        return 1 if typed == word else 0.85
    if not slips or len(typed) < _ONE_SLIP:
        return 0
    stem = re.sub("(ing|ed)$", "", typed)
    if word in (stem, f"{stem}e") or (stem[-2:-1] == stem[-1:] and word == stem[:-1]):
        return 0.7  # "denoising", "inverted", "blurring"
    # With another first letter, a short word is usually another word.
    alike = typed[0] == word[0] or typed[:2] == word[1::-1]
    if (alike or len(typed) >= _FIRST_LETTER) and _within(1, typed, word):
        return 0.6
    if not alike or len(typed) < _TWO_SLIPS:
        return 0
    # Two slips of the fingers seldom bring in new letters; another word does.
    two = len(set(typed) - set(word)) <= len(typed) // 10 and _within(2, typed, word)
    return 0.5 if two or _within(1, typed, word[: len(typed)]) else 0


def _all_alike(typed: tuple[str, ...], phrase: tuple[str, ...]) -> bool:
    return len(typed) == len(phrase) and all(_likeness(*pair, True) for pair in zip(typed, phrase))


def _score(typed: tuple[str, ...], entry: MenuEntry, slips: bool) -> float:
    family, _, title = entry.title.rpartition(": ")
    phrases = [_words(phrase) for phrase in entry.words.split(",")]
    places = (
        (_TITLE, _words(title)),
        (_OTHER_WORDS, _words(entry.words)),
        (_NAME, _words(entry.key)),
        (_FAMILY, _words(f"{family} {entry.family}")),
        (_SUMMARY, () if slips else _words(entry.summary)),  # too many words to guess among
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
    listed = [phrase == typed or (slips and _all_alike(typed, phrase)) for phrase in phrases]
    whole = max(3.1 - 0.3 * listed.index(True), 1) if any(listed) else 0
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
