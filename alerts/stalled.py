"""An alert for each system whose estimates have fallen behind its data."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from alerts.log import AlertLog
from alerts.messages import dashboard_link, one_line
from storage import alerts, systems
from storage.alerts import AlertRecord
from storage.systems import Lag

KIND = "stalled"


class DatedLag(NamedTuple):
    """How far a system's estimates are behind its data, with the date to give its alert."""

    lag: Lag
    date: date
    """The data date on which the system stalled, or else that of its newest estimate."""


def record(alert_log: AlertLog, dashboard_url: str, found: Mapping[str, DatedLag]) -> None:
    """Store the lags that were `found` by system, and raise or resolve alerts in the `alert_log`.

    A configured system that is not in `found` keeps its lag. Links start with `dashboard_url`.
    """
    connection = alert_log.connection
    stored = systems.read_lags(connection)
    lags = {
        each.name: found[each.name].lag if each.name in found else stored.get(each.name, Lag())
        for each in systems.read(connection)
    }
    if lags != stored:
        systems.replace_lags(connection, lags)
    firing = {each.system: each for each in alerts.firing(connection) if each.kind == KIND}
    for name in firing.keys() - lags.keys():
        alert_log.resolve(firing[name], date.min, "Closed: the system is no longer configured.")
    for name, (lag, day) in found.items():
        if lag.stall and name not in firing:
            alert_log.tell(_alert(name, lag.stall, day, dashboard_url))
        elif name in firing and not lag.stall:
            alert_log.resolve(firing[name], day, f"Resolved: {name} has estimates up to {day}.")


def _alert(system: str, stall: str, day: date, dashboard_url: str) -> AlertRecord:
    return AlertRecord(
        rule=f"{system}_{KIND}",
        kind=KIND,
        system=system,
        severity="critical",
        started=day,
        message=one_line(f"{system} has stalled: {stall}"),
        link=dashboard_link(dashboard_url, system, "", None),
    )
