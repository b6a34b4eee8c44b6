"""Panels straight from a pull, with no database: for `check`, `table` and `init`."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from ingest.frequency import frequency_of
from ingest.source import Batch, Request, Source
from monitor.estimators.core.panel import Panel
from monitor.service.config.settings import System
from monitor.service.panels.alignment import Alignment
from monitor.service.panels.periods import Dates, Values
from monitor.service.pulls.storing import DATES_TO_TELL_FREQUENCY
from storage.panels import Gap


@dataclass(frozen=True)
class Offered:
    """A series that was pulled and not stored."""

    source: str
    name: str
    frequency: str | None
    suggested_transform: str | None
    dates: Dates
    values: Values


def pull(name: str, source: Source, folder: Path) -> tuple[list[Offered], Batch]:
    """Everything that a source has. Raises SourceError."""
    batch = source.pull(Request(datetime.now(UTC), folder))
    series = [
        Offered(
            name,
            each.name,
            frequency_of(each.dates[-DATES_TO_TELL_FREQUENCY:]),
            each.transform,
            each.dates,
            each.values,
        )
        for each in batch.series
        if len(each.dates)
    ]
    return series, batch


def describe_dropped(batch: Batch) -> str:
    rows: Counter[str] = Counter()
    for each in batch.dropped:
        rows[each.reason] += each.rows
    return ", ".join(f"{count:,} {reason}" for reason, count in rows.most_common())


def panel_of(
    system: System, alignment: Alignment, series: Iterable[Offered]
) -> tuple[Panel, list[Gap]]:
    """The rows that the system would have, and the values that rows lacked."""
    data = [(each.dates, each.values) for each in series]
    first: date = max(dates[0] for dates, _ in data).item()
    rows = alignment.align(data).between(max(first, system.start or first), system.end or date.max)
    return Panel(rows.dates, rows.values, alignment.names, alignment.widths), rows.gaps
