"""Transmitters and receivers, and one series in depth."""

from collections.abc import Iterator
from datetime import date

import numpy as np
from sqlalchemy import Connection

from monitor.dashboard import freshness, palette, words
from monitor.dashboard.card import Cell, Column, Panel, number, part, sheet_of, table
from monitor.dashboard.charts import bars, timeline
from monitor.dashboard.headline import LOOK_BACK
from monitor.dashboard.model_reader import (
    ALL,
    Band,
    Subject,
    Window,
    choose_band,
    choose_day,
    choose_subject,
    choose_window,
)
from monitor.dashboard.pages import history
from monitor.dashboard.view import View
from storage import observations, panels
from storage.views.page_queries import Key

MOST_COUNTERPARTS = 10


def build(connection: Connection, view: View) -> Iterator[Panel]:
    subject = choose_subject(connection, view)
    day = choose_day(view, subject)
    band = choose_band(view, subject)
    name = view.choose("series", "Series", {name: name for name in subject.model.names})
    window = choose_window(view, subject, day, "5y")

    yield from freshness.caveats(view, subject, [day])
    yield _ranking(view, subject, day, band, name)
    yield _counterparts(subject, day, band, name)
    yield _net(subject, window, band, name)
    yield _directions(subject, window, band, name)
    yield from _inputs(subject, window, name)


def _ranking(view: View, subject: Subject, day: date, band: Band, chosen: str) -> Panel:
    now = subject.measures(day, "to", "from", "net")
    rows_back = LOOK_BACK[subject.unit][-1]
    then = subject.measures(subject.rows_before(day, rows_back), "net")
    records = []
    for name in subject.model.names:
        key = (Key("net", name), band.name)
        net = now[key]
        sent, received = now[Key("to", name), band.name], now[Key("from", "", name), band.name]
        change = net.value - then[key].value if then else None
        records.append((name, net.value, net.lower, net.upper, change, sent.value, received.value))
    records.sort(key=lambda record: -record[1])
    widest = max(abs(record[1]) for record in records) or 1
    has_intervals = any(record[2] is not None for record in records)

    def interval(lower: float | None, upper: float | None) -> Cell:
        if lower is None or upper is None:
            return Cell("–")
        return Cell(f"{words.signed(lower)} to {words.signed(upper)}", lower)

    heads = [
        Column("Series"),
        Column("Net", "signed"),
        *[Column("95% interval", "number")] * has_intervals,
        Column(f"Change in {words.plural(rows_back, subject.unit)}", "number"),
        Column("To", "number"),
        Column("From", "number"),
    ]
    rows = [
        [
            Cell(name, link=None if name == chosen else view.link(series=name)),
            number(net, signed=True, bar=net / widest),
            *[interval(lower, upper)] * has_intervals,
            number(change, signed=True),
            number(sent),
            number(received),
        ]
        for name, net, lower, upper, change, sent, received in records
    ]
    columns = [
        "date",
        "band",
        "series",
        "net",
        "net_lower",
        "net_upper",
        "net_change",
        "to",
        "from",
    ]
    return Panel(
        "ranking",
        f"Transmitters and receivers, {band.phrase} · {words.day(day)}",
        "In points of forecast variance. A heading sorts the table.",
        part("tinted", palette.css(band.colour), table(heads, rows))
        + part("terms", ["to", "from", "net"]),
        sheet=lambda: sheet_of(columns, ((day, band.name, *record) for record in records)),
        columns=7,
    )


def _counterparts(subject: Subject, day: date, band: Band, name: str) -> Panel:
    names, values = subject.model.names, subject.tables(day)[band.name]
    own = names.index(name)
    sent, received = values[:, own], values[own]
    others = [int(i) for i in np.argsort(-(sent + received), kind="stable") if i != own]
    shown = others[:MOST_COUNTERPARTS]
    sets = [
        bars.Bars("Sent to them", sent[shown].tolist(), band.colour, 0.85),
        bars.Bars("Received from them", received[shown].tolist(), band.colour, 0.4),
    ]
    pairs = [(name, names[i], float(sent[i])) for i in others]
    pairs += [(names[i], name, float(received[i])) for i in others]
    return Panel(
        "counterparts",
        f"Main counterparts of {name}",
        words.DEFINITIONS["pair"],
        figure=bars.chart([names[i] for i in shown], sets, "group", 90 + 36 * len(shown)),
        sheet=lambda: sheet_of(
            ["date", "band", "source", "target", "value"], ((day, band.name, *p) for p in pairs)
        ),
        columns=5,
    )


def _net(subject: Subject, window: Window, chosen: Band, name: str) -> Panel:
    """Every band's line, and the chosen one's interval."""
    nets = {band: subject.history(window, band, Key("net", name)) for band in (ALL, *subject.bands)}
    traces = []
    for band, net in nets.items():
        if band == chosen:
            traces += timeline.estimate(net, band.label, band.colour)
        else:
            traces.append(timeline.line(net.dates, net.value, band.label, band.colour))
    note = words.DEFINITIONS["net"]
    if not np.isnan(nets[chosen].lower).all():
        note += f" Shading is the 95% interval for {chosen.phrase}."
    return Panel(
        "net",
        f"Net spillover of {name}",
        note,
        figure=timeline.chart(traces, window, 300, ""),
        sheet=lambda: history.sheet(nets, "net"),
    )


def _directions(subject: Subject, window: Window, band: Band, name: str) -> Panel:
    sent = subject.history(window, band, Key("to", name))
    received = subject.history(window, band, Key("from", "", name))
    traces = [
        timeline.line(sent.dates, sent.value, "To the others", band.colour),
        timeline.line(received.dates, received.value, "From the others", palette.other(0)),
    ]
    return Panel(
        "directions",
        f"To and from {name}, {band.phrase}",
        body=part("terms", ["to", "from"]),
        figure=timeline.chart(traces, window, 260, ""),
        sheet=lambda: {
            "date": sent.dates,
            "to": sent.value.tolist(),
            "from": received.value.tolist(),
        },
    )


def _inputs(subject: Subject, window: Window, name: str) -> Iterator[Panel]:
    model = subject.model
    own = model.names.index(name)
    first, width = sum(model.widths[:own]), model.widths[own]
    days, rows = panels.read(subject.connection, model.panel_id, *window)
    dates = days.tolist()
    labels = ["input"] if width == 1 else [f"week_{week}" for week in range(1, width + 1)]
    columns = dict(zip(labels, rows[:, first : first + width].T, strict=False))
    lines = [
        timeline.data(dates, values, words.slug(label).capitalize(), palette.other(i))
        for i, (label, values) in enumerate(columns.items())
    ]
    yield Panel(
        "input",
        f"Model input: {name}",
        "What the estimator sees, after transforms and alignment with the other series.",
        figure=timeline.chart(lines, window, 220, ""),
        sheet=lambda: {"date": dates} | {label: c.tolist() for label, c in columns.items()},
        columns=6,
    )
    for series in subject.system.series:
        if name in (series.name, f"{series.source}/{series.name}"):
            seen, values = observations.read(subject.connection, series.id, *window)
            sheet = {"date": seen.tolist(), "value": values.tolist()}
            yield Panel(
                "observed",
                f"Observed: {name}",
                f"As stored from the source {series.source}, before any transform.",
                figure=timeline.chart(
                    [timeline.data(seen.tolist(), values, "Observed", palette.other(0))],
                    window,
                    220,
                    "",
                    exponentformat="power",
                ),
                sheet=sheet.copy,
                columns=6,
            )
            return
