"""The kinds of rule: their settings, and how each grades what it sees on a date."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import IntEnum
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

if TYPE_CHECKING:
    from storage.alerts import Signal

Rows = Annotated[int, Field(ge=1)]
Rate = Annotated[float, Field(gt=0, le=4)]


class Grade(IntEnum):
    CLEAR = 0
    NEAR = 1
    """Within the hysteresis: too little to raise an alert, and enough to keep one."""
    WARNING = 2
    CRITICAL = 3


class Rule(BaseModel, ABC):
    """What every rule has. Time is counted in observations, never on a clock."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: str
    system: str
    estimator: str | None = None
    """By default the system's first."""
    enabled: bool = True
    fire_after: Rows = 1
    """It fires on this many observations in a row in breach, and is pending until then."""
    resolve_after: Rows = 1
    """It resolves on this many clear observations in a row."""

    frequency_defaults: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """Values for the fields that the user left unset, where the data is not daily."""

    @abstractmethod
    def grade(self, signal: Signal) -> Grade: ...

    def resolve(self, estimator: str, frequency: str) -> Self:
        """These settings for an estimator, with the frequency's defaults where none are set."""
        defaults = self.frequency_defaults.get(frequency, {})
        unset = {name: defaults[name] for name in defaults.keys() - self.model_fields_set}
        resolved = self.model_copy(update={**unset, "estimator": estimator})
        resolved.check()
        return resolved

    def check(self) -> None:
        """Raise ValueError if a setting contradicts another, or the frequency's default."""


_MONTHLY_SHIFT = {"spans": (1, 3), "resolve_after": 3, "false_alarms_per_year": 0.2}


class Shift(Rule):
    """Connectedness has moved by more than it does when nothing has changed."""

    kind: Literal["shift"] = "shift"
    band: str | None = None
    """By default every band and their sum are watched together."""
    direction: Literal["both", "up", "down"] = "both"
    spans: Annotated[tuple[Annotated[int, Field(ge=1, le=120)], ...], Field(min_length=1)] = (5, 20)
    """The numbers of observations over which changes are taken."""
    false_alarms_per_year: Rate = 1.0
    critical_false_alarms_per_year: Rate | None = None
    """By default a tenth of `false_alarms_per_year`."""
    calibration: Literal["auto", "simulation", "history"] = "auto"
    resolve_after: Rows = 20

    frequency_defaults: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "weekly": {"spans": (1, 4), "resolve_after": 4},
        "monthly": _MONTHLY_SHIFT,
        "mixed": _MONTHLY_SHIFT,
    }

    def check(self) -> None:
        if (self.critical_false_alarms_per_year or 0) > self.false_alarms_per_year:
            raise ValueError(
                "critical_false_alarms_per_year must be at most false_alarms_per_year, "
                f"which is {self.false_alarms_per_year:g}"
            )

    def grade(self, signal: Signal) -> Grade:
        if signal.value <= 1:
            return Grade.CLEAR
        rate = self.critical_false_alarms_per_year or self.false_alarms_per_year / 10
        return Grade.CRITICAL if (signal.return_years or 0) * rate >= 1 else Grade.WARNING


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

    def grade(self, signal: Signal) -> Grade:
        if self.critical is not None and self._excess(signal.value, self.critical) > 0:
            return Grade.CRITICAL
        return _grade(self._excess(signal.value, self.level), self.margin)

    def _excess(self, value: float, level: float) -> float:
        return value - level if self.side == "above" else level - value


class Dominance(Rule):
    """The most persistent band is significantly above the most transitory one.

    The score is the signed root of the Wald statistic over its critical value.
    """

    kind: Literal["dominance"] = "dominance"
    significance: Annotated[float, Field(ge=1e-9, le=0.5)] = 0.05
    hysteresis: Annotated[float, Field(ge=0)] = 0.5
    """How far below 1 the score must fall to be clear."""

    def grade(self, signal: Signal) -> Grade:
        return _grade(signal.value - 1, self.hysteresis)


def _grade(excess: float, margin: float) -> Grade:
    if excess > 0:
        return Grade.WARNING
    return Grade.NEAR if excess > -margin else Grade.CLEAR


RULES: dict[str, type[Rule]] = {"shift": Shift, "threshold": Threshold, "dominance": Dominance}
