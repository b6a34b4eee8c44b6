"""A stored model's results for figures, with what is not stored made on request."""

from collections.abc import Sequence
from datetime import date, datetime

from sqlalchemy import Connection

from monitor.figures.results import Event, Responses
from monitor.figures.stored import StoredResults
from monitor.moments import spelt
from monitor.service.results import stored_model
from monitor.service.results.tables import read_tables
from storage.models import ModelRecord


def plottable(
    connection: Connection, model: ModelRecord, events: Sequence[Event], known: datetime | None
) -> StoredResults:
    def respond(day: date, source: str, steps: int) -> Responses:
        *_, found = stored_model.responses(connection, model, day, [source], steps)
        return Responses(found.sources[-1], found.targets, found.values[-1])

    return StoredResults(
        connection, model, spelt(known) if known else "", events, read_tables, respond
    )
