"""Model-ready rows, kept so that an update reads a window and never the whole history."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from storage.engines.bulk import insert_many, pack, unpack
from storage.observations import Dates, Values
from storage.schema.results import gaps, panel_rows, panel_series, panels


@dataclass(frozen=True)
class PanelRecord:
    id: int
    system: str
    fingerprint: str
    names: list[str]
    widths: list[int]
    stale_from: date | None


class Gap(NamedTuple):
    """A value that a row lacked."""

    date: date
    series: str
    reason: str
    """`missing`, `not_positive` (under a logarithm) or `no_previous` (under a difference)."""
    action: str
    """What became of the row: `dropped` or `carried`."""


def ensure(
    connection: Connection,
    system: str,
    fingerprint: str,
    names: Sequence[str],
    widths: Sequence[int],
    series_ids: Sequence[int],
) -> PanelRecord:
    """The panel with this fingerprint; a new one is empty and stale from the beginning."""
    key = {"system": system, "fingerprint": fingerprint}
    if found := connection.execute(select(panels).filter_by(**key)).one_or_none():
        return PanelRecord(*found)
    row = insert(panels).values(**key, names=list(names), widths=list(widths), stale_from=date.min)
    panel = PanelRecord(**connection.execute(row.returning(panels)).mappings().one())
    insert_many(connection, panel_series, ((each, panel.id) for each in series_ids))
    return panel


def dates(
    connection: Connection, panel_id: int, start: date = date.min, limit: int | None = None
) -> list[date]:
    """The dates of the rows from `start` on, oldest first."""
    query = (
        select(panel_rows.c.date)
        .where(panel_rows.c.panel_id == panel_id, panel_rows.c.date >= start)
        .order_by(panel_rows.c.date)
    )
    return list(connection.scalars(query.limit(limit)))


def dates_before(connection: Connection, panel_id: int, day: date, limit: int) -> list[date]:
    """The dates of the last `limit` rows before `day`, newest first."""
    query = (
        select(panel_rows.c.date)
        .where(panel_rows.c.panel_id == panel_id, panel_rows.c.date < day)
        .order_by(panel_rows.c.date.desc())
    )
    return list(connection.scalars(query.limit(limit)))


def read(
    connection: Connection,
    panel_id: int,
    start: date = date.min,
    end: date = date.max,
    rows_before: int = 0,
) -> tuple[Dates, Values]:
    """The rows from `start` to `end`, after up to `rows_before` earlier ones: (T,) and (T, K)."""
    query = select(panel_rows.c.date, panel_rows.c.data).where(panel_rows.c.panel_id == panel_id)
    earlier = query.where(panel_rows.c.date < start).order_by(panel_rows.c.date.desc())
    within = query.where(panel_rows.c.date.between(start, end)).order_by(panel_rows.c.date)
    rows = [*reversed(connection.execute(earlier.limit(rows_before)).all())]
    rows += connection.execute(within)
    values = unpack(b"".join(row[1] for row in rows))
    return (
        np.array([row[0] for row in rows], "datetime64[D]"),
        values.reshape(len(rows), -1 if rows else 0).copy(),
    )


def replace_rows(
    connection: Connection, panel_id: int, start: date, days: Dates, values: Values
) -> list[date]:
    """Make these the rows from `start` on. Returns the dates added, changed or removed."""
    of_panel = panel_rows.c.panel_id == panel_id
    query = select(panel_rows.c.date, panel_rows.c.data).where(of_panel, panel_rows.c.date >= start)
    old: dict[date, bytes] = {day: data for day, data in connection.execute(query)}  # noqa: C416
    new = dict(zip(days.tolist(), map(pack, values), strict=True))
    changed = sorted(day for day in old.keys() | new.keys() if old.get(day) != new.get(day))
    if outdated := [{"day": day} for day in changed if day in old]:
        removal = delete(panel_rows).where(of_panel, panel_rows.c.date == bindparam("day"))
        connection.execute(removal, outdated)
    insert_many(connection, panel_rows, ((panel_id, str(d), new[d]) for d in changed if d in new))
    connection.execute(update(panels).filter_by(id=panel_id).values(stale_from=None))
    return changed


def replace_gaps(
    connection: Connection, panel_id: int, start: date, found: Iterable[Gap]
) -> list[Gap]:
    """Make these the gaps from `start` on. Returns those that were not known."""
    recent = (gaps.c.panel_id == panel_id, gaps.c.date >= start)
    known = {Gap(*row[1:]) for row in connection.execute(select(gaps).where(*recent))}
    wanted = sorted(found)
    connection.execute(delete(gaps).where(*recent))
    insert_many(connection, gaps, ((panel_id, str(gap.date), *gap[1:]) for gap in wanted))
    return [gap for gap in wanted if gap not in known]


def count_gaps(connection: Connection, panel_id: int) -> tuple[int, int]:
    """How many dates were dropped, and how many values carried forward."""
    of_panel = select().select_from(gaps).where(gaps.c.panel_id == panel_id)
    dropped = of_panel.add_columns(func.count(gaps.c.date.distinct())).filter_by(action="dropped")
    carried = of_panel.add_columns(func.count()).filter_by(action="carried")
    return connection.execute(dropped).scalar_one(), connection.execute(carried).scalar_one()
