"""Counts, lists, labels and suggestions in words. Every package may import this module."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

_MOST_CHOICES = 30


def plural(amount: float, noun: str) -> str:
    """As in "1 day" and "1,250 days"."""
    return f"{amount:,.12g} {noun}" + ("" if amount == 1 else "s")


def listed(names: Iterable[str], most: int = 8, last: str = ", ") -> str:
    """As in "a, b, c", or past `most` names, "a, b and 5 more". Blank names are left out."""
    shown = [name for name in names if name]
    if len(shown) > most:
        return f"{', '.join(shown[:most])} and {len(shown) - most} more"
    return last.join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a misspelt word most resembles, whatever its case."""
    by_case = {choice.casefold(): choice for choice in choices}
    found = get_close_matches(word.casefold(), by_case, n=1)
    return by_case[found[0]] if found else None


def suggest(word: str, choices: Collection[str]) -> str:
    """The end of a message on an unknown word: the nearest choice, or else the choices."""
    if choice := nearest(word, choices):
        return f"; did you mean {choice!r}?"
    return f"; the choices are {listed(choices, _MOST_CHOICES)}" if choices else "; there are none"


def with_all(bands: Iterable[str]) -> list[str]:
    """The names of some bands, and then of their sum."""
    return [*bands, "all"]
