"""Deciding for one date after another whether it is a row, and what fills its holes. No I/O.

Each row is a function of its own date's values and of at most `RowRules.memory` rows before it.
"""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from monitor.estimators.core.panel import Panel
from monitor.estimators.core.threads import single_threaded_blas
from monitor.service.panels import filling
from monitor.service.panels.candidates import Candidate
from monitor.service.panels.periods import Dates, Values
from monitor.service.panels.policies import RowRules
from storage.members import OBSERVED, SCREENED, Mask, States, is_member, is_observed
from storage.panels import Gap, Rows

WEEKEND_ROWS = 21
"""A series trades at weekends if it has done so within this many rows. Three weeks were chosen, so
that one lost weekend changes nothing."""


class Built(NamedTuple):
    """What the row builder gives."""

    rows: Rows
    gaps: list[Gap]
    awaited: list[str]
    """The members that `next_date` is waiting for, if it is."""
    next_date: date | None


def select(
    rules: RowRules, dates: Dates, candidates: list[Candidate], before: Rows | None = None
) -> Built:
    """Make rows of transformed series.

    Parameters
    ----------
    rules
        The system's.
    dates, candidates
        The dates that may become rows, and each series on them.
    before
        The last `rules.memory` rows before `dates`, if there are any.

    Returns
    -------
    The rows up to the first date that waits for a member, and the values that they lacked.
    """
    with single_threaded_blas():
        return _Selection(rules, dates, candidates, before).run()


def panel_from(rows: Rows, names: Sequence[str], widths: Sequence[int], membership: str) -> Panel:
    """Built or stored rows, as estimators take them."""
    members = is_member(rows.states) if membership == "open" and rows.states is not None else None
    return Panel(rows.dates, rows.values, tuple(names), tuple(widths), members=members)


class _Selection:
    def __init__(
        self, rules: RowRules, dates: Dates, candidates: list[Candidate], before: Rows | None
    ) -> None:
        self._rules, self._dates, self._candidates = rules, dates, candidates
        widths = [each.values.shape[1] for each in candidates]
        self._owner = np.repeat(np.arange(len(candidates)), widths)
        """For each column, the position of its series."""
        self._last_column = np.cumsum(widths) - 1
        # Fills are computed in the order of the names, so that the order given changes no bit.
        self._by_name = np.argsort([candidates[at].name for at in self._owner], kind="stable")
        self._offered = np.hstack([each.values for each in candidates])
        self._has = ~np.isnan(self._offered[:, self._last_column])
        self._reasons = np.column_stack([each.reasons for each in candidates])
        self._suspect, self._lacked = self._reasons == "suspect", self._reasons != ""
        self._settled_to = np.array([each.settled_to for each in candidates], "datetime64[D]")

        capacity = len(dates) + (0 if before is None else len(before.dates))
        self._values = np.full((capacity, sum(widths)), np.nan)
        self._states = np.zeros((capacity, len(candidates)), np.uint8)
        self._size = 0
        self._roster = rules.policy.roster(rules.requirement, candidates, capacity)
        self._since_weekend = np.full(len(candidates), WEEKEND_ROWS)
        """Rows since each series last had a value on a Saturday or Sunday that was a row."""
        self._gaps: list[Gap] = []
        if before is not None and before.states is not None:
            for row in zip(self._weekends(before.dates), before.values, before.states, strict=True):
                self._append(*row)

    def run(self) -> Built:
        first, kept, awaited, next_date = self._size, [], [], None
        for at, weekend in enumerate(self._weekends(self._dates)):
            if awaited := self._awaited(at):
                next_date = self._dates[at].item()
                break
            if self._take(at, weekend):
                kept.append(at)
        new = slice(first, self._size)
        states = None if self._rules.policy.same_for_every_estimator else self._states[new]
        rows = Rows(self._dates[kept], self._values[new], states)
        return Built(rows, self._gaps, awaited, next_date)

    def _weekends(self, dates: Dates) -> list[bool]:
        return list((self._rules.daily & ~np.is_busday(dates)).tolist())

    def _awaited(self, at: int) -> list[str]:
        unsettled = self._settled_to < self._dates[at]
        if not unsettled.any():
            return []
        unsettled &= self._roster.expected(self._dates[at], self._has[at], self._suspect[at])
        return [self._candidates[series].name for series in np.flatnonzero(unsettled)]

    def _take(self, at: int, weekend: bool) -> bool:
        """Make a date the next row, or note why it is none. Returns whether it is a row."""
        rules, roster, has, suspect = self._rules, self._roster, self._has[at], self._suspect[at]
        values = self._offered[at].copy()
        standings, counted = roster.on(self._dates[at], values[self._last_column], suspect)
        lacking, closed = counted & ~has, weekend & (self._since_weekend >= WEEKEND_ROWS)
        patched = ~has & (roster.age > 0) & (roster.hole < rules.longest_patch)
        too_few = not rules.policy.has_enough_values(counted, lacking, closed)
        if too_few or (lacking & ~patched).any():
            roster.record_dropped(has, too_few=too_few, weekend=weekend)
            # Nothing is lost on a day when all markets were closed, or while there is no system.
            holiday = rules.daily and (self._reasons[at, counted] == "missing").all()
            if not holiday and counted.sum() >= min(2, len(counted)):
                self._note(at, counted & self._lacked[at], "dropped")
            return False

        fills = rules.missing == "fill"
        if patched.any():
            self._fill(at, values, patched, counted) if fills else self._carry(values, patched)
        self._note(at, self._lacked[at] & (has | patched), "filled" if fills else "carried")
        marks = OBSERVED * has + SCREENED * (patched & suspect)
        self._append(weekend, values, (standings * (has | patched) + marks).astype(np.uint8))
        return True

    def _carry(self, values: Values, patched: Mask) -> None:
        for series in np.flatnonzero(patched):
            last = self._values[self._size - 1, self._last_column[series]]
            values[self._owner == series] = 0 if self._candidates[series].is_change else last

    def _fill(self, at: int, values: Values, patched: Mask, counted: Mask) -> None:
        recent = slice(max(self._size - filling.MEMORY, 0), self._size)
        history = self._values[recent]
        observed = is_observed(self._states[recent])[:, self._owner]
        used = self._by_name[counted[self._owner[self._by_name]]]
        others = np.vstack([np.where(observed, history, np.nan), values]).take(used, axis=1)
        filler = filling.Filler(others, self._dates[at].item(), self._rules.seed)
        place = {column: own for own, column in enumerate(used.tolist())}
        for column in np.flatnonzero(patched[self._owner]).tolist():
            values[column] = filler.fill(history[:, column], observed[:, column], place.get(column))

    def _note(self, at: int, series: Mask, action: str) -> None:
        self._gaps += [
            Gap(self._dates[at].item(), self._candidates[s].name, self._reasons[at, s], action)
            for s in series.nonzero()[0]
        ]

    def _append(self, weekend: bool, values: Values, states: States) -> None:
        self._since_weekend = np.where(is_observed(states) & weekend, 0, self._since_weekend + 1)
        # Stored rows are compared byte for byte, so every NaN must have the same bits.
        self._values[self._size] = np.where(np.isnan(values), np.nan, values)
        self._states[self._size] = states
        self._roster.record(values[self._last_column], states)
        self._size += 1
