"""Stored calibrations: the totals that shift scores are measured against, each made only once."""

from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, select

from storage.engines.bulk import pack, unpack, upsert
from storage.observations import Values
from storage.schema.alerts import calibrations
from storage.schema.results import band_tables


class CalibrationRecord(NamedTuple):
    """One stored calibration of a model's shift scores."""

    date: date
    """The last row that it is made from, and the first that it scores."""
    digest: str
    """A hash of the data that it was made from. A different hash means that it is out of date."""
    rows_per_year: float
    note: str | None
    totals: Values | None
    """(rows, bands + 1) totals in percent, followed by a column of the CUSUM's evidence if that was
    calibrated too. It is None if the calibration failed, and `note` then says why."""


def save(connection: Connection, model_id: int, method: str, record: CalibrationRecord) -> None:
    """Store a `record`, in place of any with the same `model_id`, `method` and date."""
    totals = None if record.totals is None else pack(record.totals)
    key = {"model_id": model_id, "method": method}
    upsert(connection, calibrations, {**key, **record._asdict(), "totals": totals})


def read(
    connection: Connection, model_id: int, method: str, columns: int, day: date
) -> CalibrationRecord | None:
    """The calibration of `model_id` by `method` that is dated `day`, or None.

    `columns` is the width of its totals, which is not stored.
    """
    query = select(*(calibrations.c[name] for name in CalibrationRecord._fields))
    row = connection.execute(query.filter_by(model_id=model_id, method=method, date=day)).first()
    if row is None:
        return None
    totals = None if row.totals is None else unpack(row.totals).reshape(-1, columns)
    return CalibrationRecord(*row)._replace(totals=totals)


def keep_only(connection: Connection, model_id: int, method: str, days: Collection[date]) -> None:
    """Delete a model's calibrations by `method` in the years of `days`, except those on `days`.

    A row that arrives late can move the date of a calibration, and leave the old one behind.
    """
    years = calibrations.c.date.between(date(min(days).year, 1, 1), date(max(days).year, 12, 31))
    of_model = delete(calibrations).filter_by(model_id=model_id, method=method)
    connection.execute(of_model.where(years, calibrations.c.date.not_in(days)))


def nth_result(connection: Connection, model_id: int, count: int) -> date | None:
    """The date of a model's result number `count`, counted from 1, or None if it has fewer."""
    query = select(band_tables.c.date).filter_by(model_id=model_id).order_by(band_tables.c.date)
    day: date | None = connection.scalar(query.offset(count - 1).limit(1))
    return day


def count_failed(connection: Connection, model_id: int) -> int:
    """How many of a model's stored calibrations failed."""
    query = select(func.count()).select_from(calibrations).filter_by(model_id=model_id, totals=None)
    return connection.execute(query).scalar_one()
