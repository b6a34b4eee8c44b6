"""`open`: a daemon's results, as frames and figures."""

from __future__ import annotations

import datetime
import os
import warnings
import weakref
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import polars as pl
from sqlalchemy import Connection

from monitor.api import plotting
from monitor.estimators.core.estimate import COLUMNS
from monitor.figures.stored import StoredResults
from monitor.moments import moment_of
from monitor.service import exports
from monitor.service.config.events import load_events
from monitor.service.config.parsing import database_url
from monitor.service.results.plottable import plottable
from monitor.service.results.stored_model import totals_among
from monitor.service.results.tables import read_tables
from monitor.wording import suggest
from storage import estimates, models, systems
from storage.database import Database
from storage.models import ModelRecord
from storage.views import explanation
from storage.views.choosing import chosen_model, estimated_day

if TYPE_CHECKING:
    from monitor.figures.page import Page

Day = str | datetime.date | None
_EVER = datetime.date.min, datetime.date.max


class _Opened:
    """A database, which is closed when the last of those who read it is gone."""

    def __init__(self, config: Path, known: datetime.datetime | None) -> None:
        self.config, self.known = config, known
        stack = ExitStack()
        self.close = weakref.finalize(self, stack.close)
        self.database = stack.enter_context(Database.reader(database_url(config)))
        if known:
            from monitor.service.audit.as_of import as_of
            from monitor.service.config.settings import load

            then = stack.enter_context(as_of(self.database, load(config, to_read=True), known))
            self.database = then.database
            for line in then.notes:
                warnings.warn(line, stacklevel=3)


@dataclass(frozen=True, repr=False)
class Stored:
    """One estimator of one system, in percent. Each call reads what is stored by then.

    It is made by `open`, and gives the same frames as the result of `estimate`.
    """

    _opened: _Opened
    system: str
    estimator: str

    @property
    def systems(self) -> dict[str, list[str]]:
        """Each system's estimators."""
        with self._opened.database.read() as connection:
            found = models.active(connection)
        return {m.system: [e.estimator for e in found if e.system == m.system] for m in found}

    def of(self, system: str | None = None, estimator: str | None = None) -> Stored:
        """Another system or estimator of the same database."""
        with self._opened.database.read() as connection:
            model = chosen_model(connection, system or self.system, estimator)
        return replace(self, system=model.system, estimator=model.estimator)

    @property
    def total(self) -> pd.DataFrame:
        """Total connectedness: dates by bands, with `all` last."""
        with self._read() as (connection, model):
            rows = _measures(connection, model, "total")
        return rows.pivot(index="date", columns="band", values="value").reindex(
            columns=model.all_bands
        )

    @property
    def noise_floor(self) -> pd.DataFrame:
        """What `total` would be if the series were unrelated; NaN if the estimator has none."""
        floors = self._export("floors").pivot(index="date", columns="band", values="floor")
        return floors.reindex_like(self.total)

    def interval(self, band: str = "all") -> pd.DataFrame:
        """One band's total: dates by value, point, lower, median and upper."""
        with self._read() as (connection, model):
            return _measures(connection, model, "total", band).set_index("date")[list(COLUMNS)]

    def directional(self, measure: str = "net", band: str = "all") -> pd.DataFrame:
        """`to`, `from` or `net` in one band: dates by series, NaN where a series is no member."""
        if measure not in ("to", "from", "net"):
            raise KeyError(f"there is no directional measure {measure!r}: use to, from or net")
        with self._read() as (connection, model):
            rows = _measures(connection, model, measure, band)
        side = "target" if measure == "from" else "source"
        wide = rows.pivot(index="date", columns=side, values="value")
        return wide.reindex(columns=model.names).rename_axis(columns=None)

    def table(self, date: Day = None, band: str = "all") -> pd.DataFrame:
        """The table of the last result up to `date`: targets by sources."""
        with self._plottable() as results:
            day = estimated_day(results.connection, results.model, _day(date))
            names, cells = results.table(day, _band(results.model, band))
        return pd.DataFrame(cells, pd.Index(names, name="target"), pd.Index(names, name="source"))

    def responses(
        self, source: str | None = None, date: Day = None, steps: int | None = None
    ) -> pd.DataFrame:
        """Impulse responses, as `Result.responses`."""
        with self._read() as (connection, model):
            day = estimated_day(connection, model, _day(date))
            return _frame(
                exports.responses(connection, model, day, day, [source] if source else (), steps)
            )

    def explain(self, start: Day = None, end: Day = None) -> pd.DataFrame:
        """Why it moved, in the columns of `spillwatch explain --format csv`."""
        with self._read() as (connection, model):
            last = estimated_day(connection, model, _day(end))
            first = estimated_day(connection, model, _day(start) or last - datetime.timedelta(1))
            if first > last:
                raise ValueError(f"start {first} lies after end {last}")
            restate = partial(totals_among, connection, model)
            found = explanation.explain(
                connection, model, first, last, read_tables=read_tables, restate=restate
            )
        return _frame([exports.explained(found)])

    @property
    def alerts(self) -> pd.DataFrame:
        """The system's log, in the columns of `spillwatch export alerts`."""
        with self._read() as (connection, _):
            return _frame(exports.alert_log(connection, self.system, None, *_EVER))

    def inputs(self) -> pd.DataFrame:
        """A summary of each series that the estimator was given."""
        with self._plottable() as results:
            return plotting.inputs_frame(results)

    def to_frame(self) -> pd.DataFrame:
        """Every measure, in the columns of `spillwatch export measures`."""
        return self._export("measures")

    def pairs(self) -> pd.DataFrame:
        """Every cell of every table, in the columns of `spillwatch export pairs`."""
        return self._export("pairs")

    def published(self) -> pd.DataFrame:
        """What was first published, in the columns of `spillwatch export published`."""
        return self._export("published")

    def plot(self, kind: str = "history", *, events: object = None, **options: Any) -> Page:
        """As `Result.plot`, with the configuration's events unless others are given."""
        named = (
            plotting.named_events(kind, events)
            if events is not None
            else load_events(self._opened.config)
        )
        with self._plottable() as results:
            return plotting.plot(kind, replace(results, events=named), options)

    def close(self) -> None:
        self._opened.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Stored: {self._heading()}>"

    def _repr_html_(self) -> str:
        with self._plottable() as results:
            show = (
                partial(plotting.newest_html, results=results) if results.dates() else plotting.html
            )
            return show(self._heading())

    def _heading(self) -> str:
        with self._read() as (connection, model):
            days = estimates.dates(connection, model.id)
        span = f"{len(days)} dates from {days[0]} to {days[-1]}" if days else "no estimate yet"
        return f"{model.label}, {len(model.names)} series, {span}"

    def _export(self, what: str) -> pd.DataFrame:
        with self._read() as (connection, model):
            return _frame(exports.OF_A_MODEL[what](connection, model, *_EVER))

    @contextmanager
    def _read(self) -> Iterator[tuple[Connection, ModelRecord]]:
        with self._opened.database.read() as connection:
            yield connection, chosen_model(connection, self.system, self.estimator)

    @contextmanager
    def _plottable(self) -> Iterator[StoredResults]:
        with self._read() as (connection, model):
            yield plottable(connection, model, (), self._opened.known)


def open(
    config: str | os.PathLike[str] = "spillwatch.toml",
    system: str | None = None,
    estimator: str | None = None,
    *,
    as_of: str | datetime.date | None = None,
) -> Stored:
    """Read the results of the daemon that has this configuration, also while it runs.

    They are those of the first system and its first estimator, unless others are named. `as_of`
    is a moment, as for the commands.

    >>> import tempfile
    >>> from monitor.api.samples import updated_project
    >>> with tempfile.TemporaryDirectory() as folder, open(updated_project(folder)) as results:
    ...     results.systems, results.total.shape
    ({'banks': ['rolling']}, (11, 3))
    """
    opened = _Opened(Path(config).absolute(), None if as_of is None else moment_of(as_of))
    with opened.database.read() as connection:
        first = next((each.name for each in systems.read(connection)), None)
        model = chosen_model(connection, system or first, estimator)
    return Stored(opened, model.system, model.estimator)


def _day(given: Day) -> datetime.date | None:
    return None if given is None else pd.Timestamp(given).date()


def _band(model: ModelRecord, band: str) -> str:
    if band not in model.all_bands:
        raise KeyError(f"there is no band {band!r}{suggest(band, model.all_bands)}")
    return band


def _measures(
    connection: Connection, model: ModelRecord, kind: str, band: str | None = None
) -> pd.DataFrame:
    rows = estimates.read_measures(
        connection, model.id, kinds=[kind], band=band and _band(model, band)
    )
    return _frame([pl.DataFrame([tuple(row) for row in rows], exports.MEASURES, orient="row")])


def _frame(pieces: Iterable[pl.DataFrame]) -> pd.DataFrame:
    return pl.concat(pieces).with_columns(pl.col(pl.Date).cast(pl.Datetime("us"))).to_pandas()
