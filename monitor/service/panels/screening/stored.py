"""Keeping a panel's stored suspects equal to what a fresh screening would find."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from sqlalchemy import Connection

from monitor.service.panels.periods import Observed
from monitor.service.panels.screening.screen import Screen, without
from storage import observations, suspects
from storage.series import SeriesRecord


def rescreen(
    connection: Connection,
    panel_id: int,
    screen: Screen | None,
    series: Sequence[SeriesRecord],
    start: date,
) -> None:
    """Screen every value from `start` on again, and store the suspects in place of the old ones."""
    found = []
    if screen:
        earlier = [each for each in suspects.read(connection, panel_id) if each.date < start]
        ids, skipped = [each.id for each in series], Counter(each.series_id for each in earlier)
        data = []
        for each, subject in zip(ids, screen.subjects, strict=True):
            needed = subject.memory + skipped[each]
            since = observations.reaching_back(connection, each, start, needed)
            data.append(observations.read(connection, each, since))
        found = screen.suspects(ids, data, start, earlier)
    suspects.replace(connection, panel_id, start, found)


def read_screened(
    connection: Connection, panel_id: int, series: Sequence[SeriesRecord], since: date
) -> list[Observed]:
    """The series' values, with NaN for each that is kept out."""
    ids = [each.id for each in series]
    data = [observations.read(connection, each, since) for each in ids]
    return without(suspects.read(connection, panel_id, since), ids, data)
