"""One model's stored estimates, as rules read them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from sqlalchemy import Connection

from storage import estimates, members, panels
from storage.alerts import Signal
from storage.database import Database
from storage.estimates import Tables
from storage.members import MemberChange
from storage.models import ModelRecord
from storage.views import moves
from storage.views.page_queries import Rank, standing

if TYPE_CHECKING:
    from alerts.rules import Shift

_USUAL_SPAN = {"daily": 20, "weekly": 4, "monthly": 3, "mixed": 3}
"""Over how many rows a message tells the change, if its rule has no span of its own."""
_OF_SERIES = {
    "to": "from {} to the others",
    "from": "to {} from the others",
    "net": "of {} on balance",
}


class Watched(NamedTuple):
    """A band's total, or one series' `to`, `from` or `net` in it."""

    band: str
    measure: str = "total"
    series: str | None = None

    def __str__(self) -> str:
        whole = f"{'total' if self.band == 'all' else self.band} connectedness"
        if self.series is None:
            return whole
        return f"{whole} {_OF_SERIES[self.measure].format(self.series)}"

    @property
    def opening(self) -> str:
        """At the start of a sentence."""
        return str(self)[0].upper() + str(self)[1:]


class Move(NamedTuple):
    """A measure on two dates. They are the same date if there is no earlier estimate."""

    first: date
    last: date
    periods: int
    before: float
    now: float
    parts: dict[str, float]
    """Each series' part in the change, or in the level if there is only one date."""
    member_changes: Sequence[MemberChange] = ()
    like_for_like: bool = False
    """Whether `parts` leaves out the steps that those changes caused."""

    @property
    def rose(self) -> bool:
        return sum(self.parts.values()) >= 0


class Culprit(NamedTuple):
    """A value that accounts for most of a move."""

    series: str
    dates: list[date]
    deviations: float
    move_without: float


class ShiftScores(Protocol):
    """Scores need an estimator and its calibrations, which the service supplies."""

    def method(self, rule: Shift, day: date) -> str:
        """How the rule is calibrated on a date, with `auto` settled."""

    def score(self, rule: Shift, start: date, end: date) -> tuple[list[Signal], str | None]:
        """The rule's signals, and what is amiss on the last date, if anything."""

    def culprit(self, band: str, move: Move) -> Culprit | None:
        """The value without which a band would move less than half as far between those dates."""


@dataclass(frozen=True)
class Results:
    """Each lookup is a short read of its own, so that a long calibration holds no snapshot."""

    database: Database
    model: ModelRecord
    shifts: ShiftScores
    read_tables: Callable[[Connection, ModelRecord, date, date], list[Tables]]
    """The service's, which makes a table again if it is not stored."""

    def values(self, watched: Watched, start: date, end: date) -> dict[date, float]:
        """The measure on each date that has it, oldest first."""
        band, measure, series = watched
        with self.database.read() as connection:
            rows = estimates.read_measures(
                connection, self.model.id, start, end, kinds=[measure], band=band, series=series
            )
        return {row.date: row.value for row in rows}

    def statistics(self, start: date, end: date) -> dict[date, dict[str, float]]:
        with self.database.read() as connection:
            return estimates.read_statistics(connection, self.model.id, start, end)

    def row_before(self, day: date, rows: int) -> date:
        """The date so many rows earlier, or of the first row."""
        with self.database.read() as connection:
            return [day, *panels.dates_before(connection, self.model.panel_id, day, rows)][-1]

    def move(self, watched: Watched, day: date, rows: int | None = None) -> Move:
        """The change up to `day` from the earliest estimate within so many rows."""
        start = self.row_before(day, rows or _USUAL_SPAN[self.model.frequency])
        return self._between(watched, next(iter(self.values(watched, start, day))), day)

    def alongside(self, band: str, move: Move) -> Move:
        """A band's total over the same dates as another move, and counted in the same way."""
        own = self._between(Watched(band), move.first, move.last)
        return self.like_for_like(band, own) if move.like_for_like else own

    def rank(self, day: date) -> Rank:
        """Where a date's total stands among those up to it, as on the dashboard."""
        [value] = self.values(Watched("all"), day, day).values()
        with self.database.read() as connection:
            return standing(connection, self.model.id, "all", day, value)

    def last_step(self, watched: Watched, move: Move) -> Move:
        """The part of a move since the estimate before its last."""
        days = list(self.values(watched, move.first, move.last))
        return self._between(watched, days[-2], move.last) if len(days) > 2 else move

    def like_for_like(self, band: str, move: Move) -> Move:
        """A move of a total, among the series that stayed at each change of members."""
        if not move.member_changes:
            return move
        with self.database.read() as connection:
            parts = moves.like_for_like(connection, self.model, band, move.first, move.last)
        return move._replace(parts=parts, like_for_like=True)

    def member_changes(self, start: date, end: date) -> list[MemberChange]:
        before = self.row_before(start, 1)
        with self.database.read() as connection:
            return members.changes(connection, self.model, before, end)

    def _between(self, watched: Watched, first: date, last: date) -> Move:
        before, now = self._parts(watched, first), self._parts(watched, last)
        with self.database.read() as connection:
            periods = moves.periods_between(connection, self.model, first, last)
            changes = members.changes(connection, self.model, first, last)
        parts = {name: now.get(name, 0) - before.get(name, 0) for name in now | before}
        levels = sum(before.values()), sum(now.values())
        return Move(first, last, periods, *levels, now if first == last else parts, changes)

    def _parts(self, watched: Watched, day: date) -> dict[str, float]:
        """Each member's part in the measure. Its part in a total is what it sends, over N."""
        with self.database.read() as connection:
            if watched.series is None:
                rows = estimates.read_measures(
                    connection, self.model.id, day, day, kinds=["to"], band=watched.band
                )
                spilled = {row.source: row.value / len(rows) for row in rows}
                return {name: spilled[name] for name in self.model.names if name in spilled}
            [(_, names, bands, _)] = self.read_tables(connection, self.model, day, day)
        table = [*bands, bands.sum(axis=0)][self.model.all_bands.index(watched.band)]
        links, own = table - np.diag(np.diag(table)), names.index(watched.series)
        sent, received = links[:, own], links[own]
        parts = {"to": sent, "from": received, "net": sent - received}[watched.measure]
        return dict(zip(names, parts.tolist(), strict=True))
