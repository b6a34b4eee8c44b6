"""Horizontal bars, one row for each series."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from monitor.dashboard.card import Figure
from monitor.dashboard.charts import style
from monitor.dashboard.charts.style import Trace, numbers, text
from monitor.dashboard.palette import PAPER, rgba


class Bars(NamedTuple):
    name: str
    values: Sequence[float]
    colour: str
    opacity: float = 0.9
    symbol: str | None = None
    """A Plotly marker to draw in place of bars."""


def chart(
    names: Sequence[str], sets: Sequence[Bars], mode: Literal["group", "relative"], height: int
) -> Figure:
    """Rows run from the top down. `relative` stacks the sets on either side of zero."""
    labels = [text(name) for name in names]
    return style.figure(
        [_trace(labels, bars) for bars in sets],
        height,
        barmode=mode,
        bargap=0.3,
        hovermode="y unified",
        showlegend=len(sets) > 1,
        legend=style.legend(),
        xaxis=style.axis(),
        yaxis=style.axis(
            type="category",
            autorange="reversed",
            showgrid=False,
            showspikes=False,
            tickvals=labels,
            ticktext=style.labels(names, 18),
        ),
    )


def _trace(labels: Sequence[str], bars: Bars) -> Trace:
    shared: Trace = {"name": text(bars.name), "x": numbers(bars.values), "y": labels}
    shared |= {"orientation": "h", "xhoverformat": ".1f"}
    colour = rgba(bars.colour, bars.opacity)
    if bars.symbol is None:
        return shared | {"type": "bar", "marker": {"color": colour, "line": {"width": 0}}}
    marker = {
        "symbol": bars.symbol,
        "size": 9,
        "color": colour,
        "line": {"color": rgba(PAPER), "width": 1},
    }
    return shared | {"type": "scatter", "mode": "markers", "marker": marker}


def extremes(values: Sequence[float], most: int) -> list[int]:
    """Positions from the highest value to the lowest, leaving out the middle if there are many."""
    order = sorted(range(len(values)), key=lambda position: -values[position])
    return order if len(order) <= most else order[: most // 2] + order[-(most // 2) :]
