"""The directed graph. Series sit on a circle in a fixed order, so two dates compare by eye."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from monitor.dashboard import words
from monitor.dashboard.card import Figure
from monitor.dashboard.charts import style
from monitor.dashboard.charts.style import Trace, numbers, text
from monitor.dashboard.model_reader import Floats
from monitor.dashboard.palette import INK, PAPER, rgba

MOST_LINKS = 120
CROWDED = 24
"""With more series than this, names are set along the radius."""
MOST_LABELS = 100
"""As many names as fit around the circle."""
WEIGHTS = 5
"""Links are drawn in this many widths, since one trace has one width."""


class Link(NamedTuple):
    source: int
    target: int
    strength: float


class Scale(NamedTuple):
    """What the widest arrow and the largest node stand for. Graphs side by side share one."""

    link: float
    net: float


def strengths(table: Floats, net: bool) -> Floats:
    """(target, source) without own shares; with `net`, only each pair's surplus."""
    return np.maximum(table - table.T, 0) if net else table - np.diag(np.diag(table))


def scale_of(tables: Sequence[Floats], net: bool) -> Scale:
    return Scale(
        max(strengths(table, net).max() for table in tables) or 1,
        max(np.abs(_net(table)).max() for table in tables) or 1,
    )


def links_above(strength: Floats, cutoff: float) -> list[Link]:
    """Strongest first."""
    targets, sources = np.nonzero((strength >= cutoff) & (strength > 0))
    found = map(Link, sources.tolist(), targets.tolist(), strength[targets, sources].tolist())
    return sorted(found, key=lambda link: -link.strength)


def layout(names: Sequence[str], groups: Mapping[str, Sequence[str]]) -> Floats:
    """Each series' angle, clockwise from the top. Groups sit together, with a gap between them."""
    grouped = {name for members in groups.values() for name in members}
    blocks = [*groups.values(), [name for name in names if name not in grouped]]
    seats = [seat for block in blocks if block for seat in (*block, *[None] * bool(groups))]
    return np.array([2 * np.pi * seats.index(name) / len(seats) for name in names])


def chart(
    names: Sequence[str],
    angles: Floats,
    table: Floats,
    links: Sequence[Link],
    scale: Scale,
    colour: str,
) -> Figure:
    crowded = len(names) > CROWDED
    places = np.column_stack([np.sin(angles), np.cos(angles)])
    net = _net(table)
    sizes = (4 if crowded else 10) + (8 if crowded else 20) * np.sqrt(np.abs(net) / scale.net)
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
            "color": [rgba(colour if each > 0 else PAPER) for each in net],
            "opacity": 1,
            "line": {"color": rgba(colour), "width": 1 if crowded else 2},
        },
    }
    by_weight: dict[int, list[Link]] = {}
    for link in reversed(links):
        weight = int(np.ceil(WEIGHTS * link.strength / scale.link))
        by_weight.setdefault(weight, []).append(link)
    arrows = [
        trace
        for weight, alike in by_weight.items()
        for trace in _arrows(names, places, sizes, alike, weight / WEIGHTS, colour)
    ]
    reach = 1.32 if crowded else 1.2
    hidden = {"visible": False, "range": [-reach, reach]}
    return style.figure(
        [*arrows, nodes],
        600 if crowded else 420,
        hovermode="closest",
        xaxis=hidden,
        yaxis=hidden | {"scaleanchor": "x"},
        annotations=[
            _label(names[node], float(angles[node]), float(sizes[node]), crowded)
            for node in _labelled(angles, links)
        ],
    )


def _labelled(angles: Floats, links: Sequence[Link]) -> list[int]:
    """Every node, or if that is too many, the ends of the strongest links that have room."""
    if len(angles) <= MOST_LABELS:
        return list(range(len(angles)))
    chosen: list[int] = []
    for node in dict.fromkeys(end for link in links for end in (link.source, link.target)):
        apart = np.abs((angles[chosen] - angles[node] + np.pi) % (2 * np.pi) - np.pi)
        if (apart >= 2 * np.pi / MOST_LABELS).all():
            chosen.append(node)
    return chosen


def _net(table: Floats) -> Floats:
    net: Floats = table.sum(axis=0) - table.sum(axis=1)
    return net


def _arrows(
    names: Sequence[str],
    places: Floats,
    sizes: Floats,
    links: Sequence[Link],
    weight: float,
    colour: str,
) -> list[Trace]:
    """Quadratic curves that bow inwards and to one side, so opposite links do not overlap."""
    sources, targets = [link.source for link in links], [link.target for link in links]
    start, end = places[sources, None], places[targets, None]
    bend = 0.3 * (start + end) + 0.09 * (end - start)[..., ::-1] * [1, -1]
    along = np.array([*np.linspace(0, 0.9, 10), 1, np.nan])[:, None]
    curves = (1 - along) ** 2 * start + 2 * along * (1 - along) * bend + along**2 * end
    labels = [f"{text(names[s])} → {text(names[t])}: <b>{x:.2f}</b>" for s, t, x in links]
    thin = 0.55 if len(names) > CROWDED else 1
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


def _label(name: str, angle: float, size: float, crowded: bool) -> dict[str, Any]:
    x, y = np.sin(angle), np.cos(angle)
    shown = text(name, 12 if crowded else 18)
    label = {"x": x, "y": y, "text": shown, "showarrow": False, "borderpad": 0}
    if crowded:
        reach = 10 + 2.8 * min(len(name), 12)
        turn = np.degrees(angle) - (90 if x >= 0 else 270)
        return label | {
            "textangle": turn,
            "font": {"size": 10},
            "xshift": x * reach,
            "yshift": y * reach,
        }
    return label | {
        "xanchor": "left" if x > 0.3 else "right" if x < -0.3 else "center",
        "yanchor": "bottom" if y > 0.8 else "top" if y < -0.8 else "middle",
        "xshift": x * (size / 2 + 5),
        "yshift": y * (size / 2 + 3),
        "font": {"color": rgba(INK)},
    }
