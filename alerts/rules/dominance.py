"""The dominance rule."""

import math
from datetime import date
from statistics import NormalDist
from typing import Annotated, Literal

from pydantic import Field

from alerts.evidence import Evidence, Watched
from alerts.rules.base import Grade, Readings, Rule, RuleError
from monitor.results.description import About
from storage.alerts import Signal


class Dominance(Rule):
    """Fires when the most persistent band is significantly above the most transitory one.

    The score is the signed square root of the ratio of the Wald statistic to its critical value.
    """

    kind: Literal["dominance"] = "dominance"
    significance: Annotated[float, Field(ge=1e-9, le=0.5)] = 0.05
    """The level of the two-sided Wald test. The default is the conventional 5%."""
    hysteresis: Annotated[float, Field(ge=0)] = 0.5
    """How far below 1 the score must fall to be clear. The default was chosen, not tuned."""

    def check(self, about: About) -> None:
        super().check(about)
        if len(about.spans) < 2:
            raise RuleError(f"dominance compares two bands, and system {self.system} has one")
        if not about.capabilities.intervals:
            raise RuleError(
                f"dominance needs an interval, and estimator {self.estimator} makes none: use "
                "debiased with `blocks`, or tvp or rolling with `draws`, above 1"
            )

    def read(self, results: Evidence, start: date, end: date) -> Readings:
        """Read the score of each date. It is positive where the persistent band is the larger."""
        critical = NormalDist().inv_cdf(1 - self.significance / 2)
        first, last = results.model.bands[0], results.model.bands[-1]
        transitory, persistent = (results.values(Watched(b), start, end) for b in (first, last))
        signals = []
        for day, statistics in results.statistics(start, end).items():
            if "dominance_wald" in statistics:
                size = math.sqrt(statistics["dominance_wald"]) / critical
                lead = persistent[day] - transitory[day]
                signals.append(Signal(day, math.copysign(size, lead), last))
        return Readings(signals)

    def grade(self, signal: Signal) -> Grade:
        return Grade.of(signal.value - 1, self.hysteresis)

    def verdict(self, results: Evidence, signal: Signal) -> str:
        day, band = signal.date, results.model.bands[0]
        tests = results.statistics(day, day)[day]
        chance = tests["dominance_probability"]
        support = (
            f"the confidence is {chance:.1%}"
            if "interval_freedom" in tests
            else f"{chance:.1%} of the draws agree"
        )
        return (
            f"{Watched(signal.band).opening} is significantly above {band} connectedness: the "
            f"Wald statistic is {tests['dominance_wald']:.1f}, and {support}."
        )
