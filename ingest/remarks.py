"""What a pull has to say about its data, short of an error."""

from collections.abc import Iterable
from dataclasses import dataclass

_MOST_WARNINGS = 30


@dataclass(frozen=True)
class DataRemark:
    """One sentence about a file or a reply."""

    origin: str
    """The file or reply that it is about."""
    text: str
    warning: bool = False
    """The results may be wrong or incomplete. Otherwise it only tells how the data was read."""


def sentences(remarks: Iterable[DataRemark], most: int = _MOST_WARNINGS) -> list[str]:
    """The remarks as sentences, with the warnings last and at most `most` of them.

    A remark that is made of several files becomes one sentence.
    """
    origins: dict[tuple[bool, str], dict[str, None]] = {}
    for each in remarks:
        origins.setdefault((each.warning, each.text), {})[each.origin] = None
    said: dict[bool, list[str]] = {False: [], True: []}
    for (warning, text), (first, *others) in origins.items():
        where = f"{first} and {len(others)} more" if others else first
        said[warning].append(f"{'Warning: ' * warning}{where}: {text}.")
    notes, warnings = said[False], said[True]
    more = [f"Warning: and {len(warnings) - most} more."] if len(warnings) > most else []
    return notes + warnings[:most] + more
