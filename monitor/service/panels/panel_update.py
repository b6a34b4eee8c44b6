"""Keeping a stored panel equal to what a fresh build from the observations would give."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection

from monitor.service.config.settings import System
from monitor.service.fingerprint import fingerprint
from monitor.service.panels import periods
from monitor.service.panels.alignment import Alignment
from monitor.service.panels.assembly import Assembly
from monitor.service.panels.awaited import late_start, settled_to
from monitor.service.panels.rows import Built
from monitor.service.panels.screening.screen import Screen
from monitor.service.panels.screening.stored import read_screened, rescreen
from storage import models, observations, panels
from storage.panels import Gap, PanelRecord, Rows
from storage.series import SeriesRecord

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Patience:
    """What the wait for a late member is measured by."""

    now: datetime
    since: date = date.min
    """No member is waited for on a date before this one."""


class Wait(NamedTuple):
    """A row that is held back for late members."""

    date: date
    members: list[str]
    deadline: datetime


@dataclass(frozen=True)
class Refreshed:
    panel: PanelRecord
    gaps: Sequence[Gap] = ()
    """Those that were not known before."""
    wait: Wait | None = None


def refresh(
    connection: Connection,
    name: str,
    system: System,
    recipe: Alignment | Assembly,
    screen: Screen | None,
    series: Sequence[SeriesRecord],
    patience: Patience,
) -> Refreshed:
    """Rebuild the rows from the earliest change on, and queue the estimates that they affect."""
    panel = _ensure(connection, name, system, recipe, screen, [each.id for each in series])
    if panel.stale_from is None:
        return Refreshed(panel)
    rescreen(connection, panel.id, screen, series, panel.stale_from)

    # New data can also settle dates after the last row that lie before the change itself.
    last = panels.dates_before(connection, panel.id, date.max, 1)
    start = periods.start(panel.stale_from, recipe.frequency)
    start = min(start, last[0] + timedelta(1)) if last else date.min
    if (
        system.membership == "fixed"
        and not last
        and not system.start
        and (why := late_start(series))
    ):
        log.warning("System %s: %s", name, why)

    span, wait = system.span(each.first_date for each in series), None
    if isinstance(recipe, Alignment):
        rows, gaps = _align(connection, panel.id, recipe, series, start, span)
    else:
        deadline = _deadline(connection, system, series, patience, last)
        start, (rows, gaps, late, day) = _assemble(
            connection, panel.id, recipe, series, start, span, deadline
        )
        if day and deadline and _ends_by_the_clock(recipe, series, late, day):
            wait = Wait(day, late, deadline)

    models.invalidate(connection, panel.id, panels.replace_rows(connection, panel.id, start, rows))
    # A row that waits on the clock must be looked at again, even if no more data comes.
    panels.set_stale_from(connection, panel.id, wait.date if wait else None)
    return Refreshed(panel, panels.replace_gaps(connection, panel.id, start, gaps), wait)


def _ensure(
    connection: Connection,
    name: str,
    system: System,
    recipe: Alignment | Assembly,
    screen: Screen | None,
    ids: list[int],
) -> PanelRecord:
    """A fixed panel belongs to one set of series. An open one stays, and gains or loses columns.

    Either stays when its screening changes, so that only the rows that differ are estimated again.
    """
    parts: list[object] = [asdict(recipe), ids, system.start, system.end]
    layout = fingerprint([*parts, asdict(screen)] if screen else parts)
    if isinstance(recipe, Alignment) or system.membership == "fixed":
        panel = panels.ensure(
            connection, name, fingerprint(parts), recipe.names, recipe.widths, ids
        )
        wanted = layout if screen else None
        return panel if panel.layout == wanted else panels.start_afresh(connection, panel, wanted)
    identity = fingerprint([asdict(recipe.rules), recipe.frequency, system.start, system.end])
    panel = panels.ensure(connection, name, identity, recipe.names, recipe.widths, ids, "open")
    if panel.layout != layout:
        panel, stale = panels.lay_out(connection, panel, layout, recipe.names, recipe.widths, ids)
        models.invalidate(connection, panel.id, stale)
    return panel


def _align(
    connection: Connection,
    panel_id: int,
    alignment: Alignment,
    series: Sequence[SeriesRecord],
    start: date,
    span: tuple[date, date],
) -> tuple[Rows, list[Gap]]:
    context = panels.dates_before(connection, panel_id, start, alignment.memory)
    since = context[-1] if len(context) == alignment.memory else date.min
    since = periods.start(since, alignment.frequency)
    aligned = alignment.align(read_screened(connection, panel_id, series, since))
    dates, values, gaps = aligned.between(max(start, span[0]), span[1])
    return Rows(dates, values), gaps


def _assemble(
    connection: Connection,
    panel_id: int,
    assembly: Assembly,
    series: Sequence[SeriesRecord],
    start: date,
    span: tuple[date, date],
    deadline: datetime | None,
) -> tuple[date, Built]:
    """It starts just after a row, since the dates dropped in between count towards leaving."""
    settled = settled_to(assembly, series, patient=deadline is not None)
    if assembly.frequency != "daily":  # With the newest data withdrawn, a release is awaited again.
        start = min(start, *(day + timedelta(day < date.max) for day in settled))
    before = panels.read(connection, panel_id, start, date.min, assembly.rules.memory)
    start = before.dates[-1].item() + timedelta(1) if len(before.dates) else date.min
    data = read_screened(connection, panel_id, series, assembly.needed_from(start))
    return start, assembly.build(data, (max(start, span[0]), span[1]), settled, before)


def _deadline(
    connection: Connection,
    system: System,
    series: Sequence[SeriesRecord],
    patience: Patience,
    last_row: Sequence[date],
) -> datetime | None:
    """Until when the newest date waits for late members; None if it does so no longer."""
    front = max(each.last_date for each in series)
    if front < patience.since or any(row >= front for row in last_row):
        return None
    first = observations.first_learned(connection, [each.id for each in series], front)
    deadline = (first or patience.now) + timedelta(hours=system.max_wait_hours)
    return deadline if patience.now < deadline else None


def _ends_by_the_clock(
    assembly: Assembly, series: Sequence[SeriesRecord], late: Sequence[str], day: date
) -> bool:
    """Not so for a period that is unfinished, or a release that is awaited."""
    settled = dict(zip(assembly.names, settled_to(assembly, series, patient=False), strict=True))
    return all(settled[name] >= day for name in late)
