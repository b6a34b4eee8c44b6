"""Tables as figures: connectedness with its margins, and the summary of the inputs."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from monitor.figures import summary
from monitor.figures.errors import FigureError
from monitor.figures.graph import strengths
from monitor.figures.grouping import level_of
from monitor.figures.kinds import Choice
from monitor.figures.page import DARK, INK, RULE, SOFT, WIDTH, Page, inches, labels, page, phrase
from monitor.results.description import Floats
from monitor.results.reader import ResultReader
from monitor.wording import spelt_number

MOST_PRINTED = 22
MOST_NAMED = 110
_SHADES = LinearSegmentedColormap.from_list("shares", ["#f4f8fc", DARK])


def table(results: ResultReader, choice: Choice) -> Page:
    names, values, sizes, remark = level_of(results, choice)
    if sizes is not None:
        values = values / sizes[:, None]
    count, printed = len(names), len(names) <= MOST_PRINTED
    size = 8 if count <= 14 else 6.5 if count <= 60 else 5
    shown = labels(names, 28 if printed else 20)
    longest = max(inches(name, size) for name in shown)
    width = max(WIDTH, min(11.5, 0.42 * count + longest + 1.6))
    upright = (
        printed and longest < ((choice.size or (width,))[0] - longest - 1.7) / (count + 1) - 0.05
    )
    rows = 0.3 * (count + 2) if printed else min(0.13 * count, 8.6)
    whose = "the target group’s average" if sizes is not None else "the target’s"
    explanation = (
        f"In {phrase(choice.band or 'all')}.{remark} Each cell is the percent of {whose} forecast "
        "variance that comes from shocks to the source. Own shares are not shaded."
    )
    room = width, max(rows, 1.6) + (0.5 if upright else longest + 0.35)
    figure = page(
        results.about, "Connectedness table", [choice.day], explanation, room, fixed=choice.size
    )
    axes = figure.subplots()
    cross = np.where(np.eye(count, dtype=bool), np.nan, values)
    least = np.nanmin(cross) if count > 2 else 0
    edges = np.arange(count + 1) - 0.5
    heat = axes.pcolormesh(
        edges,
        edges,
        cross,
        cmap=_SHADES,
        vmin=least,
        vmax=max(np.nanmax(cross), least + 1e-9),
        rasterized=count > 60,
    )
    bar = figure.colorbar(
        heat, label="% of forecast variance", shrink=min(1, 2.2 / rows), aspect=25, pad=0.015
    )
    bar.outline.set_visible(False)
    margins = printed and sizes is None
    if printed:
        _print(axes, values, np.asarray(heat.norm(cross)), size, margins)
    step = math.ceil(count / MOST_NAMED)
    across, down = [*shown, *["From"] * margins][::step], [*shown, *["To", "Net"] * margins][::step]
    axes.set_xticks(step * np.arange(len(across)), across, size=size, rotation=0 if upright else 90)
    axes.set_yticks(step * np.arange(len(down)), down, size=size)
    axes.set(xlim=(-0.5, count + margins - 0.5), ylim=(count + 2 * margins - 0.5, -0.5))
    axes.set(xlabel="Source", ylabel="Target")
    axes.xaxis.set_label_position("top")
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    return figure


def _print(axes: Axes, values: Floats, shades: Floats, size: float, margins: bool) -> None:
    def put(column: int, row: int, text: str, colour: str = INK, weight: str = "normal") -> None:
        axes.text(
            column, row, text, size=size, color=colour, weight=weight, ha="center", va="center"
        )

    count = len(values)
    for (row, column), value in np.ndenumerate(values):
        colour = SOFT if row == column else "white" if shades[row, column] > 0.6 else INK
        put(column, row, spelt_number(value), colour)
    if not margins:
        return
    cross = strengths(values, net=False)
    for at, (sent, received) in enumerate(zip(cross.sum(axis=0), cross.sum(axis=1), strict=True)):
        put(count, at, spelt_number(received), weight="bold")
        put(at, count, spelt_number(sent), weight="bold")
        put(at, count + 1, spelt_number(sent - received), weight="bold")
    put(count, count, "Total")
    put(count, count + 1, spelt_number(cross.sum() / count), weight="bold")
    axes.axhline(count - 0.5, color=SOFT, linewidth=0.6)
    axes.axvline(count - 0.5, color=SOFT, linewidth=0.6)


def inputs(results: ResultReader, choice: Choice) -> Page:
    given = results.inputs(choice.start, choice.end)
    if not (found := list(summary.summarise(given))):
        raise FigureError("there are too few rows in that span to sum up")
    rows = [list(summary.HEADINGS), *(each.texts() for each in found)]
    for row, name in zip(rows[1:], labels([each.series for each in found], 32), strict=True):
        row[0] = name
    columns = list(zip(*rows, strict=True))
    widths = np.array([inches(max(c, key=len), 8, "bold") + 0.16 for c in columns])
    widths[0] = max(inches(name, 8) for name in columns[0]) + 0.16
    size = max(WIDTH, widths.sum() + 0.7), 0.2 * len(rows) + 0.2
    span = given.dates[0], given.dates[-1]
    figure = page(results.about, "The inputs", span, summary.EXPLANATION, size, fixed=choice.size)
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
    axes.hlines(ruled, 0, widths.sum(), color=RULE, linewidth=0.4)
    axes.hlines([0.5, len(rows) - 0.5], 0, widths.sum(), color=SOFT, linewidth=0.6, clip_on=False)
    return figure
