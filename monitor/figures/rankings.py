"""Net transmitters and receivers in each band, on one date or on two."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from monitor.figures.kinds import Choice
from monitor.figures.page import DARK, INK, SOFT, WIDTH, Page, inches, labels, page, wrapped
from monitor.results.reader import ResultReader
from monitor.wording import spelt_day

MOST_ROWS = 30
_FILLS: tuple[dict[str, Any], ...] = (
    {"facecolor": "white", "edgecolor": DARK, "hatch": "////", "linewidth": 0.6},
    {"facecolor": "#6f9fcf", "edgecolor": DARK, "linewidth": 0.6},
)


def ranking(results: ResultReader, choice: Choice) -> Page:
    about, days = results.about, sorted({choice.day, choice.compare or choice.day})
    bands = ["all", *about.spans] if len(about.spans) > 1 else ["all"]
    nets = {(day, band): results.nets(day, band) for day in days for band in bands}
    either = nets[days[0], "all"] | nets[days[-1], "all"]
    names = sorted(either, key=lambda name: -either[name][0])
    explanation = "What each series sends to the others, less what it receives."
    if len(days) > 1:
        explanation += " In the order of the later date."
    if len(names) > MOST_ROWS:
        explanation += f" The {MOST_ROWS} extremes of {len(names)}."
        names = names[: MOST_ROWS // 2] + names[-MOST_ROWS // 2 :]
    fills = dict(zip(days, _FILLS[-len(days) :], strict=True))
    legend: list[tuple[Artist, str]] = [(Patch(**fills[d]), f"Net on {spelt_day(d)}") for d in days]
    if any(not np.isnan(lower) for each in nets.values() for _, lower, _ in each.values()):
        legend.append((Line2D([], [], color=INK, linewidth=0.7), "95% interval"))

    size = max(WIDTH, 2 + 1.5 * len(bands)), 1 + (0.13 + 0.09 * len(days)) * max(len(names), 6)
    title = "Net transmitters and receivers"
    figure = page(
        about, title, days, explanation, size, fixed=choice.size, legend=legend, between="and"
    )
    panels = figure.subplots(1, len(bands), sharex=True, sharey=True, squeeze=False)[0]
    shown = labels(names, 28)
    rows, thickness = np.arange(len(names)), 0.72 / len(days)
    for axes, band in zip(panels, bands, strict=True):
        for side, day in enumerate(days):
            value, lower, upper = np.array([nets[day, band].get(n, [np.nan] * 3) for n in names]).T
            middles = rows + (side - (len(days) - 1) / 2) * thickness
            axes.barh(middles, value, thickness, **fills[day])
            axes.hlines(middles, lower, upper, color=INK, linewidth=0.7)
        axes.axvline(0, color=SOFT, linewidth=0.6)
        room = (figure.get_figwidth() - 0.9 - max(inches(name, 8) for name in shown)) / len(
            bands
        ) - 0.1
        axes.set_title("\n".join(wrapped(labels([about.label(band)], 60)[0], room, 9)))
        axes.set_xlabel("Points")
        axes.grid(axis="x")
        axes.spines["left"].set_visible(False)
        axes.tick_params(axis="y", length=0)
        axes.use_sticky_edges = False
    panels[0].set_yticks(rows, shown)
    panels[0].set_ylim(len(names) - 0.4, -0.6)
    return figure
