"""The reader of a stored model."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl
from sqlalchemy import Connection

from monitor.measures import Key
from monitor.results.description import About, Event, History, Inputs, NoResult, Responses
from monitor.results.reader import MEASURES, ResultReader
from storage import configuration, estimates, floors, members, models, panels
from storage import series as series_store
from storage.estimates import Tables
from storage.floors import ByBand
from storage.members import MemberChange
from storage.models import ModelRecord
from storage.panels import Gap
from storage.views import page_queries
from storage.views.explanation import ReadTables

Respond = Callable[[date, Collection[str], int | None], Iterator[Responses]]
"""As `ResultReader.shocks`."""


@dataclass(frozen=True)
class SqlReader(ResultReader):
    """The results of one `model`, read through a `connection`. It estimates nothing itself."""

    connection: Connection
    model: ModelRecord
    known: str = ""
    """The past moment that the database is as of, in words, if any."""
    events: Sequence[Event] | None = None
    """Events to show in place of the stored ones."""
    read_tables: ReadTables = estimates.read_tables
    """A caller that may estimate gives one that also makes the tables that are not kept."""
    respond: Respond | None = None
    """Responses are never stored, so only a caller that may estimate can supply them."""

    @cached_property
    def about(self) -> About:
        used = series_store.of_panel(self.connection, self.model.panel_id)
        return About(
            self.model.settings,
            self.model.names,
            self.model.capabilities,
            self.model.system,
            list(dict.fromkeys(each.source for each in used)),
            configuration.read_events(self.connection) if self.events is None else self.events,
            self.known,
        )

    def companion(self, role: str) -> "SqlReader | None":
        """The model that a mixed system keeps beside this one in a `role`, such as "floor"."""
        name = f"{self.model.estimator}:{role}"
        for each in models.active(self.connection, self.model.system):
            if (each.estimator, each.role) == (name, role):
                return replace(self, model=each, respond=None)
        return None

    def dates(self, start: date = date.min, end: date = date.max) -> list[date]:
        return estimates.dates(self.connection, self.model.id, start, end)

    def newest(self, until: date = date.max) -> date | None:
        return estimates.newest(self.connection, self.model.id, until)

    def calendar(self, start: date, end: date) -> list[date]:
        return page_queries.calendar(self.connection, self.model.panel_id, start, end)

    def members(self, start: date, end: date) -> dict[date, Sequence[str]]:
        return {r.date: r.members for r in members.rolls(self.connection, self.model, start, end)}

    def member_changes(self, start: date, end: date) -> list[MemberChange]:
        return members.changes(self.connection, self.model, start, end)

    def measures(
        self,
        start: date = date.min,
        end: date = date.max,
        *,
        kinds: Collection[str] | None = None,
        band: str | None = None,
        key: Key | None = None,
    ) -> pl.DataFrame:
        rows = estimates.read_measures(
            self.connection, self.model.id, start, end, kinds=kinds, band=band, key=key
        )
        return pl.DataFrame([tuple(row) for row in rows], MEASURES, orient="row")

    def tables(self, start: date, end: date) -> list[Tables]:
        self.about.require_tables()
        return self.read_tables(self.connection, self.model, start, end)

    def floors(self, start: date, end: date) -> dict[date, ByBand]:
        found = floors.read(self.connection, self.model.id, start, end)
        if noise := self.companion("floor"):
            totals = noise.measures(start, end, kinds=["total"])
            for day, band, value in totals.select("date", "band", "value").iter_rows():
                found.setdefault(day, {})[band] = value
        return found

    def floor(self, dates: Sequence[date], band: str) -> History | None:
        """A mixed system's floor is a model of its own, and so has an interval."""
        if dates and (noise := self.companion("floor")):
            return noise.history(Key("total"), band, dates[0], dates[-1])
        return super().floor(dates, band)

    def statistics(
        self, start: date = date.min, end: date = date.max
    ) -> dict[date, dict[str, float]]:
        return estimates.read_statistics(self.connection, self.model.id, start, end)

    def flags(self) -> list[tuple[date, str, str | None]]:
        return estimates.read_flags(self.connection, self.model.id)

    def gaps(self, start: date = date.min, end: date = date.max) -> list[Gap]:
        return sorted(
            gap
            for action in ("dropped", "carried", "filled")
            for gap in panels.read_gaps(self.connection, self.model.panel_id, start, end, action)
        )

    def shocks(self, day: date, sources: Collection[str], steps: int | None) -> Iterator[Responses]:
        if self.respond is None:
            raise NoResult("impulse responses are not stored: `spillwatch plot` works them out")
        return self.respond(day, sources, steps)

    def inputs(self, start: date, end: date) -> Inputs:
        dates, values, states = panels.read(self.connection, self.model.panel_id, start, end)
        if states is not None:
            values[~np.repeat(members.is_observed(states), self.model.widths, axis=1)] = np.nan
        values = values.reshape(len(dates), sum(self.model.widths))
        return Inputs(dates.tolist(), self.model.names, self.model.widths, values)
