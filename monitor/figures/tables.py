"""The content of the charts of a date's table: the matrix and the graph.

Each takes a `reader`, one date or two with a result, a `band` and what to `show`: SERIES, GROUPS,
or a colon and the name of a group for the links within it. By default a large system that has
groups is shown by them.
"""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from monitor.figures import graph
from monitor.figures.content import Graph, Matrix
from monitor.figures.terms import ALL, DEFINITIONS, Band
from monitor.measures import Key
from monitor.results.description import MANY_SERIES, Floats, NoResult
from monitor.results.reader import ResultReader
from monitor.wording import plural, spelt_day

GROUPS, SERIES = "groups", "series"


class ShownTable(NamedTuple):
    """One date's table (target, source), among the series or the groups that are shown."""

    day: date
    names: list[str]
    table: Floats
    scope: str
    weights: Floats | None = None
    """Each group's share of the members, if these are groups."""


def matrices(
    reader: ResultReader, days: Sequence[date], band: Band = ALL, show: str | None = None
) -> list[Matrix]:
    """The table of each date, on one scale of colours."""
    dated = [_read(reader, day, band, show) for day in days]
    cross = np.concatenate([t[~np.eye(len(t), dtype=bool)] for _, _, t, *_ in dated])
    least = cross.min() if cross.size > 2 else 0
    extent, charts = (least, max(cross.max(initial=0), least + 1e-9)), []
    for day, names, table, scope, weights in dated:
        if weights is None:
            shares = graph.strengths(table, net=False)
            target, source = np.unravel_index(shares.argmax(), shares.shape)
            note = (
                f"Columns are sources and rows are targets: shocks to {names[source]} explain "
                f"{shares.max():.1f}% of the forecast variance of {names[target]}."
            )
        else:
            split = reader.measures_on(day, "within_groups", "between_groups")
            inside, across = (split[Key(f"{x}_groups"), band.name] for x in ("within", "between"))
            note = (
                f"{DEFINITIONS['group']} Of the total, {inside.value:.1f} points stay within "
                f"groups and {across.value:.1f} cross between them."
            )
        fields = day, band, names, table, extent, weights is None
        scope += " Own shares are not shaded."
        charts.append(Matrix(reader.about, "Connectedness table", note, *fields, scope=scope))
    return charts


def graphs(
    reader: ResultReader,
    days: Sequence[date],
    band: Band = ALL,
    show: str | None = None,
    layout: str = "circle",
    links: str = "net",
    cutoff: int | None = None,
) -> list[Graph]:
    """The graph of each date, all on one scale, with one cut-off and each node in one place.

    `layout` is "circle" or "links", `links` is "net" or "both", and `cutoff` is in percent of the
    strongest link of any of the dates.
    """
    dated = [_read(reader, day, band, show) for day in days]
    # Groups are put in points of the total, so that what one sends is what another receives.
    tables = [t if w is None else t * w[:, None] for _, _, t, _, w in dated]
    either = {name for each in dated for name in each.names}
    nodes = [name for name in _in_order(reader) if name in either]
    if len(nodes) < 2:
        raise NoResult("there are no groups to show: set `groups`, with at least two")
    rows = [[nodes.index(name) for name in each.names] for each in dated]
    ties, counts = np.zeros((2, len(nodes), len(nodes)))
    for own, table in zip(rows, tables, strict=True):
        ties[np.ix_(own, own)] += table
        counts[np.ix_(own, own)] += 1
    circle, groups = layout == "circle", reader.about.groups_among(nodes)
    if circle:
        places = graph.on_a_circle(nodes, groups if len(groups) > 1 else {})
    else:
        places = graph.by_links(ties / np.maximum(counts, 1))
    strengths = [graph.strengths(table, links == "net") for table in tables]
    strongest = max(each.max() for each in strengths) or 1
    largest = max(np.abs(table.sum(axis=0) - table.sum(axis=1)).max() for table in tables) or 1
    least = strongest * (graph.USUAL_CUTOFF[links] if cutoff is None else cutoff) / 100
    way = "the stronger way in each pair" if links == "net" else "from source to target"
    charts = []
    for each, own, table, strength in zip(dated, rows, tables, strengths, strict=True):
        found = graph.links_above(strength, least)
        which = f"the strongest {graph.MOST_LINKS} of " if len(found) > graph.MOST_LINKS else ""
        note = (
            f"Arrows point {way}; filled circles are net transmitters. Showing {which}"
            f"{plural(len(found), 'link')} of {least:.2f} points or more."
        )
        scope = f"{each.scope} Links are in points of variance. A circle grows with its net."
        scope += "" if circle else " Series that are tied lie close."
        for other in set(days) - {each.day}:
            scope += f" The scale and the cut-off are shared with {spelt_day(other)}."
        look = places[own], circle, found[: graph.MOST_LINKS], strongest, largest
        fields = each.day, band, each.names, table, *look
        charts.append(Graph(reader.about, "Network", note, *fields, scope=scope))
    return charts


def _read(reader: ResultReader, day: date, band: Band, show: str | None) -> ShownTable:
    members, scope = reader.members_on(day), f"In {band.phrase}."
    groups = reader.about.groups_among(members)
    show = show or (GROUPS if reader.about.is_best_by_groups(members) else SERIES)
    if show == GROUPS:
        # The groups' table is stored for every date, even where the pairs are not.
        if not (cells := reader.measures_on(day, "group")):
            raise NoResult("there are no groups to show: set `groups`, with at least two")
        present = {key.source for key, _ in cells}
        names = [name for name in _in_order(reader) if name in present]
        shares = [[cells[Key("group", s, t), band.name].value for s in names] for t in names]
        weights = np.array([len(groups.get(name, [name])) for name in names]) / len(members)
        scope += f" The {len(members)} series by their groups."
        return ShownTable(day, names, np.array(shares), scope, weights)
    members, table = reader.table(day, band.name)
    if show == SERIES:
        # A table of many series is easier to read with each group's series together.
        together = [name for series in groups.values() for name in series]
        names = list(
            dict.fromkeys([*together, *members] if len(members) > MANY_SERIES else members)
        )
    else:
        names = [name for name in members if name in groups.get(show[1:], ())]
        scope += f" Only the links within {show[1:]}."
        if len(names) < 2:
            raise NoResult(f"{show[1:]} has fewer than two members on {day}")
    kept = [members.index(name) for name in names]
    return ShownTable(day, names, table[np.ix_(kept, kept)], scope)


def _in_order(reader: ResultReader) -> list[str]:
    return list(dict.fromkeys([*reader.about.groups, *reader.about.names]))
