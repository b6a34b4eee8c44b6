"""Curves that are not through time: the responses to a shock, and totals by quantile."""

import math
from typing import Any

import numpy as np

from monitor.dashboard.charts import style
from monitor.dashboard.charts.style import Figure, Trace, numbers, text
from monitor.figures.content import QuantileCurves
from monitor.figures.palette import INK, PERSISTENT, rgba
from monitor.results.description import Responses

ROW_HEIGHT = 150
"""In pixels."""


def responses(found: Responses) -> Figure:
    """A panel for each target: four in a row, and two on a narrow screen."""
    traces: list[Trace] = []
    for place, (target, path) in enumerate(zip(found.targets, found.values, strict=True), start=1):
        value, lower, upper = ([float(f"{x:.4g}") for x in column] for column in path.T)
        steps = list(range(len(value)))
        on = {"type": "scatter", "mode": "lines", "xaxis": f"x{place}", "yaxis": f"y{place}"}
        if not np.isnan(lower).any():
            outline = {"x": steps + steps[::-1], "y": upper + lower[::-1], "line": {"width": 0}}
            shade = {"fill": "toself", "fillcolor": rgba(PERSISTENT, 0.17), "hoverinfo": "skip"}
            traces.append(on | outline | shade)
        line = {"x": steps, "y": value, "line": {"color": rgba(PERSISTENT), "width": 1.7}}
        traces.append(on | line | {"name": text(target), "hovertemplate": "%{x}: <b>%{y}</b>"})
    wide = _grid(found.targets, 3 if len(found.targets) in (3, 5, 6, 9) else 4)
    return style.figure(traces, **wide, meta={"narrow": _grid(found.targets, 2)})


def quantiles(chart: QuantileCurves, height: int) -> Figure:
    """The figure of a `chart`."""
    traces = [
        {"type": "scatter", "mode": "lines+markers", "name": name, "x": chart.quantiles}
        | {"y": numbers(values), "line": {"color": rgba(colour), "dash": dash}}
        for name, _, values, colour, dash in chart.curves
    ]
    across = style.axis(range=[0, 1], tickvals=chart.quantiles, title={"text": "Quantile"})
    axes = {"xaxis": across, "yaxis": style.axis(ticksuffix="%", rangemode="tozero")}
    return style.figure(
        traces, height, showlegend=True, legend=style.legend(), hovermode="x unified", **axes
    )


def _grid(names: list[str], columns: int) -> dict[str, Any]:
    rows = math.ceil(len(names) / columns)
    layout: dict[str, Any] = {"height": 30 + ROW_HEIGHT * rows, "annotations": []}
    layout["margin"] = {"l": 44, "r": 8, "t": 8, "b": 8}
    shown = style.labels(names, 26 if columns > 2 else 18)
    for at, name in enumerate(shown):
        row, column = divmod(at, columns)
        left, top = column / columns, 1 - (row + 0.17) / rows
        across = [left + (0.1 if columns == 2 else 0.02) * (column > 0), left + 0.86 / columns]
        ticks = {"tickfont": {"size": 11}, "nticks": 5, "automargin": False}
        number = "" if at == 0 else at + 1
        layout[f"xaxis{number}"] = style.axis(
            domain=across, anchor=f"y{number}", showgrid=False, zeroline=False, **ticks
        )
        layout[f"yaxis{number}"] = style.axis(
            domain=[top - 0.66 / rows, top], anchor=f"x{number}", rangemode="tozero", **ticks
        )
        place = {"xref": "paper", "yref": "paper", "x": across[0], "y": top, "showarrow": False}
        heading = {
            "text": name,
            "xanchor": "left",
            "yanchor": "bottom",
            "font": {"color": rgba(INK)},
        }
        layout["annotations"].append(place | heading)
    return layout
