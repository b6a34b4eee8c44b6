"""The directed graph."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from monitor.figures import graph
from monitor.figures.content import Graph
from monitor.figures.printing import frame
from monitor.figures.printing.frame import DARK, WIDTH, PrintFigure, Size, inches, labels
from monitor.results.description import Floats

_NAMES_AROUND = 130
"""As many names as fit around the circle."""


def draw(chart: Graph, size: Size | None) -> PrintFigure:
    """The figure of a `chart`, of this `size` if one is given."""
    links, crowded = chart.links, len(chart.names) > graph.CROWDED

    def arrow(weight: float) -> dict[str, Any]:
        width = (0.3 + 2.4 * weight**2) * min(1, (30 / max(len(links), 1)) ** 0.5)
        return {"linewidth": width, "color": DARK, "alpha": 0.3 + 0.6 * weight}

    node: dict[str, Any] = {"marker": "o", "linestyle": "", "color": DARK, "markersize": 8}
    legend: frame.Legend = [
        (Line2D([], [], **node), "Net transmitter"),
        (Line2D([], [], markerfacecolor="white", **node), "Net receiver"),
        *((Line2D([], [], **arrow(w)), f"{w * chart.strongest:.2g} points") for w in (1, 0.5)),
    ]
    figure = frame.framed(chart, [chart.day], (WIDTH, 7.6 if crowded else 5.2), size, legend)
    axes = figure.subplots()
    axes.set_axis_off()
    points = 3 + 7 * chart.sizes if crowded else 8 + 16 * chart.sizes
    through = graph.curves(chart.places, links, np.array([0, 0.5, 1]), chart.on_circle)
    for link, (start, middle, end) in reversed(list(zip(links, through, strict=True))):
        weight = link.strength / chart.strongest
        patch = FancyArrowPatch(
            tuple(start),
            tuple(end),
            connectionstyle=_through(middle, start, end),
            arrowstyle="-|>",
            mutation_scale=(5 if crowded else 8) * (1 + weight),
            shrinkA=points[link.source] / 2,
            shrinkB=points[link.target] / 2 + 1,
            **arrow(weight),
        )
        axes.add_patch(patch)
    fills = [DARK if transmits else "white" for transmits in chart.transmits]
    across, up = chart.places.T
    axes.scatter(across, up, s=points**2, c=fills, edgecolors=DARK, linewidths=1, zorder=3)
    _name(axes, chart, points)
    return figure


def _through(middle: Floats, start: Floats, end: Floats) -> str:
    """Matplotlib's arc has its control point beside the middle, by `rad` times its length."""
    (across, up), aside = end - start, middle - (start + end) / 2
    return f"arc3,rad={2 * (aside[0] * up - aside[1] * across) / (across**2 + up**2):.4f}"


def _name(axes: Axes, chart: Graph, points: Floats) -> None:
    """Label the nodes that have room, and leave the axes as wide as that needs."""
    places, order = chart.places, graph.by_importance(chart.net, chart.links)
    crowded = len(chart.names) > graph.CROWDED
    radial, size = crowded and chart.on_circle, 6.5 if crowded else 8.5
    shown = labels(chart.names, 20 if radial else 14 if crowded else 24)
    widths = np.array([inches(name, size) for name in shown])
    page_width, page_height = axes.get_figure(root=True).get_size_inches()  # type: ignore[union-attr]
    width, height = page_width - 0.7, page_height - 1.9
    beside = widths.max() + 0.25
    radius = min(width / 2 - beside, height / 2 - (beside if radial else 0.35))
    axes.set(
        xlim=np.array([-1, 1]) * width / 2 / radius, ylim=np.array([-1, 1]) * height / 2 / radius
    )
    axes.set_aspect("equal")
    out = places / np.maximum(np.linalg.norm(places, axis=1), 1e-9)[:, None]
    halves = np.column_stack([widths / 2, np.full(len(widths), 0.65 * size / 72)])
    if radial:
        offsets = {at: out[at] / 9 for at in graph.around_with_room(places, order, _NAMES_AROUND)}
    else:
        offsets = graph.label_shifts(places * radius, points / 144 + 0.01, halves, order)
    backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.6}
    for at, offset in offsets.items():
        text: dict[str, Any] = {"ha": "center", "bbox": backing}
        if radial:
            turn, right = np.degrees(np.arctan2(*out[at][::-1])), out[at, 0] >= 0
            text = {"ha": "left" if right else "right"}
            text |= {"rotation": turn + 180 * (not right), "rotation_mode": "anchor"}
        text |= {"textcoords": "offset points", "va": "center", "size": size, "in_layout": False}
        axes.annotate(shown[at], tuple(places[at]), tuple(72 * offset), **text)
