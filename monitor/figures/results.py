"""What a figure asks of the results that it shows. Importing this loads no Matplotlib."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from monitor.groups import groups_among
from monitor.wording import plural

Floats = NDArray[np.float64]
Event = tuple[date, str, date | None]
"""Its date, its name, and its last date if it lasted."""

UNITS = {"daily": "day", "weekly": "week", "monthly": "month", "mixed": "month"}
"""What one row of a system is."""
USUAL_STEPS = {"day": 21, "week": 14, "month": 13}
"""How far a shock is followed in a chart, its own row included."""
MANY_SERIES = 30
"""With more members than this, a system that has groups is shown by them first."""


class FigureError(ValueError):
    """A figure cannot be made as it was asked for. The message names the cause and the cure."""


class History(NamedTuple):
    """One measure on consecutive rows, NaN where there is no estimate or no interval."""

    dates: list[date]
    value: Floats
    lower: Floats
    upper: Floats

    def every(self, step: int) -> "History":
        """One date in `step`, ending on the last."""
        rows = slice((len(self.dates) - 1) % step, None, step)
        return History(self.dates[rows], self.value[rows], self.lower[rows], self.upper[rows])


class Responses(NamedTuple):
    """To one shock."""

    source: str
    targets: list[str]
    values: Floats
    """(K, H, 3): the response and its limits, which are NaN where there is no interval."""

    def largest(self, most: int) -> "Responses":
        """The source itself, and then the targets that move most."""
        sizes = np.abs(self.values[..., 0]).sum(axis=1)
        sizes[self.targets.index(self.source)] = np.inf
        order = np.argsort(-sizes, kind="stable")[:most]
        return Responses(self.source, [self.targets[at] for at in order], self.values[order])


class Inputs(NamedTuple):
    dates: list[date]
    names: Sequence[str]
    widths: Sequence[int]
    values: Floats
    """(T, K), NaN where a series has no value of its own."""


@dataclass(frozen=True)
class About:
    """What a figure says of where its numbers come from."""

    settings: Mapping[str, Any]
    """As `Model.identity`."""
    names: Sequence[str]
    system: str = ""
    sources: Sequence[str] = ()
    events: Sequence[Event] = ()
    known: str = ""
    """The past moment that the results are as of, if any."""

    @property
    def unit(self) -> str:
        return UNITS[self.settings["spec"]["frequency"]]

    @property
    def groups(self) -> Mapping[str, Sequence[str]]:
        groups: Mapping[str, Sequence[str]] = self.settings["spec"].get("groups", {})
        return groups

    @property
    def spans(self) -> dict[str, str]:
        """Such as "up to 5 days" for each band, from the most transitory to the most persistent."""
        bands = dict(self.settings["spec"]["bands"])
        if self.settings["spec"]["horizon"] == 1 and [*bands] == ["contemporaneous", "lagged"]:
            return dict(zip(bands, (f"the same {self.unit}", f"earlier {self.unit}s"), strict=True))
        edges = pairwise([0.0, *map(float, bands.values())])
        return {name: _span(*pair, self.unit) for name, pair in zip(bands, edges, strict=True)}

    @property
    def bands(self) -> list[str]:
        return [*self.spans, "all"]

    def label(self, band: str) -> str:
        return "Total" if band == "all" else f"{band[0].upper()}{band[1:]} ({self.spans[band]})"

    def groups_among(self, names: Sequence[str]) -> dict[str, list[str]]:
        return groups_among(self.groups, names)

    def is_best_by_groups(self, names: Sequence[str]) -> bool:
        return len(names) > MANY_SERIES and len(self.groups_among(names)) > 1


class Results(Protocol):
    """One model's results, whether stored or in memory. A band may be `all`."""

    @property
    def about(self) -> About: ...

    def dates(self) -> list[date]:
        """Those that have a result."""

    def history(self, measure: str, band: str, series: str, start: date, end: date) -> History:
        """`series` is "" for a measure of the whole system."""

    def floor(self, dates: list[date], band: str) -> History | None:
        """The noise floor of a total over the span of these dates, if the estimator has one."""

    def member_changes(self, start: date, end: date) -> list[date]: ...

    def nets(self, day: date, band: str) -> dict[str, tuple[float, float, float]]:
        """Each member's net, with its limits or NaN."""

    def table(self, day: date, band: str) -> tuple[list[str], Floats]:
        """The members, and their table (target, source)."""

    def responses(self, day: date, source: str, steps: int) -> Responses: ...

    def inputs(self, start: date, end: date) -> Inputs: ...


def _span(lower: float, upper: float, unit: str) -> str:
    if upper == math.inf:
        return f"more than {plural(lower, unit)}" if lower else "any length of time"
    return f"{lower:g} to {upper:g} {unit}s" if lower else f"up to {plural(upper, unit)}"
