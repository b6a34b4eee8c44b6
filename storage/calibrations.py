"""The totals that shift scores are measured against, kept so that each is simulated once."""

from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, select

from storage.engines.bulk import pack, unpack, upsert
from storage.observations import Values
from storage.schema.alerts import calibrations
from storage.schema.results import band_tables


class CalibrationRecord(NamedTuple):
    date: date
    """The last row that it is made from, and the first that it scores."""
    digest: str
    """Of everything that it is a function of."""
    rows_per_year: float
    note: str | None
    totals: Values | None
    """(rows, bands + 1) in percent; None if it failed, and then `note` says why."""


def save(connection: Connection, model_id: int, method: str, record: CalibrationRecord) -> None:
    totals = None if record.totals is None else pack(record.totals)
    key = {"model_id": model_id, "method": method}
    upsert(connection, calibrations, {**key, **record._asdict(), "totals": totals})


def read(
    connection: Connection, model_id: int, method: str, columns: int, day: date
) -> CalibrationRecord | None:
    query = select(*(calibrations.c[name] for name in CalibrationRecord._fields))
    row = connection.execute(query.filter_by(model_id=model_id, method=method, date=day)).first()
    if row is None:
        return None
    totals = None if row.totals is None else unpack(row.totals).reshape(-1, columns)
    return CalibrationRecord(*row)._replace(totals=totals)


def keep_only(connection: Connection, model_id: int, method: str, days: Collection[date]) -> None:
    """Delete the others in the years of these: a late row can move the date of a calibration."""
    years = calibrations.c.date.between(date(min(days).year, 1, 1), date(max(days).year, 12, 31))
    of_model = delete(calibrations).filter_by(model_id=model_id, method=method)
    connection.execute(of_model.where(years, calibrations.c.date.not_in(days)))


def nth_result(connection: Connection, model_id: int, count: int) -> date | None:
    """The date by which a model had this many results to calibrate on."""
    query = select(band_tables.c.date).filter_by(model_id=model_id).order_by(band_tables.c.date)
    day: date | None = connection.scalar(query.offset(count - 1).limit(1))
    return day


def count_failed(connection: Connection, model_id: int) -> int:
    query = select(func.count()).select_from(calibrations).filter_by(model_id=model_id, totals=None)
    return connection.execute(query).scalar_one()
