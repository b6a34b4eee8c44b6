"""The look that all charts share, and the way that text and numbers enter them."""

from collections.abc import Sequence
from html import escape
from typing import Any
from unicodedata import east_asian_width

import numpy as np
from numpy.typing import ArrayLike

from monitor.figures.palette import INK, PAPER, rgba
from monitor.wording import shortened

Figure = dict[str, Any]
"""A Plotly figure as plain data, which is many times quicker to build than a `go.Figure`."""
Trace = dict[str, Any]

FONT = '"Source Sans", "Source Sans Pro", system-ui, sans-serif'


def text(name: str, most: int | None = None) -> str:
    """A user's text, cut to `most` characters, so that Plotly sees no tag or template in it."""
    if most and len(name) > most:
        name = f"{name[: most - 1]}…"
    return escape(name, quote=False).replace("%", "&#37;")


def labels(names: Sequence[str], most: int) -> list[str]:
    """As `text`, but cut so that they can still be told apart."""
    return [text(name) for name in shortened(names, most, width)]


def width(name: str) -> float:
    """The rough width of a `name` in ordinary letters. The browser's font is not known here."""
    return sum(1.7 if each in "MWmw" or east_asian_width(each) in "WF" else 1 for each in name)


def numbers(values: ArrayLike, places: int = 2) -> Any:
    """Nested lists for JSON, with None for NaN."""
    array = np.round(np.asarray(values, np.float64), places)
    cells = array.astype(object)
    cells[np.isnan(array)] = None
    return cells.tolist()


def axis(**settings: Any) -> dict[str, Any]:
    """The look of an axis, with further `settings` of Plotly's."""
    return {
        "gridcolor": rgba(INK, 0.08),
        "linecolor": rgba(INK, 0.25),
        "zerolinecolor": rgba(INK, 0.35),
        "automargin": True,
        "fixedrange": True,
        "ticklabelstandoff": 4,
    } | settings


def figure(traces: list[Trace], height: int, **layout: Any) -> Figure:
    """These `traces` in so many pixels of `height`, with further settings of the `layout`."""
    shared = {
        "height": height,
        "margin": {"l": 8, "r": 8, "t": 8, "b": 8},
        "font": {"family": FONT, "size": 13, "color": rgba(INK, 0.78)},
        "paper_bgcolor": rgba(PAPER),
        "plot_bgcolor": rgba(PAPER),
        "showlegend": False,
        "hoverlabel": {
            "bgcolor": rgba(PAPER),
            "bordercolor": rgba(INK, 0.3),
            "font": {"family": FONT, "size": 13, "color": rgba(INK)},
            "namelength": -1,
            "align": "left",
        },
        "modebar": {"bgcolor": rgba(PAPER, 0), "color": rgba(INK, 0.4), "activecolor": rgba(INK)},
        # While this stays the same, Plotly keeps a reader's zoom and hidden lines at a refresh.
        "uirevision": "kept",
    }
    return {"data": traces, "layout": shared | layout}


def legend() -> dict[str, Any]:
    """A legend in one row above the chart."""
    return {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"}
