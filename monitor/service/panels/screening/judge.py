"""Which values of a date are suspect. No I/O.

A verdict rests on the series' own last values that were let in, on whether its last value was
suspect, and on the other series' values of the same date. So it uses nothing after that date, and
the screening can be taken up again anywhere.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ingest.oddities import price_ratio
from ingest.source import Holds, Quantity
from monitor.service.panels.periods import Observed, Values
from monitor.service.panels.screening import deviation
from monitor.service.panels.screening.deviation import BEYOND_MARKETS, Deviations
from monitor.service.panels.screening.trust import Trust
from storage.members import Mask
from storage.suspects import Reason, Suspect

Places = NDArray[np.intp]

# These are deviations. In brackets, the factor that each is for a range or a realized volatility.
_CRISIS = 0.477
"""(3) The median of the other series, on a day when everything is wild."""
_STILL_SUSPECT = 0.6
"""(4) After a suspect value, or with a round ratio, less than the limit is enough."""
_OVERNIGHT = {"variance": 0.78, "volatility": 0.9}
"""(6, 8) Most of a source whose units have changed, counted from its last values too. The
least such change is 10 for a variance, in percent, and 16 for a volatility, by the year. A crisis
has a run-up: counted in this way, no three of eleven US banks passed 4.7 in 24 years."""
_UNITS_TWICE, _UNITS_DOWN = 0.7, -0.85
"""(5, 1/7) The same on two dates in a row, and downwards."""
_UNITS_STILL = 0.3
"""(2) It takes no more than this for them to stay changed."""
_STILL_RESCALED = 0.65
"""A level drifts while it is kept out, so it is back once it is within this many digits (4.5)."""
_UNLIKELY = 1e-5


@dataclass(frozen=True)
class Subject:
    """One series, as far as screening goes."""

    name: str
    source: str
    holds: Holds
    quantity: Quantity
    daily: bool

    @property
    def memory(self) -> int:
        """The most values that a verdict looks back on, beside those that were kept out."""
        return deviation.LEVEL_MEMORY if self.quantity == "level" else deviation.VOLATILITY_MEMORY


class _Verdict(NamedTuple):
    reason: Reason
    size: float | None = None
    whole_source: bool = False


class Judge:
    """Takes one date after another. Variances are turned into volatilities on the way in."""

    def __init__(
        self,
        subjects: Sequence[Subject],
        trust: Trust,
        ids: Sequence[int],
        past: Sequence[Observed],
        let_in: Sequence[Values],
        earlier: Sequence[Suspect],
    ) -> None:
        """`past` has each series' values so far, and `let_in` the same with NaN where kept out."""
        self._subjects, self._trust, self._ids = subjects, trust, ids
        self._levels = np.array([each.quantity == "level" for each in subjects])
        self._variances = np.array([each.quantity == "variance" for each in subjects])
        self._returns = np.array([each.holds == "close" for each in subjects])
        self._daily = np.array([each.daily for each in subjects])
        sources = np.array([each.source for each in subjects])
        self._sources = [np.flatnonzero(sources == name) for name in np.unique(sources)]

        self._past = np.full((len(subjects), max(each.memory for each in subjects)), np.nan)
        """The values that were let in, with the newest last."""
        self._seen = np.full(len(subjects), np.nan)
        """Each series' last value, whatever became of it."""
        self._open: dict[int, Suspect] = {}
        """The series whose last value was suspect."""
        last = {each.series: each for each in earlier}
        for at, (each, (dates, values)) in enumerate(zip(subjects, past, strict=True)):
            own = let_in[at][~np.isnan(let_in[at])][-each.memory :]
            self._past[at, self._past.shape[1] - len(own) :] = own
            if len(dates):
                self._seen[at] = values[-1]
                if each.name in last and last[each.name].date == dates[-1].item():
                    self._open[at] = last[each.name]
        self._past, self._seen = self._comparable(self._past.T).T, self._comparable(self._seen)

    def __call__(self, day: date, observed: Values) -> list[Suspect]:
        values, has = self._comparable(observed), ~np.isnan(observed)
        far = self._deviations(values)
        verdicts = dict(self._outliers(values, far)) | dict(self._repeats(values, has))
        for places in self._sources:
            present = places[has[places]]
            verdicts |= self._units(present, values, far) | _repriced(present, verdicts)

        usual = np.where(self._variances, far.usual**2, far.usual)
        found = {
            at: self._suspect(at, day, observed[at], usual[at], verdict)
            for at, verdict in sorted(verdicts.items())
        }
        self._open = {at: each for at, each in self._open.items() if not has[at]} | found
        self._seen = np.where(has, values, self._seen)
        has[[at for at, each in found.items() if not each.trusted]] = False
        self._past[has] = np.column_stack([self._past[has, 1:], values[has]])
        return list(found.values())

    def _comparable(self, values: Values) -> Values:
        return np.where(self._variances, np.sign(values) * np.sqrt(np.abs(values)), values)

    def _deviations(self, values: Values) -> Deviations:
        size, usual, digits = deviation.of_volatilities(values, self._past)
        if (levels := self._levels).any():
            stepped_to = np.full(len(values), np.nan)
            stepped = [at for at, each in self._open.items() if not self._lasts(at, each)]
            stepped_to[stepped] = self._seen[stepped]
            size[levels], usual[levels], digits[levels] = deviation.of_levels(
                values[levels], self._past[levels], stepped_to[levels], self._daily[levels]
            )
        return Deviations(size, usual, digits)

    def _lasts(self, at: int, last: Suspect) -> bool:
        """Whether later values like this one are as suspect. A level may truly step."""
        if self._returns[at] or last.deviation is None:
            return False
        return not self._levels[at] or abs(last.deviation) >= BEYOND_MARKETS

    def _carries_on(self, at: int, size: float, digits: float, least: float) -> bool:
        """Whether a series is still nearer to its last, suspect value than to its usual ones."""
        last = self._open.get(at)
        if last is None or last.deviation is None or not self._lasts(at, last):
            return False
        if self._levels[at]:
            return bool(digits * np.sign(last.deviation) > _STILL_RESCALED)
        return bool(size * np.sign(last.deviation) > max(abs(last.deviation) / 2, least))

    def _outliers(self, values: Values, found: Deviations) -> Iterator[tuple[int, _Verdict]]:
        """What the other series did that day, in the same direction, is no fault of one."""
        size = found.size
        notable = np.where(self._returns, size, np.abs(size)) > _STILL_SUSPECT
        for at in np.flatnonzero(notable).tolist():
            common, own = self._elsewhere(size, [at]), float(size[at])
            alone = own - (max(common, 0) if own > 0 else min(common, 0))
            crisis = own > 0 and common > _CRISIS
            rescaled = self._levels[at] and abs(own) >= BEYOND_MARKETS
            if self._returns[at] and (jump := price_ratio(values[at], found.usual[at])):
                ratio, of_currency = jump
                if of_currency or (alone > _STILL_SUSPECT and not crisis):
                    yield at, _Verdict("ratio", ratio)
            elif self._carries_on(at, alone, found.digits[at], _STILL_SUSPECT):
                yield at, _Verdict("outlier", self._size_of_run(at, own))
            elif rescaled or (alone * np.sign(own) > 1 and not (crisis or self._has_drifted(at))):
                yield at, _Verdict("outlier", own)

    def _has_drifted(self, at: int) -> bool:
        """A level that is back from other units has moved on since its last value that counted."""
        return bool(self._levels[at]) and at in self._open and self._lasts(at, self._open[at])

    def _elsewhere(self, size: Values, places: Sequence[int]) -> float:
        """The median of the other series of this pace. None in other units has a say."""
        held = [at for at, last in self._open.items() if self._lasts(at, last)]
        alike = (self._daily == self._daily[places[0]]) & (np.abs(size) < BEYOND_MARKETS)
        alike[[*places, *held]] = False
        return float(np.median(size[alike])) if alike.any() else 0.0

    def _size_of_run(self, at: int, size: float) -> float | None:
        """A volatility's follows the market. A level's stays that of its change of scale."""
        return self._open[at].deviation if self._levels[at] else size

    def _repeats(self, values: Values, has: Mask) -> Iterator[tuple[int, _Verdict]]:
        """A run that is unlikely for its series, or for all of a source's series at once.

        A volatility of zero is a halt, of which membership takes care.
        """
        same = np.where(self._returns, values == 0, (values == self._seen) & (values != 0))
        if not same.any():
            return
        chance = np.ones(len(values))
        for at in np.flatnonzero(same).tolist():
            past = self._past[at, -self._subjects[at].memory :]
            chance[at] = deviation.chance_of_repeat(past, of_returns=self._returns[at])
            if at in self._open and self._open[at].reason == "repeated":
                chance[at] = 0
        for places in self._sources:
            present = places[has[places]]
            whole = len(present) > 1 and bool(same[present].all())
            together = chance[present].prod() if whole else chance[present]
            for at in present[np.broadcast_to(together < _UNLIKELY, len(present))].tolist():
                yield at, _Verdict("repeated", whole_source=whole)

    def _units(self, places: Places, values: Values, found: Deviations) -> dict[int, _Verdict]:
        """A verdict on all that one source has for the date, if its scale has changed."""
        if not len(places) or self._returns[places[0]]:
            return {}
        middle, digits = _majority(found.size[places]), _majority(found.digits[places])
        held = [at for at, last in self._open.items() if last.reason == "units" and at in places]
        newest = max(sorted(held), key=lambda at: self._open[at].date, default=None)
        if newest is not None and self._carries_on(newest, middle, digits, _UNITS_STILL):
            size = self._size_of_run(newest, middle)
        elif abs(middle) > _CRISIS and self._has_rescaled(places, values, found):
            size = middle
        else:
            return {}
        return dict.fromkeys(places.tolist(), _Verdict("units", size, whole_source=True))

    def _has_rescaled(self, places: Places, values: Values, found: Deviations) -> bool:
        size, subject = found.size, self._subjects[places[0]]
        if np.isfinite(size[places]).sum() < 2:
            return False
        middle = _majority(size[places])
        if abs(middle) >= BEYOND_MARKETS or subject.quantity == "level":
            return abs(middle) >= BEYOND_MARKETS
        if subject.holds not in _OVERNIGHT:  # What is measured from prices has no units.
            return False
        if middle < 0:
            return _majority(found.digits[places]) < _UNITS_DOWN
        if self._elsewhere(size, places.tolist()) > _CRISIS:
            return False
        overnight = _majority(np.fmin(size, np.log10(values / self._seen))[places])
        lower = np.minimum(values, self._seen)[places]
        twice = _majority(deviation.of_volatilities(lower, self._past[places]).size)
        return overnight > _OVERNIGHT[subject.holds] or twice > _UNITS_TWICE

    def _suspect(
        self, at: int, day: date, value: float, usual: float, verdict: _Verdict
    ) -> Suspect:
        subject, last = self._subjects[at], self._open.get(at)
        source = subject.source if verdict.whole_source else None
        if source:  # A series that was on holiday joins the run of the others.
            own = (each for each in self._open.values() if each.source == source)
            last = max(own, key=lambda each: each.date, default=None)
        alike = last and (last.reason == "repeated") == (verdict.reason == "repeated")
        since = last.since if last and alike and last.source == source else day
        return Suspect(
            day,
            subject.name,
            self._ids[at],
            source,
            verdict.reason,
            float(value),
            float(usual) if np.isfinite(usual) else None,
            verdict.size,
            since,
            self._trust.covers((subject.name, subject.source), (day, since)),
        )


def _repriced(places: Places, verdicts: Mapping[int, _Verdict]) -> dict[int, _Verdict]:
    """If all of a source's prices jump by one ratio, that is one fault."""
    found = {verdicts.get(at) for at in places.tolist()}
    if len(places) < 2 or len(found) > 1 or not (one := found.pop()) or one.reason != "ratio":
        return {}
    return dict.fromkeys(places.tolist(), one._replace(whole_source=True))


def _majority(sizes: Values) -> float:
    """How far more than half of the known ones go, in one direction; else 0."""
    known = np.sort(sizes[np.isfinite(sizes)])
    if not len(known):
        return 0.0
    return float(max(known[(len(known) - 1) // 2], 0) + min(known[len(known) // 2], 0))
