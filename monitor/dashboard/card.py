"""What pages are made of, and how it becomes HTML.

All HTML comes from the macros in assets/parts.html, which escape what they are given.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any, Literal, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from monitor.dashboard import words
from monitor.wording import shortened

Figure = dict[str, Any]
"""A Plotly figure as plain data, which is many times quicker to build than a `go.Figure`."""
Sheet = Mapping[str, Sequence[Any]]
"""The columns of a download, at full precision."""
Drawing = Callable[[str], bytes]
"""From a suffix to the file of a figure for print."""
Tone = Literal["", "good", "warn", "bad", "muted"]


@dataclass(frozen=True)
class Card:
    key: str
    """Unique on its page. It names the download and keeps the card in place at a refresh."""
    title: str = ""
    note: str = ""
    """What the numbers mean, in a line."""
    body: Markup = field(default_factory=Markup)
    figure: Figure | None = None
    sheet: Callable[[], Sheet] | None = None
    columns: int = 12
    """Its share of a wide screen's twelve columns."""
    framed: bool = True
    drawing: Drawing | None = None

    @property
    def classes(self) -> str:
        return f"sw-card sw-span-{self.columns}" + " sw-framed" * self.framed

    def figure_json(self) -> str | None:
        if self.figure is None:
            return None
        return json.dumps(self.figure, separators=(",", ":"), allow_nan=False)


class NothingToShow(Exception):
    """A page has no content yet. It says why, and what would give it some."""

    def __init__(self, title: str, advice: str) -> None:
        super().__init__(title)
        self.card = Card("empty", body=part("empty", title, advice))


@dataclass(frozen=True)
class Cell:
    text: str
    order: float | str | None = None
    """What it sorts by, if not by its text."""
    link: str | None = None
    tone: Tone = ""
    """Anything but plain text is drawn as a badge."""
    bar: float | None = None
    """A bar behind the text: from the left for a share, from the middle if its column is signed."""


@dataclass(frozen=True)
class Column:
    label: str
    style: Literal["", "number", "signed", "prose", "name"] = ""


Heads = Sequence[Column | str]
Rows = Iterable[Sequence[Cell | str]]


class Remark(NamedTuple):
    """A line of warning or explanation, perhaps with a link to more."""

    tone: Tone
    text: str
    link: str | None = None
    link_text: str = ""


def dated(day: date | None, link: str | None = None) -> Cell:
    return Cell("–") if day is None else Cell(words.day(day), str(day), link)


def number(
    value: float | None, *, signed: bool = False, places: int = 1, bar: float | None = None
) -> Cell:
    if value is None:
        return Cell("–")
    return Cell(words.signed(value) if signed else words.number(value, places), value, bar=bar)


def count(value: int) -> Cell:
    return Cell(f"{value:,}", value)


def table(columns: Heads, rows: Rows, empty: str = "None.") -> Markup:
    """A table that sorts by any column, or the sentence `empty` if it has no rows."""
    cells = [[Cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
    heads = [Column(column) if isinstance(column, str) else column for column in columns]
    return part("table", heads, cells) if cells else part("aside", empty)


def sheet_of(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> Sheet:
    listed = list(rows)
    return {name: [row[index] for row in listed] for index, name in enumerate(names)}


def part(macro: str, *arguments: object) -> Markup:
    """The HTML of one macro."""
    return Markup(getattr(templates().get_template("parts.html").module, macro)(*arguments))


@cache
def templates() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals |= {"words": words, "shortened": shortened}
    return environment


def asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")
