"""Charts over time. Zooming one sets the page's period, so that they all move together."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.dashboard.card import Figure
from monitor.dashboard.charts import style
from monitor.dashboard.charts.style import Trace, numbers, text
from monitor.dashboard.model_reader import Band, DateRange
from monitor.dashboard.palette import ALERT, INK, PAPER, rgba
from monitor.results.description import Event, Floats, History

ENVELOPE_POINTS = 700
"""An interval is drawn as its envelope over about this many steps, two pixels or so each."""
_NAMED_EVENTS = 22
"""As many names as fit across a phone."""


def chart(
    traces: list[Trace], period: DateRange, height: int = 300, suffix: str = "%", **y_axis: Any
) -> Figure:
    """Traces on a date axis. A strip, if there is one, gets a lane of its own beneath them."""
    margin = timedelta(max((period.end - period.start).days // 150, 1))
    lane = 14 / height if any(trace.get("yaxis") == "y2" for trace in traces) else 0
    return style.figure(
        traces,
        height,
        meta={"timeline": True},
        margin={"l": 48, "r": 8, "t": 8, "b": 28},
        hovermode="x unified",
        showlegend=sum(trace.get("showlegend", True) for trace in traces) > 1,
        legend=style.legend(),
        xaxis=style.axis(
            type="date",
            range=[str(period.start), str(period.end + margin)],
            uirevision=f"{period.start}/{period.end}",
            hoverformat="%a %-d %b %Y",
            fixedrange=False,
            showgrid=False,
            showline=True,
            ticks="outside",
            tickcolor=rgba(INK, 0.25),
            ticklabelstandoff=0,
            spikecolor=rgba(INK, 0.4),
            spikethickness=-2,
            spikedash="solid",
            anchor="free",
            position=0,
        ),
        yaxis=style.axis(ticksuffix=suffix, domain=[lane * 1.4, 1], showline=False, **y_axis),
        yaxis2={"domain": [0, lane or 0.01], "range": [0, 1], "visible": False, "fixedrange": True},
    )


def add_events(figure: Figure, events: Sequence[Event]) -> None:
    """On a chart through time, a line or a span for each, and its name where there is room."""
    layout = figure["layout"]
    if not layout.get("meta", {}).get("timeline") or "annotations" in layout:
        return
    first, last = map(date.fromisoformat, layout["xaxis"]["range"])
    named_until = date.min
    for start, name, end in events:
        if start > last or (end or start) < first:
            continue
        place = {"xref": "x", "yref": "y domain"}
        shape = {"x0": str(start), "x1": str(end or start), "y0": 0, "y1": 1}
        look = {
            "fillcolor": rgba(INK, 0.07),
            "line": {"width": 0 if end else 1, "color": rgba(INK, 0.4)},
        }
        layout.setdefault("shapes", []).append(
            place | shape | look | {"type": "rect" if end else "line"}
        )
        has_room = (start := max(start, first)) >= named_until
        named_until = start + (last - first) / _NAMED_EVENTS if has_room else named_until
        label = {
            "x": str(start),
            "y": 0.02,
            "yanchor": "bottom",
            "textangle": -90,
            "showarrow": False,
        }
        label |= {"xanchor": "left" if start < first + (last - first) / 20 else "right"}
        label |= {} if has_room else {"y": 1, "yanchor": "top", "xanchor": "center"}
        words = {"text": text(name, 24) if has_room else "•", "hovertext": f"{text(name)}, {start}"}
        font = {"font": {"size": 10}, "bgcolor": rgba(PAPER, 0.7), "borderpad": 0}
        layout.setdefault("annotations", []).append(place | label | words | font)


def line(
    dates: Sequence[date],
    values: Floats,
    name: str,
    colour: str,
    dash: str = "solid",
    places: int = 1,
) -> Trace:
    return {
        "type": "scatter",
        "uid": name.encode().hex(),
        "mode": "lines" if len(dates) > 1 else "markers",
        "name": text(name),
        "legendgroup": text(name),
        "x": _iso(dates),
        "y": numbers(values, places + 2),
        "yhoverformat": f".{places}f",
        "line": {"color": rgba(colour), "width": 1 if len(dates) > 1500 else 1.7, "dash": dash},
    }


def data(dates: Sequence[date], values: Floats, name: str, colour: str) -> Trace:
    """A line of inputs, whose size is unknown: variances need digits that percentages do not."""
    digits = [None if np.isnan(value) else float(f"{value:.6g}") for value in values.tolist()]
    return line(dates, values, name, colour) | {"y": digits, "yhoverformat": ".4~g"}


def estimate(history: History, name: str, colour: str) -> list[Trace]:
    """A line over its 95% interval, where it has one."""
    trace = line(history.dates, history.value, name, colour)
    known = ~np.isnan(history.lower)
    if not known.any():
        return [trace]
    limits = numbers(np.column_stack([history.lower, history.upper]), 1)
    trace["text"] = [
        "" if low is None else f"({low} to {high})".replace("-", "−") for low, high in limits
    ]
    trace["hovertemplate"] = "%{y} %{text}"
    outline_x: list[str | None] = []
    outline_y: list[float | None] = []
    step = max(len(known) // ENVELOPE_POINTS, 1)
    for first, stop in runs(known):
        starts = np.unique([*range(0, stop - first, step), stop - first - 1])
        days = _iso([history.dates[first + start] for start in starts])
        upper = np.maximum.reduceat(history.upper[first:stop], starts)
        lower = np.minimum.reduceat(history.lower[first:stop], starts)
        outline_x += [*days, *reversed(days), None]
        outline_y += [*numbers(upper), *numbers(lower[::-1]), None]
    shade = _shape(outline_x, outline_y, rgba(colour, 0.1 if colour == INK else 0.17))
    return [shade | {"legendgroup": trace["legendgroup"], "showlegend": False}, trace]


def layer(dates: Sequence[date], values: Floats, name: str, colour: str) -> Trace:
    """One layer of a stack; the first lies at the bottom."""
    trace = line(dates, values, name, colour)
    trace["line"]["width"] = 0
    return trace | {"stackgroup": "layers", "fillcolor": rgba(colour, 0.85)}


def strip(dates: Sequence[date], on: NDArray[np.bool_], name: str, colour: str) -> Trace:
    """Shading beneath the chart on the dates where `on` holds, each lasting until the next."""
    edges = [*dates, dates[-1] + timedelta(1)]
    x: list[str | None] = []
    for first, stop in runs(on):
        x += [*_iso([edges[first], edges[first], edges[stop], edges[stop]]), None]
    y: list[float | None] = [0, 1, 1, 0, None]
    return _shape(x, y * (len(x) // 5), rgba(colour, 0.6)) | {"name": text(name), "yaxis": "y2"}


def marks(
    points: Sequence[tuple[date, float, str]], name: str, colour: str, symbol: str, places: int = 2
) -> Trace:
    """Events, each (date, height, description)."""
    return {
        "type": "scatter",
        "uid": symbol,
        "mode": "markers",
        "name": name,
        "x": _iso([point[0] for point in points]),
        "y": numbers([point[1] for point in points], places),
        "text": [text(point[2]) for point in points],
        "hovertemplate": "%{text}<extra></extra>",
        "cliponaxis": False,
        "marker": {
            "symbol": symbol,
            "size": 9 if len(points) < 25 else 7,
            "color": rgba(colour),
            "line": {"color": rgba(PAPER), "width": 1},
        },
    }


def level(period: DateRange, value: float, name: str) -> Trace:
    """A threshold across the whole period."""
    trace = line(period, np.array([value, value]), name, ALERT, "dash")
    return trace | {"hoverinfo": "skip"}


def spectrum(histories: Sequence[tuple[Band, History]], period: DateRange) -> Figure:
    """Time by band, with the most persistent at the top and one colour scale for all."""
    names = [f"{text(band.label)}, {band.span}" for band, _ in histories]
    heat = {
        "type": "heatmap",
        "x": _iso(histories[0][1].dates),
        "y": names,
        "z": [numbers(history.value, 1) for _, history in histories],
        "colorscale": "Cividis",
        "zmin": 0,
        "ygap": 2,
        "hoverongaps": False,
        "hovertemplate": "%{x}<br>%{y}: <b>%{z:.1f}%</b><extra></extra>",
        "colorbar": {"orientation": "h", "thickness": 8, "lenmode": "pixels", "len": 240}
        | {"x": 0, "xanchor": "left", "xpad": 0, "y": 1, "ypad": 4, "outlinewidth": 0}
        | {"ticksuffix": "%", "tickfont": {"size": 11}},
    }
    # The labels lie inside, so that the dates line up with the charts above and below.
    label = {"xref": "paper", "x": 0, "xanchor": "left", "xshift": 4, "showarrow": False}
    labels = [
        label | {"y": row, "text": name, "bgcolor": rgba(PAPER, 0.85)}
        for row, name in enumerate(names)
    ]
    figure = chart([heat], period, 80 + 50 * len(names), type="category", visible=False)
    figure["layout"] |= {"hovermode": "closest", "annotations": labels}
    return figure


def runs(on: NDArray[np.bool_]) -> list[list[int]]:
    """[first, stop] of each stretch of true values."""
    edges = np.flatnonzero(np.diff(on, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())


def _shape(x: Sequence[str | None], y: Sequence[float | None], fill: str) -> Trace:
    return {
        "type": "scatter",
        "mode": "lines",
        "x": x,
        "y": y,
        "fill": "toself",
        "fillcolor": fill,
        "line": {"width": 0},
        "hoverinfo": "skip",
    }


def _iso(dates: Sequence[date]) -> list[str]:
    return [day.isoformat() for day in dates]
