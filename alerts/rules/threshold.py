"""The threshold rule."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from alerts.results import Move, Results, Watched
from alerts.rules.base import Abilities, Grade, Readings, Rule, RuleError, require
from monitor.wording import listed, with_all
from storage.alerts import Signal

_RANKED_AMONG = 1250


class Threshold(Rule):
    """A measure is above or below a level, in percent."""

    kind: Literal["threshold"] = "threshold"
    band: str = "all"
    measure: Literal["total", "to", "from", "net"] = "total"
    series: str | None = None
    above: float | None = None
    below: float | None = None
    critical: float | None = None
    """A further level on the same side, past which the alert is critical."""
    hysteresis: Annotated[float, Field(ge=0)] | None = None
    """How far back the measure must come to be clear; see `margin` for the default."""

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise ValueError("give exactly one of `above` and `below`, in percent")
        if self.measure == "total" and self.series is not None:
            raise ValueError('with `series`, set measure to "to", "from" or "net"')
        if self.measure != "total" and self.series is None:
            raise ValueError(f'measure = "{self.measure}" needs `series`')
        if self.critical is not None and self._excess(self.critical, self.level) < 0:
            raise ValueError(f"critical = {self.critical:g} must be {self.side} {self.level:g}")
        return self

    @property
    def side(self) -> Literal["above", "below"]:
        return "below" if self.above is None else "above"

    @property
    def level(self) -> float:
        return float(getattr(self, self.side))

    @property
    def margin(self) -> float:
        """One point; less for a low level of a measure that cannot fall below zero."""
        if self.hysteresis is not None:
            return self.hysteresis
        return 1.0 if self.measure == "net" else min(1.0, abs(self.level) / 10)

    def check(self, abilities: Abilities) -> None:
        require("band", self.band, with_all(abilities.bands))

    def watched(self, band: str = "all") -> Watched:
        return Watched(band, self.measure, self.series)

    def read(self, results: Results, start: date, end: date) -> Readings:
        model = results.model
        if self.series is not None and self.series not in model.names:
            complaint = (
                f"series = {self.series!r} is not in system {model.system}: use one of "
                + listed(model.names, 30)
            )
            if model.membership == "fixed":
                raise RuleError(complaint)
            return Readings([], complaint)  # It may be yet to list.
        values = results.values(self.watched(self.band), start, end)
        signals = [Signal(day, value, self.band) for day, value in values.items()]
        changes = results.member_changes(start, end) if self.series else []
        signals += [Signal(each.date, 0.0, band="") for each in changes if self.series in each.left]
        return Readings(sorted(signals))

    def grade(self, signal: Signal) -> Grade:
        if self.critical is not None and self._excess(signal.value, self.critical) > 0:
            return Grade.CRITICAL
        return Grade.of(self._excess(signal.value, self.level), self.margin)

    def move(self, results: Results, signal: Signal) -> Move:
        """The usual span may run against the step that crossed the level; then it is that step."""
        move = super().move(results, signal)
        if move.rose == (self.side == "above"):
            return move
        return results.last_step(self.watched(self.band), move)

    def verdict(self, results: Results, signal: Signal) -> str:
        level = self.critical if signal.severity == "critical" else self.level
        what = "That" if self.series else self.watched(self.band).opening
        return f"{what} is {self.side} the limit of {level:g}%{self._rank(results, signal)}."

    def all_clear(self, signal: Signal) -> str:
        return f"{self.watched(self.band)} is {signal.value:.1f}%"

    def _rank(self, results: Results, signal: Signal) -> str:
        if self.watched(self.band) == Watched("all"):  # Every message gives its percentile.
            return ""
        first = results.row_before(signal.date, _RANKED_AMONG)
        *earlier, _ = results.values(self.watched(self.band), first, signal.date).values()
        if len(earlier) < 2:
            return ""
        share = 100 * sum(self._excess(signal.value, each) > 0 for each in earlier) // len(earlier)
        return f", and {self.side} {share}% of the {len(earlier):,} estimates before it"

    def _excess(self, value: float, level: float) -> float:
        return value - level if self.side == "above" else level - value
