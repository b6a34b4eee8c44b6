"""Tables: connectedness with its margins, and the summary of the inputs."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from monitor.figures import summary
from monitor.figures.content import MOST_NUMBERED, Matrix
from monitor.figures.printing import frame
from monitor.figures.printing.frame import DARK, INK, SOFT, WIDTH, PrintFigure, Size, inches, labels
from monitor.figures.terms import SHARE
from monitor.results.description import Floats
from monitor.wording import spelt_number

_MOST_NAMED = 110
"""As many names as fit along a side in the smallest type."""
_SHADES = LinearSegmentedColormap.from_list("shares", ["#f4f8fc", DARK])


def matrix(chart: Matrix, size: Size | None) -> PrintFigure:
    """The figure of a `chart`, of this `size` if one is given."""
    count = len(chart.names)
    numbered, font = count <= MOST_NUMBERED, 8 if count <= 14 else 6.5 if count <= 60 else 5
    shown = labels(chart.names, 28 if numbered else 20)
    longest = max(inches(name, font) for name in shown)
    width = max(WIDTH, min(11.5, 0.42 * count + longest + 1.6))
    upright = numbered and longest < ((size or (width,))[0] - longest - 1.7) / (count + 1) - 0.05
    rows = 0.3 * (count + 2) if numbered else min(0.13 * count, 8.6) + 1.2 * chart.has_margins
    room = width, max(rows, 1.6) + (0.5 if upright else longest + 0.35)
    figure = frame.framed(chart, [chart.day], room, size)
    axes = figure.subplots()
    cross = np.where(np.eye(count, dtype=bool), np.nan, chart.table)
    edges = np.arange(count + 1) - 0.5
    heat = axes.pcolormesh(edges, edges, cross, cmap=_SHADES, rasterized=count > 60)
    heat.set_clim(chart.extent)
    bar = figure.colorbar(heat, label=SHARE, shrink=min(1, 2.2 / rows), aspect=25, pad=0.015)
    bar.outline.set_visible(False)
    if numbered:
        _numbers(axes, chart, np.asarray(heat.norm(cross)), font)
    elif chart.has_margins:
        _margin_bars(axes, chart)
    margins, step = numbered and chart.has_margins, math.ceil(count / _MOST_NAMED)
    across, down = [*shown, *["From"] * margins][::step], [*shown, *["To", "Net"] * margins][::step]
    axes.set_xticks(step * np.arange(len(across)), across, size=font, rotation=0 if upright else 90)
    axes.set_yticks(step * np.arange(len(down)), down, size=font)
    axes.set(xlim=(-0.5, count + margins - 0.5), ylim=(count + 2 * margins - 0.5, -0.5))
    axes.set(xlabel="Source", ylabel="Target")
    axes.xaxis.set_label_position("top")
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    return figure


def _numbers(axes: Axes, chart: Matrix, shades: Floats, size: float) -> None:
    def put(column: int, row: int, text: str, colour: str = INK, weight: str = "normal") -> None:
        axes.text(
            column, row, text, size=size, color=colour, weight=weight, ha="center", va="center"
        )

    count = len(chart.names)
    for (row, column), value in np.ndenumerate(chart.table):
        colour = SOFT if row == column else "white" if shades[row, column] > 0.6 else INK
        put(column, row, spelt_number(value), colour)
    if not chart.has_margins:
        return
    for at in range(count):
        put(count, at, spelt_number(chart.received[at]), weight="bold")
        put(at, count, spelt_number(chart.sent[at]), weight="bold")
        put(at, count + 1, spelt_number(chart.net[at]), weight="bold")
    put(count, count, "Total")
    put(count, count + 1, spelt_number(chart.received.mean()), weight="bold")
    axes.axhline(count - 0.5, color=SOFT, linewidth=0.6)
    axes.axvline(count - 0.5, color=SOFT, linewidth=0.6)


def _margin_bars(axes: Axes, chart: Matrix) -> None:
    places = np.arange(len(chart.names))
    beside = axes.inset_axes((1.015, 0, 0.07, 1), xlabel="From", yticks=[])
    beside.barh(places, chart.received, color=SOFT, label="From")
    beside.set_ylim(len(places) - 0.5, -0.5)
    for top, name, values in ((-0.085, "To", chart.sent), (-0.175, "Net", chart.net)):
        beneath = axes.inset_axes((0, top, 1, 0.07), ylabel=name, xticks=[])
        beneath.bar(places, values, color=SOFT, label=name)
        beneath.set_xlim(-0.5, len(places) - 0.5)


def inputs(chart: summary.InputTable, size: Size | None) -> PrintFigure:
    """The figure of a `chart`, of this `size` if one is given."""
    rows = [list(summary.HEADINGS), *(each.texts() for each in chart.rows)]
    for row, name in zip(rows[1:], labels([each.series for each in chart.rows], 32), strict=True):
        row[0] = name
    columns = list(zip(*rows, strict=True))
    widths = np.array([inches(max(c, key=len), 8, "bold") + 0.16 for c in columns])
    widths[0] = max(inches(name, 8) for name in columns[0]) + 0.16
    room = max(WIDTH, widths.sum() + 0.7), 0.2 * len(rows) + 0.2
    figure = frame.framed(chart, chart.days, room, size)
    axes = figure.subplots()
    axes.set(xlim=(0, widths.sum()), ylim=(len(rows) - 0.5, -0.5))
    axes.set_axis_off()
    for number, row in enumerate(rows):
        for at, (text, right) in enumerate(zip(row, widths.cumsum(), strict=True)):
            side, weight = "right" if at else "left", "normal" if number else "bold"
            cell = axes.text(
                right if at else 0, number, text, size=8, ha=side, va="center", weight=weight
            )
            cell.set_in_layout(False)
    ruled = np.arange(5, len(rows) - 1, 5) + 0.5
    axes.hlines(ruled, 0, widths.sum(), color=frame.RULE, linewidth=0.4)
    axes.hlines([0.5, len(rows) - 0.5], 0, widths.sum(), color=SOFT, linewidth=0.6, clip_on=False)
    return figure
