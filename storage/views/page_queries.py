"""Reads for the dashboard. Each seeks by primary key and returns no more than a page shows."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, and_, case, func, select

from storage.schema.alerts import alerts, outbox, rules
from storage.schema.data import counters, dropped, events, observations, series, sources
from storage.schema.results import estimates, gaps, lags, measures, models, systems

ENOUGH_HISTORY = 30
"""A percentile among fewer estimates than this says nothing."""


class Rank(NamedTuple):
    """Where a value stands among the values of a history."""

    below: int
    equal: int
    size: int

    @property
    def percentile(self) -> float | None:
        """The mid-rank, so that a flat history stands at 50."""
        if self.size < ENOUGH_HISTORY:
            return None
        return 100 * (self.below + self.equal / 2) / self.size


def stamp(connection: Connection) -> list[tuple[Any, ...]]:
    """A cheap summary that differs whenever a page would, bar the times of pulls."""
    active = select(models.c.id).where(models.c.active)
    queries = [
        select(systems).order_by(systems.c.name),
        select(lags).order_by(lags.c.system),
        select(counters).order_by(*counters.primary_key),
        select(sources.c.name, sources.c.active, sources.c.error).order_by(sources.c.name),
        select(series.c.last_date).order_by(series.c.id),
        # `changed_from` moves when a panel does, and again when the rules store their signals.
        active.add_columns(models.c.changed_from).order_by(models.c.id),
        select(func.count(), func.max(estimates.c.computed_at)).where(
            estimates.c.model_id.in_(active)
        ),
        select(events).order_by(*events.primary_key),
        select(rules).order_by(rules.c.name),
        select(func.count(), func.count(alerts.c.ended), func.count(alerts.c.retracted)),
        select(alerts.c.id, alerts.c.link).where(alerts.c.ended.is_(None)).order_by(alerts.c.id),
        select(func.count()).where(outbox.c.sent_at.is_(None)),
    ]
    return [tuple(row) for query in queries for row in connection.execute(query)]


def first_date(connection: Connection, model_id: int) -> date | None:
    """The first date that has a result."""
    query = select(measures.c.date).where(measures.c.model_id == model_id)
    return next(iter(connection.scalars(query.order_by(measures.c.date).limit(1))), None)


def computed_at(connection: Connection, model_id: int, day: date) -> datetime | None:
    """When a model's estimate of a `day` was computed, if it has one."""
    query = select(estimates.c.computed_at).filter_by(model_id=model_id, date=day)
    return next(iter(connection.scalars(query)), None)


def standing(connection: Connection, model_id: int, band: str, day: date, value: float) -> Rank:
    """How `value` ranks among a band's totals up to `day`. Later dates have no say."""
    # Naming the dates lets the primary key jump over the other rows of each.
    days = select(estimates.c.date).where(estimates.c.model_id == model_id, estimates.c.date <= day)
    totals = {"model_id": model_id, "measure": "total", "band": band, "source": "", "target": ""}
    below, equal = (
        func.count(case((x, 1))) for x in (measures.c.value < value, measures.c.value == value)
    )
    query = select(below, equal, func.count()).where(measures.c.date.in_(days)).filter_by(**totals)
    return Rank(*connection.execute(query).one())


def dropped_rows(connection: Connection) -> Sequence[Sequence[Any]]:
    """Rows of (source, series, reason, rows, first date, last date) that sources left out."""
    by = (dropped.c.source, dropped.c.series, dropped.c.reason)
    query = (
        select(*by, func.sum(dropped.c.rows), func.min(dropped.c.date), func.max(dropped.c.date))
        .join_from(dropped, sources, dropped.c.source == sources.c.name)
        .where(sources.c.active)
    )
    return connection.execute(query.group_by(*by).order_by(*by)).all()


def panel_gaps(connection: Connection, panel_id: int) -> Sequence[Sequence[Any]]:
    """Rows of (series, reason, action, dates, first date, last date) for values a panel lacked."""
    by = (gaps.c.series, gaps.c.reason, gaps.c.action)
    query = select(*by, func.count(), func.min(gaps.c.date), func.max(gaps.c.date))
    query = query.where(gaps.c.panel_id == panel_id)
    return connection.execute(query.group_by(*by).order_by(*by)).all()


def latest_revisions(connection: Connection, source: str, limit: int) -> Sequence[Sequence[Any]]:
    """Rows of (learned at, source, series, date, before, after), the last learned first."""
    new, old = observations, observations.alias("old")
    replaced = and_(
        old.c.series_id == new.c.series_id,
        old.c.date == new.c.date,
        old.c.version == new.c.version - 1,
    )
    query = (
        select(new.c.learned_at, series.c.source, series.c.name, new.c.date)
        .add_columns(old.c.value, new.c.value)
        .select_from(series.join(new).join(old, replaced))
        .where(series.c.source == source, new.c.version > 1)
        .order_by(new.c.learned_at.desc(), new.c.date.desc(), series.c.name)
    )
    return connection.execute(query.limit(limit)).all()
