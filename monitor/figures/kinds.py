"""The kinds of figure, and the checks on what they are asked for. Matplotlib is loaded last."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, replace
from datetime import date
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from monitor.figures.errors import FigureError
from monitor.results.description import USUAL_STEPS, NoResult
from monitor.results.reader import ResultReader
from monitor.wording import suggest

if TYPE_CHECKING:
    from monitor.figures.page import Page

MEDIA_TYPES = {".svg": "image/svg+xml", ".pdf": "application/pdf", ".png": "image/png"}
LAYOUTS, LEVELS, LINKS = ("circle", "links"), ("series", "groups"), ("net", "both")


class Kind(NamedTuple):
    module: str
    """It has a function of the kind's name."""
    options: tuple[str, ...]

    @property
    def has_events(self) -> bool:
        return self.module == "timelines"


KINDS = {
    "history": Kind("timelines", ("start", "end", "band")),
    "stack": Kind("timelines", ("start", "end")),
    "within": Kind("timelines", ("start", "end")),
    "series": Kind("timelines", ("start", "end", "band", "series")),
    "ranking": Kind("rankings", ("date", "compare")),
    "network": Kind("networks", ("date", "band", "show", "layout", "links", "cutoff")),
    "table": Kind("tables", ("date", "band", "show")),
    "responses": Kind("shocks", ("date", "series", "steps")),
    "inputs": Kind("tables", ("start", "end")),
}


@dataclass(frozen=True)
class Choice:
    """The options of any kind. `draw` fills in the dates and the series that it needs."""

    start: date = date.min
    end: date = date.max
    day: date = date.max
    compare: date | None = None
    band: str | None = None
    series: str = ""
    steps: int = 0
    show: str | None = None
    """One of LEVELS, or a colon and the name of a group to look inside."""
    layout: str = "circle"
    links: str = "net"
    cutoff: int | None = None
    """In percent of the strongest link."""
    size: tuple[float, float] | None = None
    """In inches, in place of the one that suits the kind."""


def draw(
    kind: str, results: ResultReader, size: tuple[float, float] | None = None, **options: Any
) -> Page:
    """An option that is None counts as not given. A date stands for the last result up to it."""
    if kind not in KINDS:
        raise FigureError(f"unknown kind {kind!r}{suggest(kind, KINDS)}")
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - set(KINDS[kind].options):
        raise FigureError(
            f"{name} does not apply to {kind}, which takes {', '.join(KINDS[kind].options)}"
        )
    about = results.about
    inside = [f":{group}" for group in about.groups]
    choices = {"band": about.bands, "series": about.names, "layout": LAYOUTS, "links": LINKS}
    for name, known in (choices | {"show": [*LEVELS, *inside]}).items():
        if name in given and given[name] not in known:
            raise FigureError(f"unknown {name} {given[name]!r}{suggest(str(given[name]), known)}")
    days = results.dates()
    day = _last_result(days, given.pop("date", date.max))
    given.setdefault("steps", USUAL_STEPS[about.unit])
    choice = Choice(**given, day=day, size=size)
    if choice.compare:
        choice = replace(choice, compare=_last_result(days, choice.compare))
    if kind != "inputs" and not any(choice.start <= each <= choice.end for each in days):
        raise FigureError(
            f"there is no estimate in that span: they run from {days[0]} to {days[-1]}"
        )
    if "series" in KINDS[kind].options and not choice.series:
        nets = results.nets(day, "all")
        choice = replace(choice, series=max(nets, key=lambda name: nets[name][0]))

    from monitor.figures.page import house_style

    with house_style():
        module = import_module(f"monitor.figures.{KINDS[kind].module}")
        try:
            page: Page = getattr(module, kind)(results, choice)
        except NoResult as error:
            raise FigureError(str(error)) from None
    return page


def _last_result(days: list[date], day: date) -> date:
    if not days:
        raise FigureError("there is no estimate yet")
    if day < days[0]:
        raise FigureError(f"there is no estimate on or before {day}: the first is on {days[0]}")
    return days[bisect_right(days, day) - 1]
