"""Who moves whom on a date, or on two: graphs by band, the table, and groups."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from sqlalchemy import Connection

from monitor.dashboard import freshness, palette, words
from monitor.dashboard.card import (
    Card,
    Cell,
    Column,
    Figure,
    Remark,
    Sheet,
    number,
    part,
    sheet_of,
    table,
)
from monitor.dashboard.charts import bars, matrix, network
from monitor.dashboard.choices import choose_band, choose_day, choose_model, choose_other_day
from monitor.dashboard.model_reader import ALL, TOTAL, Band, ModelReader
from monitor.dashboard.view import View
from monitor.figures import graph
from monitor.measures import Key
from monitor.results.description import Floats
from monitor.wording import listed, plural

MOST_PRINTED = 22
"""A table of more series than this is drawn without its numbers."""
MOST_PRINTED_IN_HALF = 12
LINKS = {"net": "Net", "both": "Both ways"}
LAYOUTS = {"circle": "Circle", "links": "By links"}
MOST_RANKED = 20

GROUPS, SERIES = "groups", "series"


class Scene(NamedTuple):
    """What is drawn of one date: series or groups, and their tables (target, source) by band."""

    day: date
    names: list[str]
    tables: Mapping[str, Floats]


def build(connection: Connection, view: View) -> Iterator[Card]:
    reader = choose_model(connection, view)
    chosen = [choose_day(view, reader), choose_other_day(view, reader, "compare", "Compare with")]
    days = sorted({day for day in chosen if day})
    show = _choose_level(view, reader, days[-1])
    band = choose_band(view, reader, "Band of the table")
    links = view.choose("links", "Links", LINKS, kind="buttons")
    layout = view.choose("layout", "Layout", LAYOUTS, kind="buttons")
    cutoff = view.choose_percent("cutoff", "Cut-off (% of strongest)", graph.USUAL_CUTOFF[links])
    remarks: list[Remark] = []
    if show == GROUPS:
        scenes = [_of_groups(reader, day) for day in days]
    else:
        scenes, remarks = _of_series(reader, days, None if show == SERIES else show[1:])

    def of_table(card: Card, day: date, level: str) -> Card:
        return replace(
            card, drawing=reader.drawing(view, "table", date=day, band=band.name, show=level)
        )

    groups = [
        of_table(_groups(reader, day, band, position, 12 // len(days)), day, GROUPS)
        for position, day in enumerate(days)
        if reader.groups(reader.members(day))
    ]

    yield from freshness.caveats(view, reader, days, band, remarks)
    if len(days) == 2:
        yield _difference(reader, *days)
    if show == GROUPS:
        yield from groups
    look = {"show": show, "links": links, "layout": layout, "cutoff": cutoff}
    for position, each in enumerate(reader.bands if scenes else ()):
        graphs = _graphs(reader, scenes, each, position, links == "net", cutoff, layout == "circle")
        for scene, card in zip(scenes, graphs, strict=True):
            drawing = reader.drawing(view, "network", date=scene.day, band=each.name, **look)
            yield replace(card, drawing=drawing)
    if show != GROUPS:
        for scene, card in zip(scenes, _tables(scenes, band) if scenes else (), strict=True):
            yield of_table(card, scene.day, show)
        yield from groups
    if len(days) == 2:
        yield from _rankings(view, reader, *days)


def _rankings(view: View, reader: ModelReader, earlier: date, later: date) -> Iterator[Card]:
    """Each band's nets on the two dates, in the order of the later."""
    for position, band in enumerate(reader.bands):
        before, after = reader.nets(earlier, band), reader.nets(later, band)
        names = list(either := before | after)
        shown = [names[at] for at in bars.extremes(list(either.values()), MOST_RANKED)]
        sets = [
            bars.Bars(
                words.day(day), [net.get(name, np.nan) for name in shown], band.colour, opacity
            )
            for day, net, opacity in ((earlier, before, 0.35), (later, after, 0.9))
        ]
        rows = [(name, before.get(name), after.get(name)) for name in names]
        yield Card(
            f"ranking-{position}",
            f"Net transmitters, {band.phrase}",
            "In points, on the two dates."
            + f" The extremes of {len(names)}." * (len(shown) < len(names)),
            figure=bars.chart(shown, sets, "group", 90 + 28 * len(shown)),
            sheet=partial(sheet_of, ["series", f"net_{earlier}", f"net_{later}"], rows),
            columns=6 if len(reader.bands) > 1 else 12,
            drawing=reader.drawing(view, "ranking", date=later, compare=earlier),
        )


def _choose_level(view: View, reader: ModelReader, day: date) -> str:
    """GROUPS, SERIES, or a colon and the name of one group. A small system shows its series."""
    if not reader.by_groups(day):
        return SERIES
    groups = reader.groups(reader.members(day))
    within = {f":{name}": f"Within {name}" for name, series in groups.items() if len(series) > 1}
    return view.choose("show", "Show", {GROUPS: "Groups", SERIES: "All series", **within})


def _of_groups(reader: ModelReader, day: date) -> Scene:
    """In points of the system's total, so that what one group sends is what another receives."""
    names, shares = _group_shares(reader, day)
    present = reader.members(day)
    members = reader.groups(present)
    weights = np.array([len(members.get(name, [name])) for name in names]) / len(present)
    return Scene(day, names, {band: table * weights[:, None] for band, table in shares.items()})


def _of_series(
    reader: ModelReader, days: Sequence[date], group: str | None
) -> tuple[list[Scene], list[Remark]]:
    """Of each date or the nearest that has its tables, with what is to be said about that."""
    scenes, remarks = {}, []
    for wanted in days:
        day = reader.nearest_with_tables(wanted)
        if day != wanted:
            instead = f" Those of {words.day(day)} are shown." if day else ""
            remarks.append(Remark("warn", freshness.not_kept(wanted) + instead))
        if day is None:
            continue
        names = reader.members(day)
        among = set(names if group is None else reader.model.groups[group])
        if len(kept := [place for place, name in enumerate(names) if name in among]) > 1:
            tables = {band: each[np.ix_(kept, kept)] for band, each in reader.tables(day).items()}
            scenes[day] = Scene(day, [names[place] for place in kept], tables)
    if group is not None:
        text = f"Only the links within {group} are shown, and counted in to, from and net."
        remarks.append(Remark("muted", text))
    return list(scenes.values()), remarks


def _difference(reader: ModelReader, earlier: date, later: date) -> Card:
    before, after = (reader.measures(day, "total") for day in (earlier, later))
    labels = [words.day(earlier), words.day(later), "Change"]
    changes, note = reader.member_changes(earlier, later), ALL.definition
    if changes:
        labels.append("Like for like")
        said = listed([f"{each} on {words.day(each.date)}" for each in changes], 5)
        note += f" In between, {said}. Like for like leaves out the steps that this made."
    rows = []
    for band in (ALL, *reader.bands):
        old, new = before[TOTAL, band.name].value, after[TOTAL, band.name].value
        moves = [new - old, *([reader.move(band, earlier, later)] if changes else [])]
        rows.append(
            [Cell(band.label), number(old), number(new), *(number(x, signed=True) for x in moves)]
        )
    heads = [Column(label, "number") for label in labels]
    return Card("difference", "The two dates", note, table(["Band", *heads], rows))


def _graphs(
    reader: ModelReader,
    scenes: Sequence[Scene],
    band: Band,
    position: int,
    net: bool,
    percent: int,
    circle: bool,
) -> Iterator[Card]:
    """One band on each date, on one scale, with one cut-off, and each series in one place."""
    either = {name for scene in scenes for name in scene.names}
    seated = [name for name in _in_order(reader) if name in either]
    ties = np.zeros((len(seated), len(seated)))
    for scene in scenes:
        own = np.ix_(*[[seated.index(name) for name in scene.names]] * 2)
        ties[own] = np.where(
            ties[own], (ties[own] + scene.tables[band.name]) / 2, scene.tables[band.name]
        )
    places = graph.on_a_circle(seated, reader.groups(seated)) if circle else graph.by_links(ties)
    seats = dict(zip(seated, places, strict=True))
    scale = network.scale_of([scene.tables[band.name] for scene in scenes], net)
    cutoff = scale.link * percent / 100
    meaning = "the stronger way in each pair" if net else "from source to target"
    for side, (day, names, by_band) in enumerate(scenes):
        places = np.array([seats[name] for name in names])
        links = graph.links_above(graph.strengths(by_band[band.name], net), cutoff)
        shown = links[: graph.MOST_LINKS]
        which = "" if shown == links else f"the strongest {len(shown)} of "
        yield Card(
            f"graph-{position}-{side}",
            f"{band.label} ({band.span}) · {words.day(day)}",
            f"Arrows point {meaning}; filled circles are net transmitters. Showing {which}"
            f"{plural(len(links), 'link')} of {cutoff:.2f} points or more.",
            figure=network.chart(
                names, places, circle, by_band[band.name], shown, scale, band.colour
            ),
            sheet=partial(_pairs, names, day, band, by_band[band.name]),
            columns=6 if len(scenes) * len(reader.bands) > 1 else 12,
        )


def _tables(scenes: Sequence[Scene], band: Band) -> Iterator[Card]:
    size = max(len(scene.names) for scene in scenes)
    extent = _extent([scene.tables[band.name] for scene in scenes])
    halves = len(scenes) == 2 and not MOST_PRINTED_IN_HALF < size <= MOST_PRINTED
    for side, (day, names, by_band) in enumerate(scenes):
        values = by_band[band.name]
        cross = graph.strengths(values, net=False)
        target, source = np.unravel_index(cross.argmax(), cross.shape)
        printed, figure = _heat_map(names, values, extent, band, margins=True)
        yield Card(
            f"table-{side}",
            f"Connectedness table, {band.phrase} · {words.day(day)}",
            f"Columns are sources and rows are targets: shocks to {names[source]} explain "
            f"{cross.max():.1f}% of the forecast variance of {names[target]}.",
            printed + part("terms", ["to", "from", "net"]),
            figure,
            partial(_pairs, names, day, band, values),
            6 if halves else 12,
        )


def _groups(reader: ModelReader, day: date, band: Band, side: int, columns: int) -> Card:
    names, shares = _group_shares(reader, day)
    stored, values = reader.measures(day, "within_groups", "between_groups"), shares[band.name]
    within, between = (
        stored[Key(f"{kind}_groups"), band.name].value for kind in ("within", "between")
    )
    printed, figure = _heat_map(names, values, _extent([values]), band, margins=False)
    members = {
        name: listed(series, MOST_PRINTED)
        for name, series in reader.groups(reader.members(day)).items()
    }
    return Card(
        f"groups-{side}",
        f"Groups, {band.phrase} · {words.day(day)}",
        f"{words.DEFINITIONS['group']} Of the total, {within:.1f} points stay within groups "
        f"and {between:.1f} cross between them.",
        printed + part("definitions", members),
        figure,
        partial(_pairs, names, day, band, values),
        columns,
    )


def _group_shares(reader: ModelReader, day: date) -> tuple[list[str], dict[str, Floats]]:
    """The groups, a series in none among them, and their tables by band."""
    stored = reader.measures(day, "group")
    found = {key.source for key, _ in stored}
    names = [name for name in _in_order(reader) if name in found]
    return names, {
        band: np.array([[stored[Key("group", s, t), band].value for s in names] for t in names])
        for band in reader.model.all_bands
    }


def _in_order(reader: ModelReader) -> list[str]:
    return list(dict.fromkeys([*reader.model.groups, *reader.model.names]))


def _extent(tables: Sequence[Floats]) -> tuple[float, float]:
    """The least and the greatest share off the diagonal: the ends of a colour scale."""
    cross = np.concatenate([each[~np.eye(len(each), dtype=bool)] for each in tables])
    least = cross.min() if cross.size > 2 else 0
    return least, max(cross.max(initial=0), least + 1e-9)


def _heat_map(
    names: Sequence[str], values: Floats, extent: tuple[float, float], band: Band, margins: bool
) -> tuple[Markup, Figure | None]:
    """As a table of numbers if it fits, and as a chart if not."""
    if len(names) > MOST_PRINTED:
        return Markup(), matrix.chart(names, values, extent, band.colour)
    cross = graph.strengths(values, net=False)
    sums = (cross.sum(axis=0), cross.sum(axis=1)) if margins else None
    heat = np.interp(values, extent, (0.08, 1))
    return part("matrix", names, values, heat, palette.css(band.colour), sums), None


def _pairs(names: Sequence[str], day: date, band: Band, values: Floats) -> Sheet:
    rows = (
        (day, band.name, source, target, float(values[row, column]))
        for column, source in enumerate(names)
        for row, target in enumerate(names)
    )
    return sheet_of(["date", "band", "source", "target", "value"], rows)
