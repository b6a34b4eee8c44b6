"""Horizontal bars, one row for each series."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from monitor.dashboard.charts import style
from monitor.dashboard.charts.style import numbers, text
from monitor.dashboard.palette import rgba
from monitor.dashboard.panel import Figure


class Bars(NamedTuple):
    name: str
    values: Sequence[float]
    colour: str
    opacity: float = 0.9


def chart(
    names: Sequence[str], sets: Sequence[Bars], mode: Literal["group", "relative"], height: int
) -> Figure:
    """Rows run from the top down. `relative` stacks the sets on either side of zero."""
    labels = [text(name) for name in names]
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": text(bars.name),
            "x": numbers(bars.values),
            "y": labels,
            "xhoverformat": ".1f",
            "marker": {"color": rgba(bars.colour, bars.opacity), "line": {"width": 0}},
        }
        for bars in sets
    ]
    return style.figure(
        traces,
        height,
        barmode=mode,
        bargap=0.3,
        hovermode="y unified",
        showlegend=len(sets) > 1,
        legend=style.legend() | {"xref": "container"},
        xaxis=style.axis(),
        yaxis=style.axis(
            type="category",
            autorange="reversed",
            showgrid=False,
            showspikes=False,
            tickvals=labels,
            ticktext=[text(name, 30) for name in names],
        ),
    )


def extremes(values: Sequence[float], most: int) -> list[int]:
    """Positions from the highest value to the lowest, leaving out the middle if there are many."""
    order = sorted(range(len(values)), key=lambda position: -values[position])
    return order if len(order) <= most else order[: most // 2] + order[-(most // 2) :]
