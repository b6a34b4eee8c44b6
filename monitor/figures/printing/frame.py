"""The frame of every figure: a title, what is shown in which units, a legend and a source line.

Nothing is told by colour alone, and no name is ever read as markup.
"""

import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.textpath import text_to_path

from monitor.figures import palette
from monitor.figures.content import ChartContent
from monitor.wording import listed, plural, shortened, spelt_day

INK, SOFT, RULE = "#1b2430", "#56606e", "#c9ced6"
DARK = "#14599c"
WIDTH = 9.0
"""Inches."""
MARGIN = 0.3
"""Inches."""

_OTHER_SCRIPTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "WenQuanYi Zen Hei", "Arial Unicode MS")
_SETTINGS_LOCK = threading.RLock()
"""Matplotlib's settings are global, and the dashboard draws in several threads."""


Size = tuple[float, float]
"""A width and a height in inches."""
Legend = list[tuple[Artist, str]]

_LOOKS: dict[str, tuple[str, Any, str]] = {
    palette.INK: (INK, "solid", ""),
    palette.TRANSITORY: ("#e69f00", "solid", "///"),
    palette.PERSISTENT: (DARK, (0, (4, 1.2)), ""),
    palette.GREEN: ("#009e73", (0, (6, 1.5, 1, 1.5)), "..."),
    palette.PINK: ("#cc79a7", (0, (2, 1)), "\\\\\\"),
    palette.SKY: ("#56b4e9", (0, (8, 2)), "xxx"),
    palette.BROWN: ("#966e46", (0, (4, 1, 1, 1, 1, 1)), "---"),
    palette.OLIVE: ("#aaa028", (0, (6, 1, 2, 1)), "|||"),
    palette.CALM: ("#aab4c2", "solid", ""),
    palette.ALERT: ("#d63447", "solid", ""),
    palette.FLAGGED: ("#966ec8", "solid", ""),
}
"""Each colour of the screen in print, with the dashes and the hatching that tell it in grey."""


def pen(colour: str, style: str = "solid", **more: Any) -> dict[str, Any]:
    """Matplotlib's settings for a line of the palette's `colour` and a `style`, and `more`."""
    printed, dashes, _ = _LOOKS[colour]
    printed = SOFT if (printed, style) == (INK, "dot") else printed
    dashes = {"dot": (0, (1, 1.5)), "dash": "--"}.get(style, dashes)
    return {"color": printed, "linestyle": dashes, **more}


def fill(colour: str) -> dict[str, Any]:
    """Matplotlib's settings for an area of the palette's `colour`."""
    printed, _, hatch = _LOOKS[colour]
    return {"facecolor": printed, "hatch": hatch, "edgecolor": "white", "linewidth": 0}


def marker(colour: str, symbol: str) -> dict[str, Any]:
    """Matplotlib's settings for points of the palette's `colour` and one of Plotly's symbols."""
    shape = {"diamond": "D", "x": "X", "triangle-up": "^", "circle": "o"}[symbol]
    return {"color": _LOOKS[colour][0], "marker": shape, "linestyle": "", "mec": "w", "mew": 0.4}


@cache
def _settings() -> Any:
    installed = {font.name for font in fontManager.ttflist}
    return {
        "font.family": ["DejaVu Sans", *(name for name in _OTHER_SCRIPTS if name in installed)],
        "font.size": 9,
        "text.parse_math": False,
        "text.usetex": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "spillwatch",
        "pdf.fonttype": 42,
        "savefig.dpi": 200,
        "savefig.bbox": "standard",
        "figure.facecolor": "white",
        "axes.facecolor": "white",
        "axes.edgecolor": SOFT,
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.axisbelow": True,
        "axes.titlesize": 9,
        "axes.titlelocation": "left",
        "axes.formatter.useoffset": False,
        "grid.color": "#e4e7eb",
        "grid.linewidth": 0.6,
        "hatch.linewidth": 0.5,
        "legend.frameon": False,
        **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
        **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 8),
    }


@contextmanager
def house_style() -> Iterator[None]:
    """Apply our fonts and colours. Only one thread at a time is inside."""
    with _SETTINGS_LOCK, mpl.rc_context(_settings()):
        yield


def printable(text: str) -> str:
    """The `text` with a space for each control character."""
    return "".join(character if character.isprintable() else " " for character in text)


def labels(names: Sequence[str], most: int) -> list[str]:
    """The `names`, each cut to the width of `most` ordinary letters, and no two alike."""
    letter = inches("n", 9)
    return shortened(
        [printable(name) for name in names], most, lambda text: inches(text, 9) / letter
    )


def inches(text: str, size: float, weight: str = "normal") -> float:
    """The width of one line of `text`, in a font of this `size` and `weight`."""
    font = FontProperties(size=size, weight=weight)
    with warnings.catch_warnings(action="ignore"):  # A missing glyph is told when it is drawn.
        return float(text_to_path.get_text_width_height_descent(text, font, False)[0]) / 72 * 1.03


def wrapped(text: str, width: float, size: float, weight: str = "normal") -> list[str]:
    """The lines of `text` within `width` inches. A word that is longer than a line is cut."""
    lines = [""]
    for word in printable(text).split(" "):
        joined = f"{lines[-1]} {word}".lstrip()
        if inches(joined, size, weight) <= width:
            lines[-1] = joined
            continue
        while (length := inches(word, size, weight)) > width:
            fits = max(1, int(0.9 * len(word) * width / length))
            lines.append(word[:fits])
            word = word[fits:]
        lines.append(word)
    return [line for line in lines if line]


class PrintFigure(Figure):
    """A Matplotlib figure that needs no pyplot, and shows itself in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """As Matplotlib's, with our fonts."""
        with house_style():
            super().savefig(*arguments, **options)

    def to_bytes(self, suffix: str, **options: Any) -> bytes:
        """The figure as a file of the format that a `suffix` such as ".svg" names."""
        file = io.BytesIO()
        self.savefig(file, format=suffix.removeprefix("."), **options)
        return file.getvalue()

    def _repr_png_(self) -> bytes:
        return self.to_bytes("png", dpi=110)

    def _repr_html_(self) -> None:
        """A notebook would prefer this to the image."""

    def write(self, lines: Sequence[str], top: float, size: float, **font: Any) -> float:
        """Lines at the left margin, from so many inches below the top. Returns where they end."""
        width, height = self.get_size_inches()
        for line in lines:
            top += 1.4 * size / 72
            self.text(MARGIN / width, 1 - top / height, line, size=size, va="baseline", **font)
        return top


def framed(
    chart: ChartContent,
    when: Sequence[date],
    size: Size,
    fixed: Size | None,
    legend: Sequence[tuple[Artist, str]] = (),
    note: str = "",
    between: str = "to",
) -> PrintFigure:
    """An empty figure with a chart's title, dates, explanation, legend and source line.

    Parameters
    ----------
    chart : ChartContent
    when : sequence of date
        One date, or two with the word `between` them.
    size : (float, float)
        The room for the axes in inches, unless the whole figure has a `fixed` size.
    legend : sequence of (Artist, str)
    note : str
        A line above the source line.

    Returns
    -------
    PrintFigure
    """
    about, [title] = chart.about, labels([chart.title], 90)
    explanation = f"{chart.scope} {chart.note}".strip()
    width = fixed[0] if fixed else max(size[0], WIDTH - 1.5)
    room = width - 2 * MARGIN
    heading = f"{title} · {labels([about.system], 60)[0]}" if about.system else title
    dated = f" {between} ".join(dict.fromkeys(map(spelt_day, when)))
    head = wrapped(heading, room, 12.5, "bold"), wrapped(f"{dated}. {explanation}", room, 9)
    foot = [line for text in (note, _source(chart)) for line in wrapped(text, room, 7.5)]
    names = labels([label for _, label in legend], 50)
    widths = [0.72 + inches(name, 8) for name in names]
    columns = next((n for n in range(len(names), 1, -1) if _legend_width(widths, n) <= room), 1)
    legend_height = 0.21 * -(-len(names) // columns)
    above = 0.27 + 1.4 * (12.5 * len(head[0]) + 9 * len(head[1])) / 72 + legend_height
    below = 0.22 + 1.4 * 7.5 * len(foot) / 72
    height = fixed[1] if fixed else above + size[1] + below

    figure = PrintFigure(figsize=(width, height))
    left, across = (MARGIN - 0.05) / width, (room + 0.1) / width
    bottom, up = below / height, 1 - (above + below) / height
    figure.set_layout_engine("constrained", rect=(left, bottom, across, up))
    top = figure.write(head[0], 0.12, 12.5, weight="bold")
    top = figure.write(head[1], top + 0.03, 9, color=SOFT)
    figure.write(foot, height - below + 0.06, 7.5, color=SOFT)
    if legend:
        figure.legend(
            [handle for handle, _ in legend],
            names,
            loc="upper left",
            bbox_to_anchor=(MARGIN / width, 1 - (top + 0.12) / height),
            ncols=columns,
            borderpad=0,
            borderaxespad=0,
            handlelength=3,
        )
    return figure


def _legend_width(widths: Sequence[float], columns: int) -> float:
    """Matplotlib fills a legend by columns, the longer ones first."""
    rows, longer = divmod(len(widths), columns)
    starts = [column * rows + min(column, longer) for column in range(columns + 1)]
    return sum(max(widths[starts[at] : starts[at + 1]]) for at in range(columns))


def _source(chart: ChartContent) -> str:
    about = chart.about
    spec, estimator = about.settings["spec"], about.settings["estimator"]
    sources = listed(labels(about.sources, 40), 5, " and ")
    data = f", on data from {sources}" if sources else ""
    own = [
        f"{key} {estimator[key]:g}" for key in ("tau", "bandwidth", "window") if key in estimator
    ]
    method = [f"{estimator['kind']} estimator", *own]
    if about.capabilities.has_tables:
        method += [plural(spec["lags"], "lag"), f"horizon {spec['horizon']}"]
        method.append(f"{spec['identification']} shocks")
    known = f" As known on {about.known}." if about.known else ""
    how = f"; {', '.join(method)}" if chart.of_one_model else ""
    return f"Source: spillwatch{data}{how}.{known}"
