"""The current state as one HTML file that needs no server and no network."""

from datetime import datetime
from html import escape

from storage import status
from storage.database import Database


def render(database: Database, now: datetime) -> str:
    with database.read() as connection:
        names = ", ".join(each.system.name for each in status.read(connection).systems)
    return f"<!doctype html><title>spillwatch</title><p>{escape(names)} at {now:%Y-%m-%d %H:%M}"
