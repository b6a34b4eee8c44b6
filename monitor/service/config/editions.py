"""Editions: better defaults for those who ask for them. An edition changes nothing but defaults."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

from monitor.wording import listed

Edition = Literal[1, 2]
NEWEST: Edition = 2


class Default(NamedTuple):
    """A key of a system whose default has changed. That of edition 1 is the field's own."""

    edition: Edition
    key: str
    value: Any
    frequencies: tuple[str, ...]
    effect: str


DEFAULTS = (
    Default(
        2,
        "membership",
        "open",
        ("daily", "weekly", "monthly", "mixed"),
        "a series that stops or is new leaves or joins, and no longer holds up the others",
    ),
    Default(
        2,
        "missing",
        "fill",
        ("daily", "weekly"),
        "a holiday or a halt is filled in, and no longer drops the date for all",
    ),
    Default(
        2,
        "estimators",
        ["debiased", "rolling"],
        ("daily", "weekly", "monthly"),
        "unrelated series read as unconnected, and intervals hold the truth",
    ),
    Default(
        2,
        "keep_tables",
        "some",
        ("daily", "weekly"),
        "beyond 50 series, most dates' tables are made on request instead of stored",
    ),
)


def system_defaults(edition: Edition, frequency: object) -> dict[str, Any]:
    return {
        each.key: each.value
        for each in DEFAULTS
        if each.edition <= edition and frequency in each.frequencies
    }


def what_would_change(edition: Edition, systems: Mapping[str, Any]) -> Iterator[str]:
    """A line for each default of a later edition that one of these systems leaves unset."""
    for each in DEFAULTS:
        affected = [
            name
            for name, system in systems.items()
            if system.frequency in each.frequencies and each.key not in system.model_fields_set
        ]
        if affected and each.edition > edition:
            listing = isinstance(each.value, list)
            value = listed(each.value, last=" and ") if listing else f"= {json.dumps(each.value)}"
            yield f"{each.key} {value} for {listed(affected)}: {each.effect}"
