"""A stored model's results, as figures and pages read them."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
from sqlalchemy import Connection

from monitor.figures.results import About, Event, FigureError, Floats, History, Inputs, Responses
from storage import configuration, estimates, floors, members, models, panels
from storage import series as series_store
from storage.models import ModelRecord
from storage.views import page_queries
from storage.views.explanation import ReadTables
from storage.views.page_queries import Key


@dataclass(frozen=True)
class StoredResults:
    connection: Connection
    model: ModelRecord
    known: str = ""
    events: Sequence[Event] | None = None
    """In place of the stored ones."""
    read_tables: ReadTables = estimates.read_tables
    respond: Callable[[date, str, int], Responses] | None = None
    """Responses are never stored, so someone who may estimate must supply them."""

    @cached_property
    def about(self) -> About:
        used = series_store.of_panel(self.connection, self.model.panel_id)
        return About(
            self.model.settings,
            self.model.names,
            self.model.system,
            list(dict.fromkeys(each.source for each in used)),
            configuration.read_events(self.connection) if self.events is None else self.events,
            self.known,
        )

    def dates(self) -> list[date]:
        return estimates.dates(self.connection, self.model.id)

    def history(self, measure: str, band: str, series: str, start: date, end: date) -> History:
        key = Key(measure, "", series) if measure == "from" else Key(measure, series)
        rows = page_queries.history(self.connection, self.model.id, key, band, start, end)
        if not rows:
            return History([], *np.empty((3, 0)))
        dates = page_queries.calendar(self.connection, self.model.panel_id, rows[0][0], rows[-1][0])
        known = {row[0]: row[1:] for row in rows}
        numbers = np.array([known.get(day, (None,) * 3) for day in dates], np.float64)
        return History(dates, *numbers.T)

    def floor(self, dates: list[date], band: str) -> History | None:
        if not dates:
            return None
        for each in models.active(self.connection, self.model.system):
            if each.estimator == f"{self.model.estimator}:floor":
                return replace(self, model=each).history("total", band, "", dates[0], dates[-1])
        if not (stored := floors.read(self.connection, self.model.id, dates[0], dates[-1])):
            return None
        starts, steps = list(stored), [None, *(each[band] for each in stored.values())]
        values = np.array([steps[bisect_right(starts, day)] for day in dates], np.float64)
        return History(dates, values, *np.full((2, len(dates)), np.nan))

    def member_changes(self, start: date, end: date) -> list[date]:
        return [each.date for each in members.changes(self.connection, self.model, start, end)]

    def nets(self, day: date, band: str) -> dict[str, tuple[float, float, float]]:
        rows = estimates.read_measures(
            self.connection, self.model.id, day, day, kinds=["net"], band=band
        )
        numbers = np.array([(row.value, row.lower, row.upper) for row in rows], np.float64)
        return {row.source: tuple(each) for row, each in zip(rows, numbers.tolist(), strict=True)}

    def table(self, day: date, band: str) -> tuple[list[str], Floats]:
        if not (found := self.read_tables(self.connection, self.model, day, day)):
            raise FigureError(
                f"the pairs of {day} are not stored: `spillwatch plot` works them out"
            )
        tables = np.asarray(found[0].value, np.float64)
        return found[0].names, [*tables, tables.sum(axis=0)][self.model.all_bands.index(band)]

    def responses(self, day: date, source: str, steps: int) -> Responses:
        if self.respond is None:
            raise FigureError("impulse responses are not stored: `spillwatch plot` works them out")
        return self.respond(day, source, steps)

    def inputs(self, start: date, end: date) -> Inputs:
        dates, values, states = panels.read(self.connection, self.model.panel_id, start, end)
        if states is not None:
            values[~np.repeat(members.is_observed(states), self.model.widths, axis=1)] = np.nan
        values = values.reshape(len(dates), sum(self.model.widths))
        return Inputs(dates.tolist(), self.model.names, self.model.widths, values)
