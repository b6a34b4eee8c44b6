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
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.textpath import text_to_path

from monitor.results.description import About
from monitor.wording import listed, plural, shortened, spelt_day

INK, SOFT, RULE = "#1b2430", "#56606e", "#c9ced6"
DARK, LIGHT = "#14599c", "#e69f00"
WIDTH = 9.0
"""Inches."""
MARGIN = 0.3

_OTHER_SCRIPTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "WenQuanYi Zen Hei", "Arial Unicode MS")
_TURN = threading.RLock()
"""Matplotlib's settings are global, and the dashboard draws in several threads."""


class Look(NamedTuple):
    colour: str
    dashes: Any
    hatch: str


TOTAL = Look(INK, "solid", "")
_BETWEEN = (
    Look("#009e73", (0, (6, 1.5, 1, 1.5)), "..."),
    Look("#cc79a7", (0, (1, 1)), "\\\\\\"),
    Look("#56b4e9", (0, (8, 2)), "xxx"),
)


def look_of(about: About, band: str) -> Look:
    position = about.bands.index(band)
    if band == "all":
        return TOTAL
    if position == len(about.spans) - 1:
        return Look(DARK, (0, (4, 1.2)), "")
    return Look(LIGHT, "solid", "///") if position == 0 else _BETWEEN[(position - 1) % 3]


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
    with _TURN, mpl.rc_context(_settings()):
        yield


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def labels(names: Sequence[str], most: int) -> list[str]:
    """In the room of `most` ordinary letters."""
    letter = inches("n", 9)
    return shortened(
        [printable(name) for name in names], most, lambda text: inches(text, 9) / letter
    )


def inches(text: str, size: float, weight: str = "normal") -> float:
    """The width of one line."""
    font = FontProperties(size=size, weight=weight)
    with warnings.catch_warnings(action="ignore"):  # A missing glyph is told when it is drawn.
        return float(text_to_path.get_text_width_height_descent(text, font, False)[0]) / 72 * 1.03


def wrapped(text: str, width: float, size: float, weight: str = "normal") -> list[str]:
    """A word that is longer than a line is cut."""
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


class Page(Figure):
    """A Matplotlib figure that needs no pyplot, and shows itself in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with house_style():
            super().savefig(*arguments, **options)

    def to_bytes(self, suffix: str, **options: Any) -> bytes:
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


def page(
    about: About,
    title: str,
    when: Sequence[date],
    explanation: str,
    size: tuple[float, float],
    *,
    fixed: tuple[float, float] | None = None,
    legend: Sequence[tuple[Artist, str]] = (),
    note: str = "",
    between: str = "to",
) -> Page:
    """`size` is that of the room for axes, in inches, unless the whole has a `fixed` one.

    `when` is one date, or the ends of a span.
    """
    width = fixed[0] if fixed else max(size[0], WIDTH - 1.5)
    room = width - 2 * MARGIN
    heading = f"{title} · {labels([about.system], 60)[0]}" if about.system else title
    dated = f" {between} ".join(dict.fromkeys(map(spelt_day, when)))
    head = wrapped(heading, room, 12.5, "bold"), wrapped(f"{dated}. {explanation}", room, 9)
    foot = [line for text in (note, _source(about)) for line in wrapped(text, room, 7.5)]
    names = labels([label for _, label in legend], 50)
    widths = [0.72 + inches(name, 8) for name in names]
    columns = next((n for n in range(len(names), 1, -1) if _legend_width(widths, n) <= room), 1)
    legend_height = 0.21 * -(-len(names) // columns)
    above = 0.27 + 1.4 * (12.5 * len(head[0]) + 9 * len(head[1])) / 72 + legend_height
    below = 0.22 + 1.4 * 7.5 * len(foot) / 72
    height = fixed[1] if fixed else above + size[1] + below

    figure = Page(figsize=(width, height))
    inside = (
        (MARGIN - 0.05) / width,
        below / height,
        (room + 0.1) / width,
        1 - (above + below) / height,
    )
    figure.set_layout_engine("constrained", rect=inside)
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


def phrase(band: str) -> str:
    return "all bands" if band == "all" else f"the {labels([band], 40)[0]} band"


def _legend_width(widths: Sequence[float], columns: int) -> float:
    """Matplotlib fills a legend by columns, the longer ones first."""
    rows, longer = divmod(len(widths), columns)
    starts = [column * rows + min(column, longer) for column in range(columns + 1)]
    return sum(max(widths[starts[at] : starts[at + 1]]) for at in range(columns))


def _source(about: About) -> str:
    spec, estimator = about.settings["spec"], about.settings["estimator"]
    data = (
        f", on data from {listed(labels(about.sources, 40), 5, ' and ')}" if about.sources else ""
    )
    own = [
        f"{key} {estimator[key]:g}" for key in ("tau", "bandwidth", "window") if key in estimator
    ]
    method = [f"{estimator['kind']} estimator", *own, plural(spec["lags"], "lag")]
    method += [f"horizon {spec['horizon']}", f"{spec['identification']} shocks"]
    known = f" As known on {about.known}." if about.known else ""
    return f"Source: spillwatch{data}; {', '.join(method)}.{known}"
