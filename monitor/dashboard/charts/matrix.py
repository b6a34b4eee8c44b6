"""A table too large for its numbers: a heat map with from, to and net in its margins."""

import numpy as np

from monitor.dashboard.charts import style
from monitor.dashboard.charts.style import Figure, Trace, numbers, text
from monitor.figures.content import Matrix
from monitor.figures.palette import INK, rgba


def draw(chart: Matrix) -> Figure:
    """The figure of a `chart`."""
    names, extent, colour = chart.names, chart.extent, chart.band.colour
    labels = [text(name) for name in names]
    cross = np.where(np.eye(len(names), dtype=bool), np.nan, chart.table)
    heat = {
        "type": "heatmap",
        "x": labels,
        "y": labels,
        "z": numbers(cross),
        "zmin": extent[0],
        "zmax": extent[1],
        "colorscale": [[0, rgba(colour, 0.03)], [1, rgba(colour)]],
        "hoverongaps": False,
        "hovertemplate": "%{x} → %{y}: <b>%{z:.2f}%</b><extra></extra>",
        "colorbar": {"thickness": 10, "len": 0.16, "y": 0, "yanchor": "bottom", "x": 0.92}
        | {"outlinewidth": 0, "ticksuffix": "%", "ypad": 0},
    }

    def margin(name: str, **trace: object) -> Trace:
        hover = f"%{{label}}: {name} <b>%{{value:.1f}}</b><extra></extra>"
        return {"type": "bar", "marker": {"color": rgba(INK, 0.45)}, "hovertemplate": hover} | trace

    def categories(title: str, **settings: object) -> Trace:
        aliases = dict(zip(labels, style.labels(names, 14), strict=True))
        settings |= {"tickfont": {"size": 10}, "labelalias": aliases, "title": {"text": title}}
        return style.axis(type="category", fixedrange=False, showgrid=False, **settings)

    margins = [
        margin("from", x=numbers(chart.received), y=labels, orientation="h", xaxis="x2"),
        margin("to", x=labels, y=numbers(chart.sent), yaxis="y2"),
        margin("net", x=labels, y=numbers(chart.net), yaxis="y3"),
    ]
    return style.figure(
        [heat, *margins] if chart.has_margins else [heat],
        min(300 + 9 * len(names), 900),
        xaxis=categories("Source", domain=[0, 0.9], side="top", tickangle=-90),
        yaxis=categories("Target", domain=[0.2, 1], autorange="reversed"),
        xaxis2=style.axis(domain=[0.915, 1], side="top", title={"text": "From"}, nticks=3),
        yaxis2=style.axis(domain=[0.105, 0.185], title={"text": "To"}, nticks=3),
        yaxis3=style.axis(domain=[0, 0.085], title={"text": "Net"}, nticks=3),
    )
