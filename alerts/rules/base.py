"""What every rule is: settings, a reading for each date, a grade for it, and the words for it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from datetime import date
from enum import IntEnum
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field

from alerts.evidence import DominantValue, Evidence, Move, Watched
from monitor.capabilities import Capabilities
from monitor.results.description import About
from monitor.wording import suggest
from storage.alerts import Signal, Step

Rows = Annotated[int, Field(ge=1)]


class RuleError(ValueError):
    """A rule does not fit its system. The message names the setting and the cure."""


class Grade(IntEnum):
    CLEAR = 0
    NEAR = 1
    """Within the hysteresis: too little to raise an alert, and enough to keep one."""
    WARNING = 2
    CRITICAL = 3

    @classmethod
    def of(cls, excess: float, hysteresis: float) -> "Grade":
        """The grade of a value that is `excess` past its level."""
        if excess > 0:
            return cls.WARNING
        return cls.NEAR if excess > -hysteresis else cls.CLEAR


class Readings(NamedTuple):
    """What a rule sees on some dates, before its states are worked out."""

    signals: list[Signal]
    problem: str | None = None
    """Why the rule cannot do all that it should on the last of them."""


class Rule(BaseModel, ABC):
    """A subclass gives its settings as fields, and writes `read`, `grade` and `verdict`.

    Time is counted in observations, never on a clock.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: str
    system: str
    estimator: str | None = None
    """By default the first of the system's that this rule can watch."""
    enabled: bool = True
    fire_after: Rows = 1
    """It fires on this many observations in a row in breach, and is pending until then."""
    resolve_after: Rows = 1
    """It resolves on this many clear observations in a row."""

    frequency_defaults: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """Values for the fields that the user left unset, where the data is not daily."""

    @abstractmethod
    def read(self, results: Evidence, start: date, end: date) -> Readings:
        """A signal for each date that can be judged, from nothing later than that date."""

    @abstractmethod
    def grade(self, signal: Signal) -> Grade: ...

    @abstractmethod
    def verdict(self, results: Evidence, signal: Signal) -> str:
        """The sentence that says why a signal counts, and how unusual it is."""

    def can_watch(self, capabilities: Capabilities) -> bool:
        """Whether an estimator with these `capabilities` reports what this rule reads."""
        return capabilities.has_tables

    def check(self, about: About) -> None:
        """Raise RuleError if the settings contradict each other, or the model `about`."""
        if not self.can_watch(about.capabilities):
            raise RuleError(
                f"a {self.kind} rule watches connectedness, which estimator {self.estimator} does "
                "not measure: name another estimator, or use a threshold rule"
            )

    def next_step(self, told: Signal, before: Signal, reading: Signal) -> Step | None:
        """What an open alert, whose last step was `told`, would hide of a reading in breach."""
        return None

    def confirms(self, told: Signal, revised: Signal) -> bool:
        """Whether a signal from revised data still shows what was told, or nearly."""
        return self.grade(revised) > Grade.CLEAR

    def watched(self, band: str = "all") -> Watched:
        """The measure that a message about this band tells of."""
        return Watched(band)

    def subject(self, signal: Signal) -> Watched:
        """The measure whose contributions a message lists."""
        return self.watched(signal.band)

    def move(self, results: Evidence, signal: Signal) -> Move:
        """The change in the subject that led up to a signal."""
        return results.move(self.subject(signal), signal.date, signal.span)

    def dominant_value(self, results: Evidence, signal: Signal, move: Move) -> DominantValue | None:
        """The one value that accounts for a signal, if the rule looks for one."""
        return None

    def all_clear(self, signal: Signal) -> str:
        """The end of the sentence "Resolved on DATE: ..."."""
        return f"the {self.kind} score is {signal.value:.2f}"

    def resolve(self, estimator: str, about: About, of_edition: Mapping[str, Any]) -> Self:
        """These settings for an estimator, with the defaults of its frequency and the edition."""
        defaults = {**self.frequency_defaults.get(about.frequency, {}), **of_edition}
        unset = {name: defaults[name] for name in defaults.keys() - self.model_fields_set}
        resolved = self.model_copy(update={**unset, "estimator": estimator})
        resolved.check(about)
        return resolved


def require(key: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise RuleError(f"{key} = {value!r} is unknown{suggest(value, choices)}")
