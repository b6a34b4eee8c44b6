"""What the rules saw, and what was said."""

from collections.abc import Iterator
from datetime import date

import numpy as np
from sqlalchemy import Connection

from monitor.dashboard import words
from monitor.dashboard.card import (
    Card,
    Cell,
    Column,
    Heads,
    Remark,
    Sheet,
    Tone,
    dated,
    number,
    part,
    sheet_of,
    table,
)
from monitor.dashboard.charts import timeline
from monitor.dashboard.choices import choose_period, choose_system, default_model, read_status
from monitor.dashboard.model_reader import ALL, DateRange, ModelReader
from monitor.dashboard.palette import ALERT
from monitor.dashboard.view import View
from monitor.wording import plural
from storage import alerts
from storage.alerts import AlertRecord, RuleRecord
from storage.views.status import SystemStatus

MOST_LOGGED = 200
STATES: dict[str, Tone] = {"ok": "good", "pending": "warn", "firing": "bad"}
SEVERITIES: dict[str, Tone] = {"info": "muted", "warning": "warn", "critical": "bad"}
LOG_COLUMNS = [
    *("rule", "kind", "system", "estimator", "band", "severity", "started", "ended", "value"),
    *("series", "message", "escalation", "resolution", "updated", "update", "retracted", "sent"),
]
MEANINGS = {
    "shift": words.DEFINITIONS["score"],
    "dominance": "Above 1, the most persistent band is significantly above the most transitory.",
    "threshold": "In percent.",
}


def build(connection: Connection, view: View) -> Iterator[Card]:
    system = choose_system(view, read_status(connection).systems)
    rules = {rule.name: rule for rule in system.rules}
    shifts = [name for name, rule in rules.items() if rule.kind == "shift"]
    options = {name: name for name in [*shifts, *rules]}
    rule = rules[view.choose("rule", "Rule", options)] if rules else None
    if firing := alerts.firing(connection):
        yield Card(
            "firing", "Firing now, in any system", body=part("scrolling", part("alerts", firing))
        )

    first = default_model(connection, system)
    watched = (each for each in first.siblings() if rule and each.model.estimator == rule.estimator)
    reader = next(watched, first)
    end = max(
        [
            system.newest_data or view.now.date(),
            *(alert.started for alert in firing if alert.system == reader.name),
        ]
    )
    period = choose_period(view, reader, end, "5y")
    if rule:
        yield _signal(reader, rule, period)
    yield _log(connection, view, reader.name, period)
    yield _rules(connection, view, system)


def _signal(reader: ModelReader, rule: RuleRecord, period: DateRange) -> Card:
    is_level = rule.kind == "threshold"
    label = "Level" if is_level else f"{rule.kind.capitalize()} score"
    title = f"{label} against its threshold: {rule.name}"
    signals = alerts.read_signals(reader.connection, rule.name, *period)
    if not signals:
        reason = rule.problem or "A rule is first applied once its estimator’s history is complete"
        return Card(
            "signal", title, body=part("aside", f"Nothing in this period. {words.sentence(reason)}")
        )
    dates, values = (
        [each.date for each in signals],
        np.array([np.nan if each.void else each.value for each in signals]),
    )
    bands = {band.name: band for band in reader.bands}
    band = bands.get(rule.settings.get("band", ""), ALL)
    limits = [rule.settings.get(side) for side in ("above", "below")] if is_level else [1]
    traces = [timeline.line(dates, values, label, band.colour, places=1 if is_level else 2)]
    # A total's floor is also that of the average series' `to` and `from`.
    floor = reader.floor_history(dates, band)
    if floor and is_level and rule.settings["measure"] != "net":
        traces.append(timeline.line(floor.dates, floor.value, "Noise floor", band.colour, "dot"))
    traces += [timeline.level(period, x, f"Threshold {x:g}") for x in limits if x is not None]
    firing = np.array([each.state == "firing" for each in signals])
    traces.append(timeline.strip(dates, firing, "Firing", ALERT))
    clear = plural(rule.settings["resolve_after"], f"clear {reader.unit}")
    return Card(
        "signal",
        title,
        f"{MEANINGS.get(rule.kind, '')} The rule watches {rule.estimator}, "
        f"and its alert resolves after {clear}.",
        figure=timeline.chart(traces, period, 280, "%" if is_level else ""),
        sheet=lambda: sheet_of(
            ["date", "value", "band", "state"],
            ((s.date, s.value, s.band, s.state) for s in signals if not s.void),
        ),
    )


def _log(connection: Connection, view: View, system: str, period: DateRange) -> Card:
    logged = alerts.read_log(connection, system, None, *period, limit=MOST_LOGGED + 1)[::-1]

    def linked(day: date, alert: AlertRecord) -> Cell:
        link = view.link(page=None, system=system, estimator=alert.estimator or None, date=day)
        return dated(day, link)

    def everything() -> Sheet:
        found = alerts.read_log(connection, system, None, *period)
        return sheet_of(LOG_COLUMNS, ([getattr(a, name) for name in LOG_COLUMNS] for a in found))

    rows = [
        [
            linked(alert.started, alert),
            linked(alert.ended, alert)
            if alert.ended
            else Cell("firing", str(date.max), tone="bad"),
            Cell(alert.rule),
            Cell("retracted", tone="muted")
            if alert.retracted
            else Cell(alert.severity, tone=SEVERITIES[alert.severity]),
            Cell("sent") if alert.sent else Cell("not sent", tone="muted"),
            Cell("\n".join(filter(None, [*(said for _, said in alert.steps), alert.resolution]))),
        ]
        for alert in logged[:MOST_LOGGED]
    ]
    heads: Heads = [
        "Started",
        "Ended",
        "Rule",
        "Severity",
        "Delivery",
        Column("Explanation", "prose"),
    ]
    note = (
        "What was said at the time, by data date. Revised data may retract it, and never rewrites "
        "it. What is not sent was found in a backfill, or no receiver has taken it."
    )
    if len(logged) > MOST_LOGGED:
        note += f" These are the newest {MOST_LOGGED}; the download has them all."
    body = table(heads, rows, "No alert in this period.")
    return Card("log", "Alert log", note, body, sheet=everything)


def _rules(connection: Connection, view: View, system: SystemStatus) -> Card:
    def state(rule: RuleRecord) -> Cell:
        if not rule.judged_until:
            return Cell("waiting", tone="muted")
        if rule.state == "ok" and (
            rule.problem or system.system.problem or system.lag.stall or system.lag.periods > 1
        ):
            return Cell("not judging", tone="warn")
        return Cell(rule.state, tone=STATES[rule.state])

    rules = system.rules
    heads: Heads = [
        "Rule",
        "State",
        "Kind",
        "Estimator",
        Column("Latest", "number"),
        "Judged up to",
    ]
    rows = [
        [
            Cell(rule.name, link=view.link(rule=rule.name)),
            state(rule),
            Cell(rule.kind),
            Cell(rule.estimator),
            number(rule.value, places=1 if rule.kind == "threshold" else 2),
            dated(rule.judged_until),
        ]
        for rule in rules
    ]
    remarks = [Remark("bad", f"{r.name}: {words.sentence(r.problem)}") for r in rules if r.problem]
    remarks += [
        Remark("warn", f"{plural(waiting, 'message')} not yet delivered to {target}.")
        for target, waiting in alerts.undelivered(connection).items()
    ]
    body = part("remarks", remarks) + table(heads, rows, "No rule watches this system.")
    return Card("rules", "Rules", body=body)
