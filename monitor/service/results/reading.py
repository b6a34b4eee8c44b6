"""A reader of a stored model that can also estimate what is not stored."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial

from sqlalchemy import Connection

from monitor.moments import spelt
from monitor.results.description import Event
from monitor.results.sql import SqlReader
from monitor.service.results import stored_model
from monitor.service.results.tables import read_tables
from storage.models import ModelRecord


def reader_of(
    connection: Connection,
    model: ModelRecord,
    events: Sequence[Event] = (),
    known: datetime | None = None,
) -> SqlReader:
    """A reader of `model` that makes responses, and tables that are not kept, on request.

    Its figures mark the `events`, and say so if the database is as it was `known` in the past.
    """
    respond = partial(stored_model.responses, connection, model)
    return SqlReader(connection, model, spelt(known) if known else "", events, read_tables, respond)
