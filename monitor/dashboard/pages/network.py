"""Who moves whom on a date, or on two: graphs by band, the table, and groups."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import partial

import numpy as np
from markupsafe import Markup
from sqlalchemy import Connection

from monitor.dashboard import palette, words
from monitor.dashboard.charts import matrix, network
from monitor.dashboard.panel import Column, Panel, Sheet, number, part, sheet_of, table
from monitor.dashboard.subject import (
    ALL,
    TOTAL,
    Band,
    Floats,
    Subject,
    choose_band,
    choose_day,
    choose_subject,
    resolve_day,
)
from monitor.dashboard.view import View
from storage.screens import Key

MOST_PRINTED = 22
"""A table of more series than this is drawn without its numbers."""
MOST_PRINTED_IN_HALF = 12
LINKS = {"net": "Net", "both": "Both ways"}

Tables = Mapping[date, Mapping[str, Floats]]
"""By date and band."""


def build(connection: Connection, view: View) -> Iterator[Panel]:
    subject = choose_subject(connection, view)
    days = [choose_day(view, subject)]
    if other := view.choose_date("compare", "Compare with"):
        days = sorted({*days, resolve_day(view, subject, other)})
    band = choose_band(view, subject, "Band of the table")
    net = view.choose("links", "Links", LINKS, kind="buttons") == "net"
    cutoff = view.choose_percent("cutoff", "Cut-off (% of strongest)", 30 if net else 70)
    tables = {day: subject.tables(day) for day in days}

    if len(days) == 2:
        yield _difference(subject, *days)
    for position, each in enumerate(subject.bands):
        yield from _graphs(subject, tables, each, position, net, cutoff)
    yield from _tables(subject, tables, band)
    if subject.model.groups:
        for position, day in enumerate(days):
            yield _groups(subject, day, band, position, 12 // len(days))


def _difference(subject: Subject, earlier: date, later: date) -> Panel:
    before, after = (subject.measures(day, "total") for day in (earlier, later))
    pairs = [
        (b, before[TOTAL, b.name].value, after[TOTAL, b.name].value) for b in (ALL, *subject.bands)
    ]
    heads = [Column(label, "number") for label in (words.day(earlier), words.day(later), "Change")]
    rows = [
        [b.label, number(old), number(new), number(new - old, signed=True)] for b, old, new in pairs
    ]
    return Panel("difference", "The two dates", ALL.definition, table(["Band", *heads], rows))


def _graphs(
    subject: Subject, tables: Tables, band: Band, position: int, net: bool, percent: int
) -> Iterator[Panel]:
    """One band on each date, on one scale and with one cut-off."""
    names = subject.model.names
    angles = network.layout(names, subject.model.groups)
    scale = network.scale_of([by_band[band.name] for by_band in tables.values()], net)
    cutoff = scale.link * percent / 100
    meaning = "to the one that it moves more than it is moved by" if net else "to one that it moves"
    for side, (day, by_band) in enumerate(tables.items()):
        links = network.links_above(network.strengths(by_band[band.name], net), cutoff)
        shown = links[: network.MOST_LINKS]
        which = "" if shown == links else f"the strongest {len(shown)} of "
        yield Panel(
            f"graph-{position}-{side}",
            f"{band.label} network · {words.day(day)}",
            f"An arrow runs from a series {meaning}, over {band.span}. Filled circles are net "
            f"transmitters. Showing {which}{words.plural(len(links), 'link')} of "
            f"{cutoff:.2f} points or more.",
            figure=network.chart(names, angles, by_band[band.name], shown, scale, band.colour),
            sheet=partial(_pairs, names, day, band, by_band[band.name]),
            columns=6 if len(tables) * len(subject.bands) > 1 else 12,
        )


def _tables(subject: Subject, tables: Tables, band: Band) -> Iterator[Panel]:
    names = subject.model.names
    top = network.scale_of([by_band[band.name] for by_band in tables.values()], net=False).link
    halves = len(tables) == 2 and not MOST_PRINTED_IN_HALF < len(names) <= MOST_PRINTED
    for side, (day, by_band) in enumerate(tables.items()):
        values = by_band[band.name]
        cross = network.strengths(values, net=False)
        target, source = np.unravel_index(cross.argmax(), cross.shape)
        printed = len(names) <= MOST_PRINTED
        margins = (cross.sum(axis=0), cross.sum(axis=1))
        colour = palette.css(band.colour)
        yield Panel(
            f"table-{side}",
            f"Connectedness table, {band.phrase} · {words.day(day)}",
            f"Columns are sources and rows are targets: shocks to {names[source]} explain "
            f"{cross.max():.1f}% of the forecast variance of {names[target]}.",
            (part("matrix", names, values, top, colour, margins) if printed else Markup())
            + part("terms", ["to", "from", "net"]),
            None if printed else matrix.chart(names, values, top, band.colour),
            partial(_pairs, names, day, band, values),
            6 if halves else 12,
        )


def _groups(subject: Subject, day: date, band: Band, side: int, columns: int) -> Panel:
    stored = subject.measures(day, "group", "within_groups", "between_groups")
    found = {key.source for key, _ in stored if key.measure == "group"}
    names = [
        name
        for name in dict.fromkeys([*subject.model.groups, *subject.model.names])
        if name in found
    ]
    values = np.array([[stored[Key("group", s, t), band.name].value for s in names] for t in names])
    within, between = (
        stored[Key(f"{kind}_groups"), band.name].value for kind in ("within", "between")
    )
    top = network.scale_of([values], net=False).link
    printed = len(names) <= MOST_PRINTED
    members = {name: ", ".join(series) for name, series in subject.model.groups.items()}
    grid = part("matrix", names, values, top, palette.css(band.colour), None)
    return Panel(
        f"groups-{side}",
        f"Groups, {band.phrase} · {words.day(day)}",
        f"{words.DEFINITIONS['group']} Of the total, {within:.1f} points stay within groups "
        f"and {between:.1f} cross between them.",
        (grid if printed else Markup()) + part("definitions", members),
        None if printed else matrix.chart(names, values, top, band.colour),
        partial(_pairs, names, day, band, values),
        columns,
    )


def _pairs(names: Sequence[str], day: date, band: Band, values: Floats) -> Sheet:
    rows = (
        (day, band.name, source, target, float(values[row, column]))
        for column, source in enumerate(names)
        for row, target in enumerate(names)
    )
    return sheet_of(["date", "band", "source", "target", "value"], rows)
