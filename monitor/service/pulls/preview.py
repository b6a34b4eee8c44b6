"""Panels straight from a pull, with no database: for `check`, `table` and `init`."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from ingest.frequency import frequency_of
from ingest.source import Batch, Request, Source
from monitor.estimators.core.panel import Panel
from monitor.service.config.settings import System
from monitor.service.panels.alignment import Alignment
from monitor.service.panels.assembly import Assembly
from monitor.service.panels.awaited import settled_to
from monitor.service.panels.periods import Dates, Values
from monitor.service.panels.rows import panel_from
from monitor.service.panels.screening.screen import Screen, without
from monitor.service.pulls.storing import DATES_TO_TELL_FREQUENCY
from storage.panels import Gap
from storage.series import SeriesRecord
from storage.suspects import Suspect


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


def suspects_of(screen: Screen | None, series: Collection[Offered]) -> list[Suspect]:
    data = [(each.dates, each.values) for each in series]
    return screen.suspects(range(len(data)), data) if screen else []


def panel_of(
    system: System,
    recipe: Alignment | Assembly,
    series: Collection[Offered],
    suspects: Sequence[Suspect] = (),
) -> tuple[Panel, list[Gap]]:
    """The rows that the system would have if no more data came, and the values that rows lacked."""
    data = without(suspects, range(len(series)), [(each.dates, each.values) for each in series])
    span = system.span(dates[0].item() for dates, _ in data)
    if isinstance(recipe, Alignment):
        dates, values, gaps = recipe.align(data).between(*span)
        return Panel(dates, values, recipe.names, recipe.widths), gaps
    built = recipe.build(data, span, settled(recipe, series))
    return panel_from(built.rows, recipe.names, recipe.widths, system.membership), built.gaps


def settled(recipe: Assembly, series: Collection[Offered]) -> list[date]:
    records = [
        SeriesRecord(
            0, s.source, s.name, s.frequency, None, s.dates[0].item(), s.dates[-1].item(), None
        )
        for s in series
    ]
    return settled_to(recipe, records, patient=False)
