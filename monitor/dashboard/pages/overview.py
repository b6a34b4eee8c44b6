"""Every system at a glance, and the chosen one with its recent history and its drivers."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from sqlalchemy import Connection

from monitor.dashboard import freshness, headline, words
from monitor.dashboard.card import Cell, NothingToShow, Panel, Remark, part
from monitor.dashboard.charts import bars, timeline
from monitor.dashboard.model_reader import (
    ALL,
    Subject,
    choose_day,
    choose_estimator,
    choose_system,
    choose_window,
    default_subject,
    latest_day,
    read_status,
)
from monitor.dashboard.pages import history
from monitor.dashboard.view import View
from storage import alerts
from storage.alerts import AlertRecord
from storage.views.status import Status, SystemStatus

MOST_DRIVERS = 12
MOST_ALERTS = 3
CHART_HEIGHT = 330


def build(connection: Connection, view: View) -> Iterator[Panel]:
    state = read_status(connection)
    chosen = choose_system(view, state.systems)
    try:
        yield from _in_full(view, state, choose_estimator(connection, view, chosen))
    except NothingToShow as nothing:
        yield nothing.panel
    for system in state.systems:
        if system is not chosen:
            yield _in_brief(connection, view, state, system)


def _in_full(view: View, state: Status, subject: Subject) -> Iterator[Panel]:
    day = choose_day(view, subject)
    window = choose_window(view, subject, day, "1y")
    yield _summary(view, state, subject, day, "summary")
    totals = {band: subject.history(window, band) for band in (ALL, *subject.bands)}
    yield Panel(
        "recent",
        "Connectedness over time",
        history.note_on(totals),
        figure=timeline.chart(
            history.traces(subject, totals, window), window, CHART_HEIGHT, rangemode="tozero"
        ),
        sheet=lambda: history.sheet(totals),
        columns=8,
    )
    yield _drivers(subject, day)


def _in_brief(connection: Connection, view: View, state: Status, system: SystemStatus) -> Panel:
    key, wanted = f"other-{system.system.position}", view.read_date("date")
    try:
        subject = default_subject(connection, system)
        day = subject.newest(wanted) or latest_day(subject)
    except NothingToShow as nothing:
        return Panel(key, body=nothing.panel.body)
    return _summary(view, state, subject, day, key)


def _summary(view: View, state: Status, subject: Subject, day: date, key: str) -> Panel:
    reading = headline.read(subject, day)
    is_latest = day == subject.newest()
    if is_latest:
        firing = alerts.firing(subject.connection, subject.name)
        age = freshness.badge(view, state, subject, day)
    else:
        logged = alerts.read_log(subject.connection, subject.name, start=day, end=day)
        firing = [_as_of(alert, day) for alert in logged if alert.ended != day]
        age = Cell("Past date · show latest", link=view.link(date=None), tone="warn")
    firing.sort(key=lambda alert: (alert.severity == "critical", alert.started), reverse=True)
    log = view.link(page="alerts", system=subject.name)
    remarks = freshness.remarks(view, state, subject, day, is_latest)
    if more := firing[MOST_ALERTS:]:
        remarks.insert(0, Remark("warn", f"And {len(more)} more.", log, "All alerts"))
    body = part(
        "summary",
        subject,
        view.link(system=subject.name),
        reading,
        [age, _alarm(subject, len(firing), log)],
        firing[:MOST_ALERTS],
        remarks,
    )
    return Panel(key, body=body)


def _alarm(subject: Subject, firing: int, log: str | None) -> Cell:
    """Green only if the rules have looked and found nothing."""
    if firing:
        return Cell(f"{words.plural(firing, 'alert')} firing", link=log, tone="bad")
    rules = alerts.active_rules(subject.connection, subject.name)
    if any(rule.problem for rule in rules):
        return Cell("A rule has a problem", link=log, tone="warn")
    if not rules or any(rule.model_id is None for rule in rules):
        return Cell("Rules not yet applied" if rules else "No alert rule", link=log, tone="muted")
    return Cell("No alert firing", tone="good")


def _as_of(alert: AlertRecord, day: date) -> AlertRecord:
    """Without an escalation that still lay ahead."""
    if alert.escalated and alert.escalated > day:
        return replace(alert, severity="warning", escalated=None, escalation=None)
    return alert


def _drivers(subject: Subject, day: date) -> Panel:
    names = subject.model.names
    nets = {band: subject.nets(day, band) for band in (*subject.bands, ALL)}
    shown = [names[i] for i in bars.extremes(list(nets[ALL].values()), MOST_DRIVERS)]
    sets = [
        bars.Bars(
            b.label, [net[name] for name in shown], b.colour, symbol="circle" if b == ALL else None
        )
        for b, net in nets.items()
    ]
    if (noise := subject.companion("floor")) and (floor := noise.nets(day)):
        sets.append(bars.Bars("Noise floor", [floor[name] for name in shown], ALL.colour, 0.5, "x"))
    note = "Net spillover in points: transmitters right, receivers left."
    if len(shown) < len(names):
        note += f" The {len(shown)} extremes of {len(names)}."
    columns = {f"net_{band.name}": list(net.values()) for band, net in nets.items()}
    return Panel(
        "drivers",
        "Who is driving it",
        note,
        figure=bars.chart(shown, sets, "relative", CHART_HEIGHT),
        sheet=lambda: {"date": [day] * len(names), "series": names, **columns},
        columns=4,
    )
