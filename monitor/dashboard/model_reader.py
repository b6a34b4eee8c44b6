"""The model that a page is about, and the choices that several pages share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from monitor.dashboard import palette, words
from monitor.dashboard.card import NothingToShow, Sheet, sheet_of
from monitor.dashboard.view import Control, View
from storage import estimates, panels
from storage.estimates import Measure
from storage.models import ModelRecord
from storage.views import page_queries, status
from storage.views.page_queries import Key
from storage.views.status import Status, SystemStatus

Floats = NDArray[np.float64]

TOTAL = Key("total")
PERIOD_DAYS = {"3m": 92, "1y": 366, "5y": 1827, "10y": 3653}


class Band(NamedTuple):
    name: str
    label: str
    colour: str
    span: str
    """Such as "up to 5 days"."""
    movement: str = "moves"
    """What the span measures: half a cycle is a move."""

    @property
    def definition(self) -> str:
        if self.name == "all":
            return words.DEFINITIONS["total"]
        return f"The part of the total that is due to {self.movement} lasting {self.span}."

    @property
    def phrase(self) -> str:
        return "all bands" if self.name == "all" else f"the {self.name} band"


ALL = Band("all", "Total", palette.INK, "any length of time")


class Window(NamedTuple):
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
class Subject:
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
        return [
            Band(
                name,
                name[0].upper() + name[1:],
                palette.of_band(position, len(self.model.bands)),
                _span(edges[position], edges[position + 1], self.unit),
                movement,
            )
            for position, name in enumerate(self.model.bands)
        ]

    @cached_property
    def first(self) -> date | None:
        return page_queries.first_date(self.connection, self.model.id)

    def newest(self, until: date | None = None) -> date | None:
        return estimates.newest(self.connection, self.model.id, until or date.max)

    def siblings(self) -> list["Subject"]:
        """The system's estimators, this one included."""
        return [Subject(self.connection, self.system, model) for model in _main(self.system)]

    def companion(self, role: str) -> "Subject | None":
        name = f"{self.model.estimator}:{role}"
        found = (
            s.model for s in self.system.models if (s.model.estimator, s.model.role) == (name, role)
        )
        return next((Subject(self.connection, self.system, model) for model in found), None)

    def rows_before(self, day: date, rows: int) -> date | None:
        """The panel's date so many rows earlier."""
        earlier = panels.dates_before(self.connection, self.model.panel_id, day, rows)
        return earlier[-1] if len(earlier) == rows else None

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

    def tables(self, day: date) -> dict[str, Floats]:
        """Each band's table and that of `all`, (target, source), on a date with an estimate."""
        size = len(self.model.names)
        [stored] = estimates.read_tables(self.connection, self.model.id, size, day, day)
        by_band = dict(zip(self.model.bands, stored.value, strict=True))
        return by_band | {"all": stored.value.sum(axis=0)}

    def history(self, window: Window, band: Band = ALL, key: Key = TOTAL) -> History:
        rows = page_queries.history(self.connection, self.model.id, key, band.name, *window)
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


def read_status(connection: Connection) -> Status:
    """The state of everything, for a page that needs at least one system."""
    state = status.read(connection)
    if not state.systems:
        raise NothingToShow(
            "No system is configured",
            "Add a [systems.NAME] table to spillwatch.toml and restart the daemon. "
            "Until then, Data health shows what is being collected.",
        )
    return state


def choose_system(view: View, systems: Sequence[SystemStatus]) -> SystemStatus:
    by_name = {each.system.name: each for each in systems}
    return by_name[view.choose("system", "System", {name: name for name in by_name})]


def choose_estimator(connection: Connection, view: View, system: SystemStatus) -> Subject:
    by_name = {model.estimator: model for model in _main(system)}
    if not by_name:
        raise no_estimates(system)
    chosen = view.choose("estimator", "Estimator", {name: name for name in by_name})
    return Subject(connection, system, by_name[chosen])


def choose_subject(connection: Connection, view: View) -> Subject:
    return choose_estimator(connection, view, choose_system(view, read_status(connection).systems))


def default_subject(connection: Connection, system: SystemStatus) -> Subject:
    """A system's first estimator."""
    if not (models := _main(system)):
        raise no_estimates(system)
    return Subject(connection, system, models[0])


def choose_band(view: View, subject: Subject, label: str = "Band") -> Band:
    bands = {band.name: band for band in (ALL, *subject.bands)}
    labels = {name: band.label for name, band in bands.items()} | {"all": "All bands"}
    return bands[view.choose("band", label, labels)]


def choose_day(view: View, subject: Subject) -> date:
    """The date that the reader chose, else the latest."""
    return choose_other_day(view, subject, "date", "Date (empty: latest)") or latest_day(subject)


def choose_other_day(view: View, subject: Subject, parameter: str, label: str) -> date | None:
    """The last date with an estimate, up to the one that the reader chose, if any."""
    wanted = view.choose_date(parameter, label)
    day = wanted and subject.newest(wanted)
    if wanted and subject.first and not day:
        start = words.day(subject.first)
        view.warnings[parameter] = f"The estimates of {subject.name} start only on {start}."
    return day


def latest_day(subject: Subject) -> date:
    if day := subject.newest():
        return day
    raise no_estimates(subject.system)


def choose_window(view: View, subject: Subject, end: date, default: str) -> Window:
    """The reader's zoom, else a period up to `end`. Monthly rows start with their whole history."""
    options = {name: name.upper() for name in PERIOD_DAYS} | {"all": "All"}
    zoom_start, zoom_end = view.read_date("from"), view.read_date("to")
    if zoom_start and zoom_end and zoom_start <= zoom_end:
        view.controls.append(Control("buttons", "period", "Period (zoomed)", None, options))
        return Window(zoom_start, zoom_end)
    default = "all" if subject.unit == "month" else default
    period = view.choose("period", "Period", options, default, "buttons")
    first = subject.first or end
    start = first if period == "all" else max(first, end - timedelta(PERIOD_DAYS[period]))
    return Window(start, end)


def no_estimates(system: SystemStatus) -> NothingToShow:
    record, queued = system.system, sum(each.queued for each in system.models)
    if record.problem:
        return NothingToShow(f"{record.name} cannot be estimated", words.sentence(record.problem))
    if queued:
        advice = f"{words.plural(queued, 'estimate')} to go. The newest dates come first."
    elif record.waiting_for:
        advice = f"Waiting for {words.sentence(record.waiting_for)}"
    elif any(each.flagged for each in system.models):
        advice = "Every date so far is flagged. Data health names the causes."
    else:
        advice = "Its data has not been read yet. Data health shows each source."
    return NothingToShow(f"No estimates for {record.name} yet", advice)


def _main(system: SystemStatus) -> list[ModelRecord]:
    return [each.model for each in system.models if each.model.role == "main"]


def _span(lower: float, upper: float, unit: str) -> str:
    if upper == math.inf:
        return f"more than {words.plural(lower, unit)}" if lower else ALL.span
    return f"{lower:g} to {upper:g} {unit}s" if lower else f"up to {words.plural(upper, unit)}"
