"""One stored model, read in the shapes that pages draw."""

import math
from bisect import bisect_right
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from monitor.dashboard import palette, words
from monitor.dashboard.card import Sheet, sheet_of
from monitor.dashboard.view import View
from monitor.dashboard.web.asking import Unanswered
from monitor.wording import plural
from storage import estimates, floors, members, models, panels
from storage.audit import published
from storage.estimates import Measure
from storage.members import MemberChange
from storage.models import ModelRecord
from storage.views import moves, page_queries
from storage.views.page_queries import Key
from storage.views.status import SystemStatus

Floats = NDArray[np.float64]

TOTAL = Key("total")
MANY_SERIES = 30
"""With more members than this, a system that has groups is shown by them first."""

_CELLS_AT_A_TIME = 1_000_000


class Band(NamedTuple):
    name: str
    label: str
    colour: str
    span: str
    """Such as "up to 5 days"."""
    movement: str = "moves"
    """What the span measures: half a cycle is a move. Empty if the band is not one of frequency."""

    @property
    def definition(self) -> str:
        if self.name == "all":
            return words.DEFINITIONS["total"]
        if not self.movement:
            return f"The part of the total that is due to the others on {self.span}."
        return f"The part of the total that is due to {self.movement} lasting {self.span}."

    @property
    def phrase(self) -> str:
        return "all bands" if self.name == "all" else f"the {self.name} band"


ALL = Band("all", "Total", palette.INK, "any length of time")


class DateRange(NamedTuple):
    start: date
    end: date


class History(NamedTuple):
    """One measure on consecutive panel dates, NaN where there is no estimate or no interval."""

    dates: list[date]
    value: Floats
    lower: Floats
    upper: Floats

    def every(self, step: int) -> "History":
        """One date in `step`, ending on the last."""
        rows = slice((len(self.dates) - 1) % step, None, step)
        return History(self.dates[rows], self.value[rows], self.lower[rows], self.upper[rows])


@dataclass(frozen=True)
class ModelReader:
    """One model of one system, with the connection to read it through."""

    connection: Connection
    system: SystemStatus
    model: ModelRecord

    @property
    def name(self) -> str:
        return self.model.system

    @property
    def unit(self) -> str:
        return words.UNITS[self.system.system.frequency]

    @cached_property
    def bands(self) -> list[Band]:
        """From the most transitory to the most persistent, without ALL."""
        spec = self.model.settings["spec"]
        edges = [0.0, *(float(edge) for _, edge in spec["bands"])]
        movement = "cycles" if spec["band_unit"] == "cycle" else "moves"
        spans = [_span(*pair, self.unit) for pair in pairwise(edges)]
        if not self.model.has_frequencies:
            spans, movement = [f"the same {self.unit}", f"earlier {self.unit}s"], ""
        return [
            Band(
                name,
                name[0].upper() + name[1:],
                palette.of_band(position, len(self.model.bands)),
                spans[position],
                movement,
            )
            for position, name in enumerate(self.model.bands)
        ]

    @cached_property
    def first(self) -> date | None:
        return page_queries.first_date(self.connection, self.model.id)

    def newest(self, until: date | None = None) -> date | None:
        return estimates.newest(self.connection, self.model.id, until or date.max)

    def siblings(self) -> list["ModelReader"]:
        """The system's estimators, this one included."""
        return [
            ModelReader(self.connection, self.system, model) for model in self.system.main_models
        ]

    def companion(self, role: str) -> "ModelReader | None":
        name = f"{self.model.estimator}:{role}"
        found = (
            s.model for s in self.system.models if (s.model.estimator, s.model.role) == (name, role)
        )
        return next((ModelReader(self.connection, self.system, model) for model in found), None)

    def rows_before(self, day: date, rows: int) -> date | None:
        """The panel's date so many rows earlier."""
        earlier = panels.dates_before(self.connection, self.model.panel_id, day, rows)
        return earlier[-1] if len(earlier) == rows else None

    def span(self, first: date, last: date) -> str:
        """Such as "20 days", counting those that were traded and are no row."""
        return plural(moves.periods_between(self.connection, self.model, first, last), self.unit)

    def members(self, day: date) -> list[str]:
        return members.on(self.connection, self.model, day)

    def groups(self, names: Collection[str]) -> dict[str, list[str]]:
        """The configured groups, as far as these series are in them."""
        present = set(names)
        found = {g: [n for n in series if n in present] for g, series in self.model.groups.items()}
        return {group: series for group, series in found.items() if series}

    def by_groups(self, day: date) -> bool:
        """Whether the system is best seen by its groups on this date."""
        names = self.members(day)
        return len(names) > MANY_SERIES and len(self.groups(names)) > 1

    def floor(self, day: date) -> dict[str, float]:
        """The noise floor of each band's total; empty if the estimator has none."""
        if noise := self.companion("floor"):
            return {band: row.value for (_, band), row in noise.measures(day, "total").items()}
        return floors.on(self.connection, self.model.id, day)

    def floor_history(self, dates: list[date], band: Band = ALL) -> History | None:
        """The noise floor of a total over the span of some dates, if there is one."""
        if not dates:
            return None
        if noise := self.companion("floor"):
            return noise.history(DateRange(dates[0], dates[-1]), band)
        if not (stored := floors.read(self.connection, self.model.id, dates[0], dates[-1])):
            return None
        starts, steps = list(stored), [None, *(each[band.name] for each in stored.values())]
        values = np.array([steps[bisect_right(starts, day)] for day in dates], np.float64)
        return History(dates, values, *np.full((2, len(dates)), np.nan))

    def member_changes(self, first: date, last: date) -> list[MemberChange]:
        """Those after the row `first`, up to `last`."""
        return members.changes(self.connection, self.model, first, last)

    def move(self, band: Band, first: date, last: date) -> float | None:
        """The change of a total, less any step due to a change of members."""
        before, now = (self.measures(day, "total").get((TOTAL, band.name)) for day in (first, last))
        if before is None or now is None:
            return None
        if not self.member_changes(first, last):
            return now.value - before.value
        parts = moves.like_for_like(self.connection, self.model, band.name, first, last)
        return sum(parts.values())

    def measures(self, day: date | None, *kinds: str) -> dict[tuple[Key, str], Measure]:
        """One date's measures by key and band; none if it has no estimate."""
        if day is None:
            return {}
        rows = estimates.read_measures(self.connection, self.model.id, day, day, kinds=kinds)
        return {(Key(row.measure, row.source, row.target), row.band): row for row in rows}

    def nets(self, day: date, band: Band = ALL) -> dict[str, float]:
        """Each series' net spillover, in the system's order; none if the date has no estimate."""
        rows = estimates.read_measures(
            self.connection, self.model.id, day, day, kinds=["net"], band=band.name
        )
        net = {row.source: row.value for row in rows}
        return {name: net[name] for name in self.model.names if name in net}

    def asked(self, view: View, about: str, day: date, **of: Any) -> Any:
        """Something of a date that is not stored. Raises `Unanswered`."""
        if view.ask is None:
            raise Unanswered("it needs the dashboard’s server")
        version = page_queries.computed_at(self.connection, self.model.id, day)
        return view.ask(about, version, model=self.model.id, day=day, **of)

    def first_published(self, dates: list[date]) -> dict[str, Floats]:
        """By band: each total as it was first computed, where that is not the current one."""
        alike = models.alike(self.connection, self.model)
        found = published.replaced(self.connection, self.model, alike, dates[0], dates[-1])
        none = np.full(len(self.model.all_bands), np.nan)
        totals = np.array([found[day].totals if day in found else none for day in dates])
        return dict(zip(self.model.all_bands, totals.T, strict=True)) if found else {}

    def nearest_with_tables(self, day: date) -> date | None:
        """A large system keeps the tables of some dates only."""
        return estimates.nearest_with_tables(self.connection, self.model.id, day)

    def tables(self, day: date) -> dict[str, Floats]:
        """Each band's table and that of `all`, (target, source) among a date's `members`."""
        [stored] = estimates.read_tables(self.connection, self.model, day, day)
        by_band = dict(zip(self.model.bands, stored.value, strict=True))
        return by_band | {"all": stored.value.sum(axis=0)}

    def pair_history(
        self, period: DateRange, source: str, target: str
    ) -> tuple[list[date], Floats]:
        """The dates with both as members, and their corner (dates, B+1, 2, 2) of the tables."""
        days = estimates.dates_with_tables(self.connection, self.model.id)
        days = [day for day in days if period.start <= day <= period.end]
        found, step = {}, max(1, _CELLS_AT_A_TIME // len(self.model.names) ** 2)
        for at in range(0, len(days), step):
            span = days[at], days[at : at + step][-1]
            for day, names, tables, _ in estimates.read_tables(self.connection, self.model, *span):
                if source in names and target in names:
                    both = [names.index(source), names.index(target)]
                    found[day] = tables[:, both][:, :, both]
        corners = np.reshape(list(found.values()), (-1, len(self.bands), 2, 2))
        return list(found), np.concatenate([corners, corners.sum(axis=1, keepdims=True)], axis=1)

    def history(self, period: DateRange, band: Band = ALL, key: Key = TOTAL) -> History:
        rows = page_queries.history(self.connection, self.model.id, key, band.name, *period)
        if not rows:
            return History([], *np.empty((3, 0)))
        dates = page_queries.calendar(self.connection, self.model.panel_id, rows[0][0], rows[-1][0])
        known = {row[0]: row[1:] for row in rows}
        numbers = np.array([known.get(day, (None,) * 3) for day in dates], np.float64)
        return History(dates, *numbers.T)


def dated_sheet(histories: Mapping[str, History]) -> Sheet:
    """A column for each history, on every date that any of them has."""
    columns = [dict(zip(h.dates, h.value.tolist(), strict=True)) for h in histories.values()]
    days = sorted({day for column in columns for day in column})
    return sheet_of(["date", *histories], ((day, *(c.get(day) for c in columns)) for day in days))


def _span(lower: float, upper: float, unit: str) -> str:
    if upper == math.inf:
        return f"more than {plural(lower, unit)}" if lower else ALL.span
    return f"{lower:g} to {upper:g} {unit}s" if lower else f"up to {plural(upper, unit)}"
