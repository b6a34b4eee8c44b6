"""Keeping a stored panel equal to what a fresh build from the observations would give."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from datetime import date, timedelta

from sqlalchemy import Connection

from monitor.service.config.settings import System
from monitor.service.fingerprint import fingerprint
from monitor.service.panels import periods
from monitor.service.panels.alignment import Alignment, count_gaps, describe_gaps
from monitor.service.panels.awaited import late_start
from storage import counters, models, observations, panels
from storage.panels import PanelRecord
from storage.series import SeriesRecord

log = logging.getLogger(__name__)


def refresh(
    connection: Connection,
    name: str,
    system: System,
    alignment: Alignment,
    series: Sequence[SeriesRecord],
) -> PanelRecord:
    """Rebuild the rows from the earliest change on, and queue the estimates that they affect."""
    ids = [each.id for each in series]
    identity = fingerprint([asdict(alignment), ids, system.start, system.end])
    panel = panels.ensure(connection, name, identity, alignment.names, alignment.widths, ids)
    if panel.stale_from is None:
        return panel

    # New data can also settle dates after the last row that lie before the change itself.
    last = panels.dates_before(connection, panel.id, date.max, 1)
    start = periods.start(panel.stale_from, alignment.frequency)
    start = min(start, last[0] + timedelta(1)) if last else date.min
    context = panels.dates_before(connection, panel.id, start, alignment.memory)
    since = context[-1] if len(context) == alignment.memory else date.min
    since = periods.start(since, alignment.frequency)
    rows = alignment.align([observations.read(connection, each, since) for each in ids])
    first = max(start, system.start or date.min, *(each.first_date for each in series))
    rows = rows.between(first, system.end or date.max)

    if not last and system.start is None and (why := late_start(series)):
        log.warning("System %s: %s", name, why)
    changed = panels.replace_rows(connection, panel.id, start, rows.dates, rows.values)
    models.invalidate(connection, panel.id, changed)
    gaps = panels.replace_gaps(connection, panel.id, start, rows.gaps)
    if gaps and alignment.frequency == system.frequency:
        dropped, carried = count_gaps(gaps)
        counters.add(connection, "dropped_dates", name, {"": dropped})
        counters.add(connection, "carried_values", name, {"": carried})
        log.warning("System %s: %s", name, describe_gaps(gaps))
    return panel
