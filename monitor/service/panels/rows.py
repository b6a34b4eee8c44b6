"""Building a panel one row at a time, where members come and go or holes are filled. No I/O.

Each row is a function of its own date's values and of at most `RowRules.memory` rows before it. A
series that is not established has no say in which dates are rows, nor in any other series' fills,
so history stays as it is when one appears.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.estimators.core.panel import Panel
from monitor.estimators.core.threads import single_threaded_blas
from monitor.service.panels import filling
from monitor.service.panels.membership import RECENT_ROWS, Requirement, Roster
from monitor.service.panels.periods import Dates, Values
from storage.members import OBSERVED, SCREENED, Mask, Standing, States, is_member, is_observed
from storage.panels import Gap, Rows

Membership = Literal["fixed", "open"]
Missing = Literal["drop", "carry", "fill"]

MOST_STRANDED = 10
"""If this many weekdays, weeks or months in a row have too few values to be rows, those who lacked
them leave, and the rest go on."""
WEEKEND_ROWS = 21
"""A series trades at weekends if it has done so within this many rows."""


@dataclass(frozen=True)
class RowRules:
    membership: Membership
    missing: Missing
    requirement: Requirement
    daily: bool = True
    max_carry: int = 3
    seed: int = 0

    @property
    def longest_patch(self) -> int:
        """The most rows in a run that a series is carried or filled for."""
        if self.missing != "fill":
            return self.max_carry * (self.missing == "carry")
        return self.requirement.longest_hole if self.membership == "open" else RECENT_ROWS - 1

    @property
    def memory(self) -> int:
        return max(self.requirement.memory, filling.MEMORY) + self.longest_patch


@dataclass(frozen=True)
class Candidate:
    """One series on the dates that may become rows."""

    name: str
    values: Values
    """(T, width), transformed, and NaN where it has no usable value."""
    reasons: NDArray[np.object_]
    """(T,) why it has none."""
    is_volatility: bool = False
    is_change: bool = False
    """Its values are differences, so that carrying it forward means zero."""
    entry: date = date.min
    exit: date = date.max
    settled_to: date = date.max
    """After this date, a value that it lacks may yet arrive."""


class Built(NamedTuple):
    rows: Rows
    gaps: list[Gap]
    awaited: list[str]
    """The members that the next date is waiting for."""
    next_date: date | None


def build(
    rules: RowRules, dates: Dates, candidates: list[Candidate], before: Rows | None = None
) -> Built:
    """The rows among `dates`. `before` holds the last `rules.memory` rows, if there are any."""
    with single_threaded_blas():
        return _Builder(rules, dates, candidates, before).run()


def panel_from(rows: Rows, names: Sequence[str], widths: Sequence[int], membership: str) -> Panel:
    """Built or stored rows, as estimators take them."""
    members = is_member(rows.states) if membership == "open" and rows.states is not None else None
    return Panel(rows.dates, rows.values, tuple(names), tuple(widths), members=members)


class _Builder:
    def __init__(
        self, rules: RowRules, dates: Dates, candidates: list[Candidate], before: Rows | None
    ) -> None:
        self._rules, self._dates, self._candidates = rules, dates, candidates
        widths = [each.values.shape[1] for each in candidates]
        self._owner = np.repeat(np.arange(len(candidates)), widths)
        self._last_column = np.cumsum(widths) - 1
        # Fills are computed in the order of the names, so that the order given changes no bit.
        self._by_name = np.argsort([candidates[at].name for at in self._owner], kind="stable")
        self._offered = np.hstack([each.values for each in candidates])
        self._screened = np.column_stack([each.reasons == "suspect" for each in candidates])
        self._entry, self._exit, self._settled_to = (
            np.array([getattr(each, key) for each in candidates], "datetime64[D]")
            for key in ("entry", "exit", "settled_to")
        )

        self._opening = np.sort(self._entry)[:2][-1]
        """The first date on which two series may be members."""

        capacity = len(dates) + (0 if before is None else len(before.dates))
        self._values = np.full((capacity, sum(widths)), np.nan)
        self._states = np.zeros((capacity, len(candidates)), np.uint8)
        self._size = 0
        volatilities = np.array([each.is_volatility for each in candidates])
        self._roster = Roster(rules.requirement, volatilities, capacity)
        self._missed, self._stranded = np.zeros((2, len(candidates)), int)
        """Dates since the last row that a series lacked: those that had enough values to be rows,
        and those that had not."""
        self._since_weekend = np.full(len(candidates), WEEKEND_ROWS)
        """Rows since each series last had a value on a Saturday or Sunday that was a row."""
        self._gaps: list[Gap] = []
        if before is not None and before.states is not None:
            for row in zip(before.dates, before.values, before.states, strict=True):
                self._append(*row)

    def run(self) -> Built:
        first, kept, awaited, next_date = self._size, [], [], None
        for at, day in enumerate(self._dates):
            if awaited := self._awaited(at):
                next_date = day.item()
                break
            if self._take(at):
                kept.append(at)
        new = slice(first, self._size)
        rows = Rows(self._dates[kept], self._values[new], self._states[new])
        return Built(rows, self._gaps, awaited, next_date)

    def _awaited(self, at: int) -> list[str]:
        unsettled = self._settled_to < self._dates[at]
        if not unsettled.any():
            return []
        if self._rules.membership == "open":
            has = ~np.isnan(self._offered[at, self._last_column])
            expected = has | self._roster.is_recent(self._held_against())
            unsettled &= self._poll(at, np.where(expected, np.inf, np.nan))[1]
        return [self._candidates[series].name for series in np.flatnonzero(unsettled)]

    def _take(self, at: int) -> bool:
        """Make a date the next row, or note why it is none."""
        values = self._offered[at].copy()
        has = ~np.isnan(values[self._last_column])
        standings, voters = self._poll(at, values[self._last_column])
        lacking = voters & ~has
        weekend = self._is_weekend(self._dates[at])
        if not self._is_quorate(voters, lacking, weekend):
            self._stranded = np.where(has, 0, self._stranded + (not weekend))
            return self._drop(at, lacking, voters)
        roster = self._roster
        patched = ~has & (roster.age > 0) & (roster.hole < self._rules.longest_patch)
        if (lacking & ~patched).any():
            self._missed = np.where(has, 0, self._missed + 1)
            return self._drop(at, lacking, voters)

        if patched.any():
            fills = self._rules.missing == "fill"
            self._fill(at, values, patched, voters) if fills else self._carry(values, patched)
            self._note(at, patched, "filled" if fills else "carried")
        marks = OBSERVED * has + SCREENED * (patched & self._screened[at])
        self._append(
            self._dates[at], values, (standings * (has | patched) + marks).astype(np.uint8)
        )
        self._missed[:] = self._stranded[:] = 0
        return True

    def _is_quorate(self, voters: Mask, lacking: Mask, weekend: bool) -> bool:
        """A member that never trades at weekends keeps them out: filling them would evict it."""
        size, absent = int(voters.sum()), int(lacking.sum())
        if self._rules.membership == "fixed" and self._rules.missing != "fill":
            return absent < size
        if weekend and (lacking & (self._since_weekend >= WEEKEND_ROWS)).any():
            return False
        return size > 1 and 2 * absent <= size

    def _is_weekend(self, day: np.datetime64) -> bool:
        return self._rules.daily and not np.is_busday(day)

    def _poll(self, at: int, values: Values) -> tuple[States, Mask]:
        """Each series' standing on a date, and who has a say in it."""
        if self._rules.membership == "fixed":
            return np.full(len(values), Standing.MEMBER, np.uint8), np.ones(len(values), bool)
        standings, voters = self._roster.standings(values, self._screened[at], self._held_against())
        day = self._dates[at]
        allowed = (self._entry <= day) & (day < self._exit)
        # Rows must exist before the first estimate, even if every series has a date of entry.
        eligible = (self._entry <= max(day, self._opening)) & (day < self._exit)
        if (voters & eligible).sum() < 2:  # There is no system yet, or no longer: whoever is alive.
            voters = standings != Standing.SILENT
        standings[~allowed & (standings == Standing.MEMBER)] = Standing.BARRED
        return standings, voters & eligible

    def _held_against(self) -> NDArray[np.int_]:
        return np.asarray(self._missed + RECENT_ROWS * (self._stranded >= MOST_STRANDED))

    def _drop(self, at: int, lacking: Mask, voters: Mask) -> Literal[False]:
        """A day on which no member's market was open is no loss, and is not counted as one."""
        reasons = {self._candidates[series].reasons[at] for series in np.flatnonzero(voters)}
        if voters.sum() > 1 and not (self._rules.daily and reasons == {"missing"}):
            self._note(at, lacking, "dropped")
        return False

    def _carry(self, values: Values, patched: Mask) -> None:
        for series in np.flatnonzero(patched):
            last = self._values[self._size - 1, self._last_column[series]]
            values[self._owner == series] = 0 if self._candidates[series].is_change else last

    def _fill(self, at: int, values: Values, patched: Mask, voters: Mask) -> None:
        recent = slice(max(self._size - filling.MEMORY, 0), self._size)
        history = self._values[recent]
        observed = is_observed(self._states[recent])[:, self._owner]
        used = self._by_name[voters[self._owner[self._by_name]]]
        others = np.vstack([np.where(observed, history, np.nan), values]).take(used, axis=1)
        filler = filling.Filler(others, self._dates[at].item(), self._rules.seed)
        place = {column: own for own, column in enumerate(used.tolist())}
        for column in np.flatnonzero(patched[self._owner]).tolist():
            values[column] = filler.fill(history[:, column], observed[:, column], place.get(column))

    def _note(self, at: int, series: Mask, action: str) -> None:
        noted = (self._candidates[each] for each in np.flatnonzero(series))
        day = self._dates[at].item()
        self._gaps += [Gap(day, each.name, each.reasons[at], action) for each in noted]

    def _append(self, day: np.datetime64, values: Values, states: States) -> None:
        traded = is_observed(states) & self._is_weekend(day)
        self._since_weekend = np.where(traded, 0, self._since_weekend + 1)
        self._values[self._size] = np.where(np.isnan(values), np.nan, values)  # One NaN's bits.
        self._states[self._size] = states
        self._roster.record(values[self._last_column], states)
        self._size += 1
