"""When each stored value became public: by its date of release, or else by a stated lag."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from sqlalchemy import Connection

from monitor.service.config.settings import Config
from monitor.service.panels.periods import Dates, Values
from monitor.service.pulls.requeueing import requeue
from monitor.service.pulls.storing import note_frequency
from monitor.wording import listed, plural
from storage import companions, observations
from storage.audit import vintages
from storage.audit.vintages import ReleaseRecord
from storage.observations import as_dates
from storage.series import SeriesRecord, of_sources

USUAL_LAG_DAYS = {"daily": 0, "weekly": 7, "monthly": 31, "quarterly": 92}
"""Without `release_lag_days`, a value slower than daily is taken to come one period late. Chosen,
not tuned."""
_MONTHS = {"monthly": 1, "quarterly": 3}


@dataclass(frozen=True)
class SeriesTimeline:
    """One series' values in the order in which they became known. NaN withdraws one."""

    series: SeriesRecord
    measure: str
    position: int
    known: Dates
    dates: Dates
    values: Values
    releases: Sequence[ReleaseRecord]
    first_companions: tuple[Dates, Mapping[str, Values]]
    """As first stored, and known with the value. They are not used for a series with releases,
    where they may be of a later vintage."""

    def on(self, day: date) -> tuple[Dates, Values]:
        """The series as it stood at the end of a day."""
        count = np.searchsorted(self.known, np.datetime64(day), side="right")
        dates, newest = np.unique(self.dates[:count][::-1], return_index=True)
        values = self.values[:count][::-1][newest]
        return dates[~np.isnan(values)], values[~np.isnan(values)]

    def put(self, connection: Connection, day: date, at: datetime) -> None:
        """Store the series as it stood at the end of `day`, as if learned at the moment `at`."""
        identity = self.series.source, self.measure, self.series.name
        dates, values = self.on(day)
        if not len(dates):
            observations.retire(connection, observations.register(connection, identity, day), at)
            return
        position, transform = self.position, self.series.suggested_transform
        if self.releases:
            then = [self.releases[0], *(r for r in self.releases if r.released <= day)][-1]
            position = position if then.position is None else then.position
            transform = then.transform
        own = observations.store(
            connection,
            identity,
            dates,
            values,
            at,
            position=position,
            suggested_transform=transform,
        ).series_id
        gone = np.setdiff1d(observations.read(connection, own)[0], dates)
        observations.withdraw(connection, own, gone.tolist(), at)
        days, arrays = self.first_companions
        known = np.isin(days, dates) if not self.releases else np.zeros(len(days), np.bool_)
        given = {name: each[known] for name, each in arrays.items()}
        requeue(connection, companions.store(connection, own, days[known], given, at))
        observations.note_span(connection, own)
        note_frequency(connection, own)


def read_timelines(
    connection: Connection, config: Config, sources: Collection[str]
) -> tuple[list[SeriesTimeline], list[str]]:
    """Those of every series that these sources have had, and what had to be assumed."""
    timelines, assumed = [], []
    for name in sources:
        source, retired = config.sources[name], observations.retirements(connection, name)
        own = of_sources(connection, name, retired=True)
        releases = {each.id: vintages.read_releases(connection, each.id) for each in own}
        opening = min((found[0].released for found in releases.values() if found), default=None)
        lags: dict[int, list[str]] = {}
        for position, each in enumerate(own):
            lag = source.release_lag_days
            if releases[each.id]:
                events = _released(connection, each, releases[each.id], opening, lag)
            elif retired.get(each.id, True):
                lag = USUAL_LAG_DAYS[each.frequency or "daily"] if lag is None else lag
                events = _lagged(connection, each, lag, retired.get(each.id))
                lags.setdefault(lag, []).append(each.name)
            else:
                continue
            order = np.argsort(events[0], kind="stable")
            known, dates, values = events[0][order], events[1][order], events[2][order]
            first = companions.read_first(connection, each.id)
            timelines.append(
                SeriesTimeline(
                    each, source.measure, position, known, dates, values, releases[each.id], first
                )
            )
        setting = "release_lag_days" + " is not set" * (source.release_lag_days is None)
        for lag, names in lags.items():
            assumed.append(
                f"Source {name} has no dates of release for {listed(names, 3)}: each value, "
                f"as first stored, counts from {plural(lag, 'day')} after its period ({setting})."
            )
        if opening and source.release_lag_days is not None:
            assumed.append(
                f"Source {name} has no vintage before {opening}: that one stands in, each value "
                f"{plural(source.release_lag_days, 'day')} after its period ends ({setting})."
            )
    return timelines, assumed


def _released(
    connection: Connection,
    series: SeriesRecord,
    releases: Sequence[ReleaseRecord],
    opening: date | None,
    lag: int | None,
) -> tuple[Dates, Dates, Values]:
    """Only the source's first vintage is dated back, so that no later one changes the past."""
    dates, released, values = vintages.read(connection, series.id)
    days = as_dates(each.released for each in releases)
    learned = as_dates(each.learned_at.date() for each in releases)
    known = np.minimum(released, learned[np.searchsorted(days, released)])
    if lag is not None:
        sooner = np.minimum(known, _period_ends(dates, series.frequency) + np.timedelta64(lag, "D"))
        known = np.where(released == np.datetime64(opening), sooner, known)
    return known.astype("datetime64[D]"), dates, values


def _lagged(
    connection: Connection, series: SeriesRecord, lag: int, retired: datetime | None
) -> tuple[Dates, Dates, Values]:
    """A correction, or a value that came after later ones, counts from when it was stored."""
    history = observations.history(connection, series.id, date.min, date.max)
    dates = as_dates(row[0] for row in history)
    due = (_period_ends(dates, series.frequency) + np.timedelta64(lag, "D")).tolist()
    events: list[tuple[date, date, float]] = []
    next_learned, successor = None, None
    for (day, value, version, learned, ended), usual in zip(history[::-1], due[::-1], strict=True):
        if (ended := ended or retired) and successor != (day, ended):
            events.append((ended.date(), day, np.nan))
        on_time = version == 1 and learned <= (next_learned or learned)
        events.append((min(usual, learned.date()) if on_time else learned.date(), day, value))
        next_learned, successor = learned if on_time else next_learned, (day, learned)
    events.reverse()
    known, days = as_dates(each[0] for each in events), as_dates(each[1] for each in events)
    return known, days, np.array([each[2] for each in events], float)


def _period_ends(dates: Dates, frequency: str | None) -> Dates:
    """A weekly value is dated by the end of its week already."""
    if not (length := _MONTHS.get(frequency or "")):
        return dates
    following = (dates.astype("datetime64[M]").astype(int) // length + 1) * length
    ends: Dates = following.astype("datetime64[M]").astype("datetime64[D]") - np.timedelta64(1, "D")
    return ends
