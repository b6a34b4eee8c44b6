"""Impulse responses: a panel for each target."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from monitor.figures.kinds import Choice
from monitor.figures.page import DARK, SOFT, WIDTH, Page, labels, page
from monitor.results.reader import ResultReader

MOST_TARGETS = 12


def responses(results: ResultReader, choice: Choice) -> Page:
    found = results.responses(choice.day, choice.series, choice.steps)
    shown, about = found.largest(MOST_TARGETS), results.about
    columns = min(len(shown.targets), 3 if len(shown.targets) in (5, 6, 9) else 4)
    rows = math.ceil(len(shown.targets) / columns)
    legend: list[tuple[Artist, str]] = [(Line2D([], [], color=DARK), "Response")]
    if not np.isnan(shown.values[..., 1]).all():
        legend.append((Patch(color=DARK, alpha=0.2, linewidth=0), "95% interval"))
    explanation = "To one standard deviation, in the units of each series’ model input."
    if len(shown.targets) < len(found.targets):
        explanation += f" The {len(shown.targets)} largest of {len(found.targets)}."
    title, size = (
        f"Responses to a shock in {labels([found.source], 70)[0]}",
        (WIDTH, 0.9 + 1.5 * rows),
    )
    figure = page(about, title, [choice.day], explanation, size, fixed=choice.size, legend=legend)
    names = labels(shown.targets, 88 // columns)
    for at, (name, path) in enumerate(zip(names, shown.values, strict=True)):
        axes, steps = figure.add_subplot(rows, columns, at + 1), np.arange(len(path))
        axes.axhline(0, color=SOFT, linewidth=0.6)
        axes.fill_between(steps, path[:, 1], path[:, 2], color=DARK, alpha=0.2, linewidth=0)
        axes.plot(
            steps, path[:, 0], color=DARK, linewidth=1.3, marker="o" if len(path) == 1 else ""
        )
        axes.set_title(name, size=8.5)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.margins(x=0)
        if at + columns >= len(names):
            axes.set_xlabel(f"{about.unit.capitalize()}s after the shock", size=8)
    return figure
