"""Transmitters and receivers, and one series in depth."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np
from sqlalchemy import Connection

from monitor.dashboard import freshness, palette, words
from monitor.dashboard.card import Card, Cell, Column, number, part, sheet_of, table
from monitor.dashboard.charts import bars, timeline
from monitor.dashboard.choices import choose_band, choose_day, choose_model, choose_period
from monitor.dashboard.headline import LOOK_BACK
from monitor.dashboard.model_reader import ALL, Band, DateRange, ModelReader
from monitor.dashboard.pages import history, shocks
from monitor.dashboard.view import View
from monitor.figures import summary
from monitor.measures import Key
from monitor.pairs import pairwise
from monitor.wording import plural, shortened
from storage import members, observations, panels

MOST_COUNTERPARTS = 10


def build(connection: Connection, view: View) -> Iterator[Card]:
    reader = choose_model(connection, view)
    day = choose_day(view, reader)
    band = choose_band(view, reader)
    present = reader.members(day)
    labels = {name: name + " (out)" * (name not in present) for name in reader.model.names}
    name = view.choose("series", "Series", labels, present[0])
    others = {each: label for each, label in labels.items() if each != name}
    other = view.choose("other", "Paired with", others, next(n for n in present if n != name))
    period = choose_period(view, reader, day, "5y")

    yield from freshness.caveats(view, reader, [day], band)
    ranking = reader.drawing(view, "ranking", date=day)
    yield replace(_ranking(view, reader, day, band, name), drawing=ranking)
    yield _counterparts(reader, day, band, name) if name in present else _absence(reader, day, name)
    own = reader.drawing(view, "series", series=name, band=band.name, **period._asdict())
    yield replace(_net(reader, period, band, name), drawing=own)
    yield _directions(reader, period, band, name)
    yield _pair(reader, period, band, name, other)
    yield from _inputs(reader, period, name)
    if name in present and reader.model.capabilities.has_responses:
        yield shocks.card(view, reader, day, name)
    yield _summary(view, reader, period)


def _summary(view: View, reader: ModelReader, period: DateRange) -> Card:
    found = list(summary.summarise(reader.plottable(view).inputs(*period)))
    heads = [Column(label, "number" if at else "") for at, label in enumerate(summary.HEADINGS)]
    rows = [
        [Cell(text, str(order)) for text, order in zip(each.texts(), each, strict=True)]
        for each in found
    ]
    return Card(
        "inputs",
        "The inputs in this period",
        summary.EXPLANATION,
        table(heads, rows),
        sheet=lambda: sheet_of(summary.Summary._fields, found),
        drawing=reader.drawing(view, "inputs", **period._asdict()),
    )


def _ranking(view: View, reader: ModelReader, day: date, band: Band, chosen: str) -> Card:
    now = reader.measures(day, "to", "from", "net")
    rows_back = LOOK_BACK[reader.unit][-1]
    earlier = reader.rows_before(day, rows_back)
    then = reader.measures(earlier, "net")
    span = reader.span(earlier, day) if earlier else plural(rows_back, reader.unit)
    records = []
    for name in reader.members(day):
        key = (Key("net", name), band.name)
        net = now[key]
        sent, received = now[Key("to", name), band.name], now[Key("from", "", name), band.name]
        change = net.value - then[key].value if key in then else None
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
        Column(f"Change in {span}", "number"),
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
    return Card(
        "ranking",
        f"Transmitters and receivers, {band.phrase} · {words.day(day)}",
        "In points of forecast variance. A heading sorts the table.",
        part("tinted", palette.css(band.colour), table(heads, rows))
        + part("terms", ["to", "from", "net"]),
        sheet=lambda: sheet_of(columns, ((day, band.name, *record) for record in records)),
        columns=7,
    )


def _absence(reader: ModelReader, day: date, name: str) -> Card:
    [roll] = members.rolls(reader.connection, reader.model, day, day)
    note = f"It is not a member on {words.day(day)}: {roll.others[name]}."
    return Card("counterparts", f"Main counterparts of {name}", note, columns=5)


def _counterparts(reader: ModelReader, day: date, band: Band, name: str) -> Card:
    wanted, day = day, reader.nearest_with_tables(day) or date.min
    note = words.DEFINITIONS["pair"]
    if day != wanted:
        note = freshness.not_kept(wanted)
        if day == date.min or name not in reader.members(day):
            return Card("counterparts", f"Main counterparts of {name}", note, columns=5)
        note += f" These are of {words.day(day)}."
    names, values = reader.members(day), reader.tables(day)[band.name]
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
    return Card(
        "counterparts",
        f"Main counterparts of {name}",
        note,
        figure=bars.chart([names[i] for i in shown], sets, "group", 90 + 36 * len(shown)),
        sheet=lambda: sheet_of(
            ["date", "band", "source", "target", "value"], ((day, band.name, *p) for p in pairs)
        ),
        columns=5,
    )


def _net(reader: ModelReader, period: DateRange, chosen: Band, name: str) -> Card:
    """Every band's line, and the chosen one's interval."""
    nets = {band: reader.history(period, band, Key("net", name)) for band in (ALL, *reader.bands)}
    traces = []
    for band, net in nets.items():
        if band == chosen:
            traces += timeline.estimate(net, band.label, band.colour)
        else:
            traces.append(timeline.line(net.dates, net.value, band.label, band.colour))
    traces += history.member_marks(reader, nets[chosen])
    note = words.DEFINITIONS["net"]
    if not np.isnan(nets[chosen].lower).all():
        note += f" Shading is the 95% interval for {chosen.phrase}."
    return Card(
        "net",
        f"Net spillover of {name}",
        note,
        figure=timeline.chart(traces, period, 300, ""),
        sheet=lambda: history.sheet(nets, "net"),
    )


def _directions(reader: ModelReader, period: DateRange, band: Band, name: str) -> Card:
    sent = reader.history(period, band, Key("to", name))
    received = reader.history(period, band, Key("from", "", name))
    traces = [
        timeline.line(sent.dates, sent.value, "To the others", band.colour),
        timeline.line(received.dates, received.value, "From the others", palette.other(0)),
    ]
    return Card(
        "directions",
        f"To and from {name}, {band.phrase}",
        body=part("terms", ["to", "from"]),
        figure=timeline.chart(traces, period, 260, ""),
        sheet=lambda: {
            "date": sent.dates,
            "to": sent.value.tolist(),
            "from": received.value.tolist(),
        },
    )


def _pair(reader: ModelReader, period: DateRange, band: Band, name: str, other: str) -> Card:
    dates, corners = reader.pair_history(period, name, other)
    cells = corners[:, reader.model.all_bands.index(band.name)]
    derived = {key: each[:, 1, 0] for key, each in pairwise(cells, corners[:, -1]).items()}
    one, two = shortened([name, other], 20)
    traces = [
        timeline.line(dates, cells[:, 1, 0], f"{one} → {two}", band.colour),
        timeline.line(dates, cells[:, 0, 1], f"{two} → {one}", palette.other(0)),
        timeline.line(dates, derived["net_pair"], "Net", palette.other(1), "dash"),
        timeline.line(dates, derived["pci"], "Pairwise index", palette.other(2), "dot"),
    ]
    columns = {"sent": cells[:, 1, 0], "received": cells[:, 0, 1], **derived}
    return Card(
        "pair",
        f"{name} and {other}, {band.phrase}",
        f"Net is above zero while {name} dominates. {words.DEFINITIONS['pci']}",
        figure=timeline.chart(traces, period, 280),
        sheet=lambda: {"date": dates} | {key: each.tolist() for key, each in columns.items()},
    )


def _inputs(reader: ModelReader, period: DateRange, name: str) -> Iterator[Card]:
    model = reader.model
    own = model.names.index(name)
    first, width = sum(model.widths[:own]), model.widths[own]
    days, rows, states = panels.read(reader.connection, model.panel_id, *period)
    dates = days.tolist()
    labels = ["input"] if width == 1 else [f"week_{week}" for week in range(1, width + 1)]
    columns = dict(zip(labels, rows[:, first : first + width].T, strict=False))
    lines = [
        timeline.data(dates, values, words.slug(label).capitalize(), palette.other(i))
        for i, (label, values) in enumerate(columns.items())
    ]
    sheet = {"date": dates} | {label: column.tolist() for label, column in columns.items()}
    if states is not None:
        values = rows[:, first]
        filled = ~members.is_observed(states[:, own]) & ~np.isnan(values)
        points = [(dates[at], values[at], "Filled") for at in np.flatnonzero(filled).tolist()]
        lines += (
            [timeline.marks(points, "Filled", palette.DOUBT, "circle", places=8)] if points else []
        )
        sheet["filled"] = filled.tolist()
    yield Card(
        "input",
        f"Model input: {name}",
        "What the estimator sees, after transforms and alignment with the other series.",
        figure=timeline.chart(lines, period, 220, ""),
        sheet=sheet.copy,
        columns=6,
    )
    for series in reader.system.series:
        if name in (series.name, f"{series.source}/{series.name}"):
            seen, values = observations.read(reader.connection, series.id, *period)
            sheet = {"date": seen.tolist(), "value": values.tolist()}
            yield Card(
                "observed",
                f"Observed: {name}",
                f"As stored from the source {series.source}, before any transform.",
                figure=timeline.chart(
                    [timeline.data(seen.tolist(), values, "Observed", palette.other(0))],
                    period,
                    220,
                    "",
                    exponentformat="power",
                ),
                sheet=sheet.copy,
                columns=6,
            )
            return
