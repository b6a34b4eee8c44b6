"""Curves that are not through time: the responses to a shock, and totals by quantile."""

import math

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from monitor.figures.content import QuantileCurves, ResponsePanels
from monitor.figures.printing import frame
from monitor.figures.printing.frame import DARK, SOFT, WIDTH, PrintFigure, Size, labels
from monitor.figures.terms import SHARE


def responses(chart: ResponsePanels, size: Size | None) -> PrintFigure:
    """The figure of a `chart`, of this `size` if one is given."""
    shown = chart.shown
    columns = min(len(shown.targets), 3 if len(shown.targets) in (5, 6, 9) else 4)
    rows = math.ceil(len(shown.targets) / columns)
    legend: frame.Legend = [(Line2D([], [], color=DARK), "Response")]
    if not np.isnan(shown.values[..., 1]).all():
        legend.append((Patch(color=DARK, alpha=0.2, linewidth=0), "95% interval"))
    figure = frame.framed(chart, [chart.day], (WIDTH, 0.9 + 1.5 * rows), size, legend)
    names = labels(shown.targets, 88 // columns)
    for at, (name, path) in enumerate(zip(names, shown.values, strict=True)):
        axes, steps = figure.add_subplot(rows, columns, at + 1), np.arange(len(path))
        axes.axhline(0, color=SOFT, linewidth=0.6)
        axes.fill_between(steps, path[:, 1], path[:, 2], color=DARK, alpha=0.2, linewidth=0)
        axes.plot(steps, path[:, 0], color=DARK, linewidth=1.3, marker="o" * (len(path) == 1))
        axes.set_title(name, size=8.5)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.margins(x=0)
        if at + columns >= len(names):
            axes.set_xlabel(f"{chart.about.unit.capitalize()}s after the shock", size=8)
    return figure


def quantiles(chart: QuantileCurves, size: Size | None) -> PrintFigure:
    """The figure of a `chart`, of this `size` if one is given."""
    pens = [frame.pen(each.colour, each.style, marker="o") for each in chart.curves]
    drawn = list(zip(chart.curves, pens, strict=True))
    legend = [(Line2D([], [], **pen), curve.name) for curve, pen in drawn]
    figure = frame.framed(chart, [chart.day], (WIDTH, 3.8), size, legend)
    axes = figure.subplots()
    for curve, pen in drawn:
        axes.plot(chart.quantiles, curve.values, label=curve.name, **pen)
    axes.axhline(0, color=SOFT, linewidth=0.6)
    axes.set(xlim=(0, 1), xticks=chart.quantiles, xlabel="Quantile")
    axes.set_ylabel(SHARE)
    axes.grid(axis="y")
    return figure
