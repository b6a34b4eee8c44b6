"""One stored model, read in the shapes that pages draw."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from monitor.dashboard import palette, words
from monitor.dashboard.card import Drawing, Sheet, sheet_of
from monitor.dashboard.view import View
from monitor.dashboard.web.asking import Unanswered
from monitor.figures.kinds import draw
from monitor.measures import Key
from monitor.moments import spelt
from monitor.results.description import About, Floats, History, Responses
from monitor.results.sql import SqlReader
from monitor.wording import plural
from storage import estimates, floors, members, models, panels
from storage.audit import published
from storage.estimates import MeasureRow
from storage.members import MemberChange
from storage.models import ModelRecord
from storage.views import moves, page_queries
from storage.views.status import SystemStatus

TOTAL = Key("total")
_CELLS_AT_A_TIME = 1_000_000
_ALL_AT_ONCE = 30
"""Up to so many series, one answer has the responses to a shock in each."""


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
        return self._about.unit

    @cached_property
    def bands(self) -> list[Band]:
        """From the most transitory to the most persistent, without ALL."""
        spans = self._about.spans
        movement = "cycles" if self.model.settings["spec"]["band_unit"] == "cycle" else "moves"
        return [
            Band(
                name,
                name[0].upper() + name[1:],
                palette.of_band(position, len(self.model.bands)),
                spans[name],
                movement * self.model.capabilities.has_responses,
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
        return self._about.groups_among(list(names))

    def by_groups(self, day: date) -> bool:
        """Whether the system is best seen by its groups on this date."""
        return self._about.is_best_by_groups(self.members(day))

    def floor(self, day: date) -> dict[str, float]:
        """The noise floor of each band's total; empty if the estimator has none."""
        if noise := self.companion("floor"):
            return {band: row.value for (_, band), row in noise.measures(day, "total").items()}
        return floors.on(self.connection, self.model.id, day)

    def floor_history(self, dates: list[date], band: Band = ALL) -> History | None:
        """The noise floor of a total over the span of some dates, if there is one."""
        return SqlReader(self.connection, self.model).floor(dates, band.name)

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

    def measures(self, day: date | None, *kinds: str) -> dict[tuple[Key, str], MeasureRow]:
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
        stored = SqlReader(self.connection, self.model)
        return stored.history(key, band.name, *period)

    def responses(self, view: View, day: date, name: str, steps: int) -> Responses:
        """To a shock in one member. Raises `Unanswered`."""
        together = len(self.members(day)) <= _ALL_AT_ONCE and self.model.frequency != "mixed"
        found = self.asked(view, "responses", day, sources=[] if together else [name], steps=steps)
        at = found["sources"].index(name) if together else -1
        return Responses(found["sources"][at], found["targets"], np.array(found["values"][at]))

    def plottable(self, view: View) -> SqlReader:
        def respond(day: date, sources: Collection[str], steps: int | None) -> Iterator[Responses]:
            return (self.responses(view, day, name, steps or 1) for name in sources)

        known = spelt(view.known) if view.known else ""
        return SqlReader(self.connection, self.model, known, respond=respond)

    def drawing(self, view: View, kind: str, **options: Any) -> Drawing:
        """A card's figure for print, as `spillwatch plot` would make it."""
        return lambda suffix: draw(kind, self.plottable(view), **options).to_bytes(suffix)

    @cached_property
    def _about(self) -> About:
        return About(self.model.settings, self.model.names, self.model.capabilities)


def dated_sheet(histories: Mapping[str, History]) -> Sheet:
    """A column for each history, on every date that any of them has."""
    columns = [dict(zip(h.dates, h.value.tolist(), strict=True)) for h in histories.values()]
    days = sorted({day for column in columns for day in column})
    return sheet_of(["date", *histories], ((day, *(c.get(day) for c in columns)) for day in days))
