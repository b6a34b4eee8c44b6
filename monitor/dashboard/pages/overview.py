"""Every system at a glance, and the chosen one with its recent history and its drivers."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from statistics import fmean

from sqlalchemy import Connection

from monitor.dashboard import freshness, headline
from monitor.dashboard.card import Card, Cell, NothingToShow, Remark, part
from monitor.dashboard.charts import bars, timeline
from monitor.dashboard.choices import (
    choose_day,
    choose_estimator,
    choose_period,
    choose_system,
    default_model,
    latest_day,
    read_status,
)
from monitor.dashboard.model_reader import ALL, ModelReader
from monitor.dashboard.pages import change, history
from monitor.dashboard.view import View
from monitor.wording import plural
from storage import alerts
from storage.views.status import Status, SystemStatus

MOST_DRIVERS = 12
MOST_ALERTS = 3
CHART_HEIGHT = 330


def build(connection: Connection, view: View) -> Iterator[Card]:
    state = read_status(connection)
    chosen = choose_system(view, state.systems)
    try:
        yield from _in_full(view, state, choose_estimator(connection, view, chosen))
    except NothingToShow as nothing:
        yield nothing.card
    for system in state.systems:
        if system is not chosen:
            yield _in_brief(connection, view, state, system)


def _in_full(view: View, state: Status, reader: ModelReader) -> Iterator[Card]:
    day = choose_day(view, reader)
    period = choose_period(view, reader, day, "1y")
    yield _summary(view, state, reader, day, "summary")
    totals = {band: reader.history(period, band) for band in (ALL, *reader.bands)}
    yield Card(
        "recent",
        "Connectedness over time",
        history.note_on(totals),
        figure=timeline.chart(
            history.traces(reader, totals, period), period, CHART_HEIGHT, rangemode="tozero"
        ),
        sheet=lambda: history.sheet(totals),
        columns=8,
        drawing=reader.drawing(view, "history", **period._asdict()),
    )
    yield replace(_drivers(reader, day), drawing=reader.drawing(view, "ranking", date=day))
    yield from change.cards(view, reader, day)


def _in_brief(connection: Connection, view: View, state: Status, system: SystemStatus) -> Card:
    key, wanted = f"other-{system.system.position}", view.read_date("date")
    try:
        reader = default_model(connection, system)
        day = reader.newest(wanted) or latest_day(reader)
    except NothingToShow as nothing:
        return Card(key, body=nothing.card.body)
    return _summary(view, state, reader, day, key)


def _summary(view: View, state: Status, reader: ModelReader, day: date, key: str) -> Card:
    reading = headline.read(reader, day)
    is_latest = day == reader.newest()
    if is_latest:
        firing = alerts.firing(reader.connection, reader.name)
        age = freshness.badge(view, state, reader, day)
    else:
        logged = alerts.read_log(reader.connection, reader.name, start=day, end=day)
        firing = [alert.up_to(day) for alert in logged if alert.ended != day]
        age = Cell("Past date · show latest", link=view.link(date=None), tone="warn")
    firing.sort(key=lambda alert: (alert.severity == "critical", alert.started), reverse=True)
    log = view.link(page="alerts", system=reader.name)
    remarks = freshness.remarks(view, state, reader, day, is_latest)
    if more := firing[MOST_ALERTS:]:
        remarks.insert(0, Remark("warn", f"And {len(more)} more.", log, "All alerts"))
    body = part(
        "summary",
        reader,
        view.link(system=reader.name),
        reading,
        [age, _alarm(reader, len(firing), log, is_latest, age)],
        firing[:MOST_ALERTS],
        remarks,
    )
    return Card(key, body=body)


def _alarm(reader: ModelReader, firing: int, log: str | None, is_latest: bool, age: Cell) -> Cell:
    """Green only if the rules have looked at current data and found nothing."""
    if firing:
        return Cell(f"{plural(firing, 'alert')} firing", link=log, tone="bad")
    system = reader.system
    applied = system.rules and all(r.model_id is not None and not r.problem for r in system.rules)
    if (why := system.unjudged) and (is_latest or not applied):
        return Cell(why.capitalize(), link=log, tone="warn")
    return Cell("No alert firing", tone="muted" if is_latest and age.tone == "warn" else "good")


def _drivers(reader: ModelReader, day: date) -> Card:
    nets = {band: reader.nets(day, band) for band in (*reader.bands, ALL)}
    series = {"series": list(nets[ALL])} | {f"net_{b.name}": [*n.values()] for b, n in nets.items()}
    if by_groups := reader.by_groups(day):
        groups = reader.groups(nets[ALL])
        nets = {
            band: {group: fmean(net[name] for name in names) for group, names in groups.items()}
            for band, net in nets.items()
        }
    names = list(nets[ALL])
    shown = [names[i] for i in bars.extremes(list(nets[ALL].values()), MOST_DRIVERS)]
    sets = [
        bars.Bars(
            b.label, [net[name] for name in shown], b.colour, symbol="circle" if b == ALL else None
        )
        for b, net in nets.items()
    ]
    if (noise := reader.companion("floor")) and (floor := noise.nets(day)).keys() >= set(shown):
        sets.append(bars.Bars("Noise floor", [floor[name] for name in shown], ALL.colour, 0.5, "x"))
    note = "Net spillover in points: transmitters right, receivers left."
    if by_groups:
        note += " Each group shows the mean of its series."
    if len(shown) < len(names):
        note += f" The {len(shown)} extremes of {len(names)}."
    return Card(
        "drivers",
        "Who is driving it",
        note,
        figure=bars.chart(shown, sets, "relative", CHART_HEIGHT),
        sheet=lambda: {"date": [day] * len(series["series"]), **series},
        columns=4,
    )
