"""Results in memory, as figures read them, and as a notebook shows them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from html import escape
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from monitor.api import frames
from monitor.estimators.core.estimate import Estimate
from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Panel
from monitor.estimators.core.responding import respond
from monitor.figures import kinds, summary
from monitor.figures.results import About, Event, FigureError, Floats, History, Inputs, Responses

if TYPE_CHECKING:
    from monitor.figures.page import Page
    from monitor.figures.results import Results

_MOST_SHOWN = 24


@dataclass(frozen=True)
class InMemory:
    about: About
    model: Model
    estimates: Mapping[date, Estimate]
    """Those of every row from the first estimate on, with or without a result."""
    panel: Panel | None
    floors: Callable[[], pd.DataFrame]
    lacked: Sequence[tuple[date, str, str, str]] = ()

    def dates(self) -> list[date]:
        return [day for day, each in self.estimates.items() if each.measures is not None]

    def history(self, measure: str, band: str, series: str, start: date, end: date) -> History:
        key = (measure, "", series) if measure == "from" else (measure, series, "")
        found: dict[date, Any] = {}
        within = [self.estimates[day] for day in self.dates() if start <= day <= end]
        for names, run in frames.runs(within):
            if key in (keys := self.model.among(names).keys(names)):
                at = self.about.bands.index(band), keys.index(key)
                found |= {each.date: np.asarray(each.measures)[at][[0, 2, 4]] for each in run}
        first, last = min(found, default=date.max), max(found, default=date.min)
        days = [day for day in self.estimates if first <= day <= last]
        return History(days, *np.reshape([found.get(day, [np.nan] * 3) for day in days], (-1, 3)).T)

    def floor(self, dates: list[date], band: str) -> History | None:
        if not (self.model.estimator.capabilities().counts_noise and self.model.causal):
            return None
        values = self.floors()[band].reindex(pd.DatetimeIndex(dates)).to_numpy()
        return History(dates, values, *np.full((2, len(dates)), np.nan))

    def member_changes(self, start: date, end: date) -> list[date]:
        within = (each for day, each in self.estimates.items() if start <= day <= end)
        return [now.date for before, now in pairwise(within) if before.names != now.names]

    def nets(self, day: date, band: str) -> dict[str, tuple[float, float, float]]:
        names, measures = self.estimates[day].names, np.asarray(self.estimates[day].measures)
        rows = zip(
            self.model.among(names).keys(names), measures[self.about.bands.index(band)], strict=True
        )
        return {key[1]: (row[0], row[2], row[4]) for key, row in rows if key[0] == "net"}

    def table(self, day: date, band: str) -> tuple[list[str], Floats]:
        cells = frames.table_frame(self.estimates[day], self.model, band)
        return list(cells.columns), cells.to_numpy()

    def responses(self, day: date, source: str, steps: int) -> Responses:
        row = int(self._rows.dates.searchsorted(np.datetime64(day)))
        *_, found = respond(self.model, self._rows, row, [source], steps)
        return Responses(found.sources[-1], found.targets, found.values[-1])

    def inputs(self, start: date, end: date) -> Inputs:
        days, names, widths = self._rows.dates.tolist(), self._rows.names, self._rows.widths
        values, owners = self._rows.values.copy(), np.repeat(names, widths)
        row_of = {day: row for row, day in enumerate(days)}
        for day, name, _, action in self.lacked:
            if action != "dropped":
                values[row_of[day], owners == name] = np.nan
        kept = [row for day, row in row_of.items() if start <= day <= end]
        return Inputs([days[row] for row in kept], names, widths, values[kept])

    @property
    def _rows(self) -> Panel:
        if self.panel is None:
            raise FigureError("this result was made without its rows")
        return self.panel


def plot(kind: str, results: Results, options: Mapping[str, Any]) -> Page:
    """With dates in any form that pandas reads."""
    days = {
        name: pd.Timestamp(options[name]).date()
        for name in ("start", "end", "date", "compare")
        if options.get(name) is not None
    }
    return kinds.draw(kind, results, **{**options, **days})


def named_events(kind: str, given: object) -> Sequence[Event]:
    if given is None:
        return ()
    if kind in kinds.KINDS and not kinds.KINDS[kind].has_events:
        raise FigureError(f"events do not apply to {kind}, which is not drawn through time")
    from monitor.service.config.events import events_of

    return events_of(given, Path())


def inputs_frame(results: Results) -> pd.DataFrame:
    found = summary.summarise(results.inputs(date.min, date.max))
    return pd.DataFrame(found, columns=list(summary.Summary._fields)).set_index("series")


def html(heading: str, *tables: pd.DataFrame) -> str:
    """For a notebook, which would set `$x$` as mathematics if it were not told otherwise."""
    parts = (
        each.to_html(
            max_rows=_MOST_SHOWN, max_cols=_MOST_SHOWN, na_rep="", float_format="{:z.2f}".format
        )
        for each in tables
    )
    body = f"<p><b>{escape(heading)}</b></p>{''.join(parts)}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def newest_html(heading: str, results: Results) -> str:
    """The newest totals, and each member's net."""
    about, day = results.about, results.dates()[-1]
    totals = {band: results.history("total", band, "", day, day) for band in about.bands}
    rows = {band: [each.value[0], each.lower[0], each.upper[0]] for band, each in totals.items()}
    levels = pd.DataFrame(rows, [f"total on {day}, %", "95% lower", "95% upper"]).dropna()
    nets = pd.DataFrame(
        {b: {n: x[0] for n, x in results.nets(day, b).items()} for b in about.bands}
    )
    return html(
        heading, levels, nets.sort_values("all", ascending=False).rename_axis("net", axis=1)
    )
