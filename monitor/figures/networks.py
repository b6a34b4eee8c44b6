"""Who moves whom on a date, as a directed graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from monitor.figures import graph
from monitor.figures.grouping import level_of
from monitor.figures.kinds import Choice
from monitor.figures.page import DARK, WIDTH, Page, inches, labels, page, phrase
from monitor.results.description import Floats
from monitor.results.reader import ResultReader
from monitor.wording import plural

_NAMES_AROUND = 130


def network(results: ResultReader, choice: Choice) -> Page:
    about, (names, table, sizes, remark) = results.about, level_of(results, choice)
    if sizes is not None:  # In points of the total, so that what one sends another receives.
        table = table / sizes.sum()
    strength = graph.strengths(table, choice.links == "net")
    strongest = float(strength.max()) or 1
    percent = graph.USUAL_CUTOFF[choice.links] if choice.cutoff is None else choice.cutoff
    found = graph.links_above(strength, strongest * percent / 100)
    links, crowded = found[: graph.MOST_LINKS], len(names) > graph.CROWDED
    circle = choice.layout == "circle"
    groups = about.groups_among(names) if sizes is None else {}
    groups = groups if len(groups) > 1 else {}
    places = graph.on_a_circle(names, groups) if circle else graph.by_links(table)

    def arrow(weight: float) -> dict[str, Any]:
        width = (0.3 + 2.4 * weight**2) * min(1, (30 / max(len(links), 1)) ** 0.5)
        return {"linewidth": width, "color": DARK, "alpha": 0.3 + 0.6 * weight}

    node: dict[str, Any] = {"marker": "o", "linestyle": "", "color": DARK, "markersize": 8}
    legend: list[tuple[Artist, str]] = [
        (Line2D([], [], **node), "Net transmitter"),
        (Line2D([], [], markerfacecolor="white", **node), "Net receiver"),
        *((Line2D([], [], **arrow(w)), f"{w * strongest:.2g} points") for w in (1, 0.5)),
    ]
    way = "the stronger way in each pair" if choice.links == "net" else "from source to target"
    which = "" if links == found else f"the strongest {len(links)} of "
    explanation = (
        f"In {phrase(choice.band or 'all')}.{remark} Arrows point {way}, in points of forecast "
        f"variance: {which}{plural(len(found), 'link')} of {strongest * percent / 100:.2g} or "
        "more. A circle grows with its net." + " Series that are tied lie close." * (not circle)
    )
    size = WIDTH, 7.6 if crowded else 5.2
    figure = page(
        about, "Network", [choice.day], explanation, size, fixed=choice.size, legend=legend
    )
    axes = figure.subplots()
    axes.set_axis_off()

    net = graph.nets(table)
    points = (3 if crowded else 8) + (7 if crowded else 16) * np.sqrt(
        np.abs(net) / (np.abs(net).max() or 1)
    )
    through = graph.curves(places, links, np.array([0, 0.5, 1]), circle)
    for link, (start, middle, end) in reversed(list(zip(links, through, strict=True))):
        weight = link.strength / strongest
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
    fills = [DARK if each > 0 else "white" for each in net]
    axes.scatter(
        places[:, 0], places[:, 1], s=points**2, c=fills, edgecolors=DARK, linewidths=1, zorder=3
    )
    _name(axes, names, places, points, graph.by_importance(table, links), circle)
    return figure


def _through(middle: Floats, start: Floats, end: Floats) -> str:
    """Matplotlib's arc has its control point beside the middle, by `rad` times its length."""
    (across, up), aside = end - start, middle - (start + end) / 2
    return f"arc3,rad={2 * (aside[0] * up - aside[1] * across) / (across**2 + up**2):.4f}"


def _name(
    axes: Axes, names: Sequence[str], places: Floats, points: Floats, order: list[int], circle: bool
) -> None:
    """Label the nodes that have room, and leave the axes as wide as that needs."""
    crowded = len(names) > graph.CROWDED
    radial, size = crowded and circle, 6.5 if crowded else 8.5
    shown = labels(names, 20 if radial else 14 if crowded else 24)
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
        label = axes.annotate(
            shown[at],
            tuple(places[at]),
            tuple(72 * offset),
            textcoords="offset points",
            va="center",
            size=size,
            **text,
        )
        label.set_in_layout(False)
