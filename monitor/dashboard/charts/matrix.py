"""A connectedness table too large to print: a heat map with from, to and net in its margins."""

from collections.abc import Sequence

import numpy as np

from monitor.dashboard.card import Figure
from monitor.dashboard.charts import style
from monitor.dashboard.charts.style import Trace, numbers, text
from monitor.dashboard.palette import INK, rgba
from monitor.results.description import Floats


def chart(names: Sequence[str], table: Floats, extent: tuple[float, float], colour: str) -> Figure:
    """`extent` spans the colours. Own shares would swamp the scale, so they are left blank."""
    labels = [text(name) for name in names]
    cross = np.where(np.eye(len(names), dtype=bool), np.nan, table)
    sent, received = np.nansum(cross, axis=0), np.nansum(cross, axis=1)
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
        ticks = {
            "tickfont": {"size": 10},
            "labelalias": dict(zip(labels, style.labels(names, 14), strict=True)),
        }
        return (
            style.axis(type="category", fixedrange=False, showgrid=False, title={"text": title})
            | ticks
            | settings
        )

    return style.figure(
        [
            heat,
            margin("from", x=numbers(received), y=labels, orientation="h", xaxis="x2"),
            margin("to", x=labels, y=numbers(sent), yaxis="y2"),
            margin("net", x=labels, y=numbers(sent - received), yaxis="y3"),
        ],
        min(300 + 9 * len(names), 900),
        xaxis=categories("Source", domain=[0, 0.9], side="top", tickangle=-90),
        yaxis=categories("Target", domain=[0.2, 1], autorange="reversed"),
        xaxis2=style.axis(domain=[0.915, 1], side="top", title={"text": "From"}, nticks=3),
        yaxis2=style.axis(domain=[0.105, 0.185], title={"text": "To"}, nticks=3),
        yaxis3=style.axis(domain=[0, 0.085], title={"text": "Net"}, nticks=3),
    )
