"""The directed graph."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from monitor.dashboard import words
from monitor.dashboard.charts import style
from monitor.dashboard.charts.style import Figure, Trace, numbers, text
from monitor.figures import graph
from monitor.figures.content import Graph
from monitor.figures.graph import CROWDED, Link
from monitor.figures.palette import INK, PAPER, rgba
from monitor.results.description import Floats
from monitor.wording import shortened

WEIGHTS = 5
"""Links are drawn in this many widths, since one trace has one width."""


class Room(NamedTuple):
    """What a screen has for the graph, in pixels, and the names that this allows."""

    width: int
    height: int
    font: int
    letters: int
    radial: bool = False
    """On a circle, names are set along the radius."""


_ROOMS = {
    12: (Room(520, 420, 13, 18), Room(320, 300, 11, 11)),
    CROWDED: (Room(560, 520, 12, 14), Room(320, 340, 10, 11, radial=True)),
    math.inf: (Room(520, 600, 10, 12, radial=True), Room(320, 340, 8, 8, radial=True)),
}
"""For up to so many nodes: the least that a wide screen has, and a phone."""
_LETTER = 0.56
"""The width of an ordinary letter, as a share of the font's size."""


def draw(chart: Graph) -> Figure:
    """The figure of a `chart`, with a second layout for a phone."""
    names, places, net, colour = chart.names, chart.places, chart.net, chart.band.colour
    sizes = (10 + 20 * chart.sizes) * np.clip(10 / len(names), 0.4, 1)
    nodes = {
        "type": "scatter",
        "mode": "markers",
        "x": numbers(places[:, 0], 3),
        "y": numbers(places[:, 1], 3),
        "text": [
            f"<b>{text(n)}</b>: net {words.signed(x)}" for n, x in zip(names, net, strict=True)
        ],
        "hovertemplate": "%{text}<extra></extra>",
        "marker": {
            "size": numbers(sizes, 1),
            "color": [rgba(colour if transmits else PAPER) for transmits in chart.transmits],
            "opacity": 1,
            "line": {"color": rgba(colour), "width": 1 if len(names) > CROWDED else 2},
        },
    }
    by_weight: dict[int, list[Link]] = {}
    for link in reversed(chart.links):
        weight = int(np.ceil(WEIGHTS * link.strength / chart.strongest))
        by_weight.setdefault(weight, []).append(link)
    arrows = [
        t for w, alike in by_weight.items() for t in _arrows(chart, sizes, alike, w / WEIGHTS)
    ]
    rooms = next(each for most, each in _ROOMS.items() if len(names) <= most)
    wide, narrow = (_fitted(chart, sizes, room) for room in rooms)
    return style.figure([*arrows, nodes], hovermode="closest", meta={"narrow": narrow}, **wide)


def _fitted(chart: Graph, sizes: Floats, room: Room) -> dict[str, Any]:
    """The names that have room, and axes that reach far enough to hold them."""
    places, order = chart.places, graph.by_importance(chart.net, chart.links)
    radial = chart.on_circle and room.radial
    shown = shortened(chart.names, room.letters, style.width)
    widths = _LETTER * room.font * np.array([style.width(name) for name in shown])
    beside = widths.max() + sizes.max() / 2 + 4
    above = beside if radial else sizes.max() / 2 + 1.6 * room.font
    radius = min(room.width / 2 - beside, room.height / 2 - 8 - above)
    out = places / np.maximum(np.linalg.norm(places, axis=1), 1e-9)[:, None]
    halves = np.column_stack([widths / 2, np.full(len(widths), 0.6 * room.font)])
    if radial:
        named = graph.around_with_room(places, order, int(2 * np.pi * radius / (1.1 * room.font)))
        shifts = {at: out[at] * (9 + halves[at, 0]) for at in named}
    else:
        shifts = graph.label_shifts(places * radius, sizes / 2, halves, order)
    turns = np.degrees(np.arctan2(*out.T)) - np.where(out[:, 0] >= 0, 90, -90)
    look = {"showarrow": False, "borderpad": 0, "font": {"size": room.font, "color": rgba(INK)}}
    backing = {} if chart.on_circle else {"bgcolor": rgba(PAPER, 0.7)}
    annotations = []
    for at in sorted(shifts):
        x, y, right, up = numbers([*places[at], *shifts[at]], 3)
        label = {"text": text(shown[at]), "textangle": float(turns[at]) * radial}
        annotations.append({"x": x, "y": y, "xshift": right, "yshift": up} | label | look | backing)
    across, up = 1 + beside / radius, 1 + above / radius
    return {
        "height": room.height,
        "annotations": annotations,
        "xaxis": {"visible": False, "range": [-across, across]},
        "yaxis": {"visible": False, "range": [-up, up], "scaleanchor": "x"},
    }


def _arrows(chart: Graph, sizes: Floats, links: Sequence[Link], weight: float) -> list[Trace]:
    names, colour, targets = chart.names, chart.band.colour, [link.target for link in links]
    along = np.array([*np.linspace(0, 0.9, 10), 1, np.nan])
    curves = graph.curves(chart.places, links, along, inwards=chart.on_circle)
    labels = [f"{text(names[s])} → {text(names[t])}: <b>{x:.2f}</b>" for s, t, x in links]
    thin = float(np.clip(11 / len(names), 0.55, 1))
    shade = rgba(colour, round(0.2 + 0.65 * weight, 2))

    def trace(points: Floats, **look: Any) -> Trace:
        x, y = numbers(points.reshape(-1, 2).T, 3)
        return {"type": "scatter", "x": x, "y": y, **look}

    shafts = trace(
        curves,
        mode="lines",
        line={"color": shade, "width": thin * (0.4 + 3 * weight**2), "shape": "spline"},
        text=[label for label in labels for _ in along],
        hovertemplate="%{text}<extra></extra>",
    )
    # A head takes its direction from an unseen marker just before it.
    head = {
        "symbol": "arrow",
        "angleref": "previous",
        "size": [0, thin * (9 + 7 * weight)] * len(links),
        "standoff": numbers(np.repeat(sizes[targets] / 2 + 1, 2), 1),
        "color": rgba(colour, round(0.45 + 0.55 * weight, 2)),
        "opacity": 1,
        "line": {"width": 0},
    }
    return [shafts, trace(curves[:, -3:-1], mode="markers", marker=head, hoverinfo="skip")]
