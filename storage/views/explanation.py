"""Why the totals of one date differ from those that were published for an earlier one.

A series' part in a total is its `to` over the number of members, or seen from the other side, its
`from`. So every split here adds up to the change.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from storage import estimates, members, models
from storage.audit import published
from storage.audit.published import DateResult
from storage.estimates import Tables
from storage.members import MemberChange
from storage.models import ModelRecord
from storage.observations import Values
from storage.views import moves

CAUSES = {"new_data": "New data", "revisions": "Revisions", "members": "Change of members"}
COLUMNS = ("from", "to", "band", "split", "source", "target", "before", "after", "change")

ReadTables = Callable[[Connection, ModelRecord, date, date], list[Tables]]
Restate = Callable[[date, Sequence[str]], Sequence[float] | None]
"""A date's totals on today's data among some of its members, if they can be had."""


class Part(NamedTuple):
    """In points; each array is (B+1,), for the bands and then `all`."""

    before: Values
    after: Values

    @property
    def change(self) -> Values:
        """After less before."""
        return self.after - self.before


@dataclass(frozen=True)
class Explanation:
    """The change of the totals between two dates, split in several ways."""

    first: date
    last: date
    bands: list[str]
    total: Part
    """From what was first published for `first`, to the current result of `last`."""
    causes: dict[str, Values]
    sent: dict[str, Part]
    received: dict[str, Part]
    groups: dict[str, Part]
    """What their series send. One that is in no group stands for itself."""
    pairs: dict[tuple[str, str], Part]
    """By (source, target), those that changed most in some band, on today's data."""
    member_changes: list[MemberChange]
    remarks: list[str]

    def rows(self) -> Iterator[tuple[object, ...]]:
        """In COLUMNS."""
        splits: dict[str, Mapping[tuple[str, str], Part]] = {
            "total": {("", ""): self.total},
            "series": {(name, ""): part for name, part in self.sent.items()},
            "receiver": {("", name): part for name, part in self.received.items()},
            "group": {(name, ""): part for name, part in self.groups.items()},
            "pair": self.pairs,
        }
        for at, band in enumerate(self.bands):
            key = self.first, self.last, band
            for split, parts in splits.items():
                for names, part in parts.items():
                    numbers = (float(each[at]) for each in (*part, part.change))
                    yield *key, split, *names, *numbers
            for cause, change in self.causes.items():
                yield *key, "cause", cause, "", None, None, float(change[at])


def explain(
    connection: Connection,
    model: ModelRecord,
    first: date,
    last: date,
    *,
    pairs: int = 10,
    read_tables: ReadTables = estimates.read_tables,
    restate: Restate = lambda day, names: None,
) -> Explanation:
    """Both dates have a result. If they are the same, all of the change is in its revision."""
    then, now = (published.current(connection, model, day, day)[day] for day in (first, last))
    alike = models.alike(connection, model)
    told = published.replaced(connection, model, alike, first, first).get(first, then)
    changes = members.changes(connection, model, first, last)
    new_data, remarks = now.totals - then.totals, []
    if changes:
        by_band = (moves.like_for_like(connection, model, b, first, last) for b in model.all_bands)
        new_data = np.array([sum(parts.values()) for parts in by_band], np.float64)
    revised = then.totals
    if told.names != then.names:
        roll = MemberChange.between(told.names, members.rolls(connection, model, first, first)[0])
        remarks.append(f"Since {first} was first published, {roll} with effect on that date.")
        found = restate(first, told.names) if not roll.left else None
        revised = told.totals if found is None else np.array(found)
        if found is None:
            remarks.append("Any revision of its data is counted with that change of members.")
    of_members = (now.totals - then.totals - new_data) + (then.totals - revised)
    sent = _parts(told, now, lambda each: each.sent)
    tables = [each for day in (first, last) for each in read_tables(connection, model, day, day)]
    return Explanation(
        first,
        last,
        model.all_bands,
        Part(told.totals, now.totals),
        dict(zip(CAUSES, (new_data, revised - told.totals, of_members), strict=True)),
        sent,
        _parts(told, now, lambda each: each.received),
        _by_group(sent, model.groups),
        _largest_moves(tables[0], tables[1], pairs) if len(tables) == 2 else {},
        changes,
        remarks,
    )


def largest(parts: Mapping[str, Part], band: int) -> list[str]:
    """By the size of their change."""
    return sorted(parts, key=lambda name: -abs(parts[name].change[band]))


def together(parts: Mapping[str, Part], names: Sequence[str]) -> Part:
    """The sum of the `parts` of these `names`."""
    return Part(*np.sum([parts[name] for name in names], axis=0))


def _parts(
    before: DateResult, after: DateResult, side: Callable[[DateResult], Values]
) -> dict[str, Part]:
    """A series has no part on a date on which it is no member."""
    old, new = (dict(zip(f.names, side(f).T / len(f.names), strict=True)) for f in (before, after))
    none = np.zeros(len(before.values))
    return {name: Part(old.get(name, none), new.get(name, none)) for name in sorted(old | new)}


def _by_group(parts: Mapping[str, Part], groups: Mapping[str, Sequence[str]]) -> dict[str, Part]:
    group_of = {name: group for group, names in groups.items() for name in names}
    named: dict[str, list[str]] = {}
    for name in parts if groups else ():
        named.setdefault(group_of.get(name, name), []).append(name)
    return {group: together(parts, names) for group, names in named.items()}


def _largest_moves(before: Tables, after: Tables, most: int) -> dict[tuple[str, str], Part]:
    names = sorted(set(before.names) & set(after.names))

    def among(tables: Tables) -> Values:
        places = [tables.names.index(name) for name in names]
        cells = np.asarray(tables.value[:, places][:, :, places], np.float64)
        return np.concatenate([cells, cells.sum(axis=0, keepdims=True)])

    old, new = among(before), among(after)
    sizes = (np.abs(new - old) * ~np.eye(len(names), dtype=bool)).reshape(len(old), -1)
    chosen = {
        divmod(cell, len(names))
        for band in sizes
        for cell in np.argsort(-band, kind="stable")[:most].tolist()
        if band[cell] > 0
    }
    return {(names[s], names[t]): Part(old[:, t, s], new[:, t, s]) for t, s in sorted(chosen)}
