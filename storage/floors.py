"""Noise floors of a model's totals. Each holds from its date until the next one's."""

from collections.abc import Collection, Mapping
from datetime import date

from sqlalchemy import Connection, delete, func, select, update

from storage.engines.bulk import insert_many
from storage.schema.results import floors, models

ByBand = dict[str, float | None]
"""None where no floor could be found."""


def save(
    connection: Connection, model_id: int, day: date, values: Mapping[str, float | None]
) -> None:
    insert_many(connection, floors, ((model_id, str(day), *each) for each in values.items()))


def read(connection: Connection, model_id: int, start: date, end: date) -> dict[date, ByBand]:
    """Those in force on any date of the span, oldest first."""
    own = floors.c.model_id == model_id
    first = connection.scalar(select(func.max(floors.c.date)).where(own, floors.c.date <= start))
    query = select(floors).where(own, floors.c.date.between(first or start, end))
    found: dict[date, ByBand] = {}
    for row in connection.execute(query.order_by(floors.c.date, floors.c.band)):
        found.setdefault(row.date, {})[row.band] = row.value
    return found


def on(connection: Connection, model_id: int, day: date) -> dict[str, float]:
    """By band; empty if the date has none."""
    in_force: ByBand = next(iter(read(connection, model_id, day, day).values()), {})
    return {band: value for band, value in in_force.items() if value is not None}


def settle(
    connection: Connection, model_id: int, start: date, end: date, days: Collection[date]
) -> None:
    """Note that the floors are complete up to `end`, and that from `start` on they are `days`."""
    others = floors.c.date.between(start, end), floors.c.date.not_in(days)
    connection.execute(delete(floors).filter_by(model_id=model_id).where(*others))
    connection.execute(update(models).filter_by(id=model_id).values(floored_until=end))
