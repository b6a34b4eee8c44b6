"""An alert for each series that has stopped and so holds up a system."""

from datetime import date

from sqlalchemy import Connection

from alerts.log import AlertLog
from alerts.messages import dashboard_link, one_line
from storage import alerts, models, systems
from storage.alerts import AlertRecord
from storage.series import SeriesRecord, by_label, of_panel, of_sources

KIND = "stopped"

Changes = tuple[list[AlertRecord], list[tuple[AlertRecord, date, str]]]
"""Alerts to raise, and alerts to resolve, each with its date and reason."""


def changes(connection: Connection, dashboard_url: str) -> Changes:
    """How the log differs from the series that are stopped now."""
    unmatched = {
        (alert.system, alert.series): alert
        for alert in alerts.firing(connection)
        if alert.kind == KIND
    }
    raised, resolved = [], []
    for system in systems.read(connection):
        records = models.active(connection, system.name)
        if not records:  # Its series are unknown until its problem is mended.
            unmatched = {key: alert for key, alert in unmatched.items() if key[0] != system.name}
            continue
        labelled = by_label(of_panel(connection, records[0].panel_id))
        for label, series in sorted(labelled.items(), key=lambda item: not item[1].stopped_on):
            # An alert from before its name was shared is known by the name alone.
            keys = (system.name, label), (system.name, series.name)
            alert = unmatched.pop(keys[0], None) or unmatched.pop(keys[1], None)
            if series.stopped_on and alert is None:
                raised.append(_alert(system.name, label, series, dashboard_url))
            elif alert and not series.stopped_on:
                reason = f"Resolved: {label} is up to date, as of {series.last_date}."
                resolved.append((alert, series.last_date, reason))
    newest = max((series.last_date for series in of_sources(connection)), default=date.min)
    for alert in unmatched.values():
        resolved.append((alert, newest, f"Closed: {alert.series} is no longer in the system."))
    return raised, resolved


def record(alert_log: AlertLog, found: Changes) -> None:
    raised, resolved = found
    for resolution in resolved:
        alert_log.resolve(*resolution)
    for alert in raised:
        alert_log.tell(alert)


def _alert(system: str, label: str, series: SeriesRecord, dashboard_url: str) -> AlertRecord:
    return AlertRecord(
        rule=f"{system}_{KIND}",
        kind=KIND,
        system=system,
        severity="warning",
        started=series.stopped_on or series.last_date,
        message=one_line(
            f"{system}: {series.name} from source {series.source} has had no value since "
            f"{series.last_date}, while the series beside it go on. The system cannot move on "
            "without it: mend the source, or take the series out of the system."
        ),
        series=label,
        link=dashboard_link(dashboard_url, system, "", series.last_date),
    )
