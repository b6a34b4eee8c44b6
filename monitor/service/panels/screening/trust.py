"""The `trusted` key: which suspect values the owner vouches for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Self

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator


def _in_either_form(value: object, validate: ValidatorFunctionWrapHandler) -> object:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError(
            "give dates by series or source, as in { JPM = [2018-01-22] }, or a list of names and "
            'dates, as in ["JPM", 2018-01-22]'
        ) from None


_DateOrName = Annotated[date | str, Field(union_mode="left_to_right")]
Trusted = Annotated[
    dict[str, list[date] | date] | list[_DateOrName], WrapValidator(_in_either_form)
]
"""Dates by the name of a series or source; or a list of whole series, sources and dates."""


@dataclass(frozen=True)
class Trust:
    """The suspect values that are let in all the same."""

    entries: tuple[tuple[str, date | None], ...] = ()
    """A name and a date. An empty name stands for every series, and no date for all dates."""

    @classmethod
    def of(cls, setting: Mapping[str, Sequence[date] | date] | Sequence[date | str]) -> Self:
        """From either form of a system's `trusted` key."""
        entries: list[tuple[str, date | None]] = []
        if isinstance(setting, Mapping):
            for name, days in setting.items():
                entries += [(name, day) for day in ([days] if isinstance(days, date) else days)]
        else:
            entries += [("", each) if isinstance(each, date) else (each, None) for each in setting]
        return cls(tuple(sorted(set(entries), key=str)))

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for name, _ in self.entries if name))

    def covers(self, names: Iterable[str], days: Iterable[date]) -> bool:
        """Whether any of a value's names is trusted on any of these dates."""
        named, dated = {"", *names}, {None, *days}
        return any(name in named and day in dated for name, day in self.entries)
