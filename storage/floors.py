"""Noise floors of a model's totals. Each holds from its date until the next one's."""

from collections.abc import Collection, Mapping
from datetime import date

from sqlalchemy import Connection, delete, func, select, update

from storage.engines.bulk import insert_many
from storage.schema.results import floors, models

ByBand = dict[str, float | None]
"""The floor of each band in percent, or None where no floor could be found."""


def save(
    connection: Connection, model_id: int, day: date, values: Mapping[str, float | None]
) -> None:
    """Store a model's floors from a `day` on. `values` has them by band, in percent."""
    insert_many(connection, floors, ((model_id, str(day), *each) for each in values.items()))


def read(connection: Connection, model_id: int, start: date, end: date) -> dict[date, ByBand]:
    """The floors in force on any date from `start` to `end`, by their first date, oldest first."""
    own = floors.c.model_id == model_id
    first = connection.scalar(select(func.max(floors.c.date)).where(own, floors.c.date <= start))
    query = select(floors).where(own, floors.c.date.between(first or start, end))
    found: dict[date, ByBand] = {}
    for row in connection.execute(query.order_by(floors.c.date, floors.c.band)):
        found.setdefault(row.date, {})[row.band] = row.value
    return found


def on(connection: Connection, model_id: int, day: date) -> dict[str, float]:
    """The floors in force on a `day`, by band. A band without a floor is left out."""
    in_force: ByBand = next(iter(read(connection, model_id, day, day).values()), {})
    return {band: value for band, value in in_force.items() if value is not None}


def settle(
    connection: Connection, model_id: int, start: date, end: date, days: Collection[date]
) -> None:
    """Record that a model's floors are complete up to `end`.

    Any floor from `start` to `end` that is not dated one of `days` is out of date, and is deleted.
    """
    others = floors.c.date.between(start, end), floors.c.date.not_in(days)
    connection.execute(delete(floors).filter_by(model_id=model_id).where(*others))
    connection.execute(update(models).filter_by(id=model_id).values(floored_until=end))
