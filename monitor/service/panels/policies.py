"""The ways in which systems differ in how their rows are built, and which system has which.

Each difference is one that results already stored depend on, so none can be given up.
`policy_for` alone chooses among them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from monitor.service.panels import filling
from monitor.service.panels.periods import Dates
from monitor.service.panels.roster import OpenRoster, Requirement, Roster
from storage.members import Mask

Membership = Literal["fixed", "open"]
Missing = Literal["drop", "carry", "fill"]
Runs = list[NDArray[np.intp]]
"""Stretches of positions among the dates. A transform is applied to each stretch by itself."""

LONGEST_SPANNED = timedelta(14)
"""A daily difference spans a hole up to this long. It was chosen to exceed any market's holidays,
of which Japan's, at 11 days, are the longest."""


def after_dropping(dates: Dates, own: Mask, complete: Mask) -> Runs:
    """Take daily differences between the dates on which every series has a value.

    All series' changes then cover the same days, but a hole in one changes the others' values.
    """
    return [np.flatnonzero(complete)]


def before_dropping(dates: Dates, own: Mask, complete: Mask) -> Runs:
    """Take daily differences between a series' own dates, so that no other series changes them."""
    usable = np.flatnonzero(own)
    breaks = np.diff(dates[usable]) > np.timedelta64(LONGEST_SPANNED)
    return np.split(usable, np.flatnonzero(breaks) + 1)


def any_member(members: Mask, lacking: Mask, closed: Mask) -> bool:
    """One member with a value is enough."""
    return bool(lacking.sum() < members.sum())


def half_of_the_members(members: Mask, lacking: Mask, closed: Mask) -> bool:
    """Half of two or more members must have a value, and none may be `closed` for the weekend.

    A member that was filled every weekend would soon have too few values of its own, and leave.
    """
    size = members.sum()
    return bool(size > 1 and 2 * lacking.sum() <= size and not (lacking & closed).any())


@dataclass(frozen=True)
class Policy:
    """All that the row builder does differently from one system to another."""

    roster: type[Roster]
    """Who is a member on each date."""
    differencing: Callable[[Dates, Mask, Mask], Runs]
    """Between which dates daily differences are taken. It is given all dates, those on which the
    series has a value, and those on which all series have one."""
    has_enough_values: Callable[[Mask, Mask, Mask], bool]
    """Whether a date can be a row. It is given the members, those of them that lack a value, and
    the series that never trade on such a day."""
    waits_for_every_series: bool
    """A date waits for a late series without limit. Otherwise see `waiting.settled_to`."""
    same_for_every_estimator: bool
    """The rows depend on no estimator's window or seed. So a system has one panel, whose rows need
    no `states`, and its values are carried before the transform."""
    fingerprinted: tuple[str, ...]
    """The fields of `RowBuilder`, beside its members and frequency, that name a stored panel."""


COMPLETE_ROWS = Policy(
    roster=Roster,
    differencing=after_dropping,
    has_enough_values=any_member,
    waits_for_every_series=True,
    same_for_every_estimator=True,
    fingerprinted=("carry",),
)
FILLED_ROWS = Policy(
    roster=Roster,
    differencing=before_dropping,
    has_enough_values=half_of_the_members,
    waits_for_every_series=False,
    same_for_every_estimator=False,
    fingerprinted=("rules", "terms"),
)
CHANGING_MEMBERS = replace(FILLED_ROWS, roster=OpenRoster)


def policy_for(membership: Membership, missing: Missing) -> Policy:
    """The policy of a system with these two settings."""
    if membership == "open":
        return CHANGING_MEMBERS
    return FILLED_ROWS if missing == "fill" else COMPLETE_ROWS


@dataclass(frozen=True)
class RowRules:
    """The settings by which dates become rows. These fields are part of stored fingerprints."""

    membership: Membership
    missing: Missing
    """What becomes of a value that is still lacking after the transform."""
    requirement: Requirement = Requirement(1, 1)  # noqa: RUF009 (it is frozen)
    daily: bool = True
    max_carry: int = 3
    seed: int = 0

    @property
    def policy(self) -> Policy:
        return policy_for(self.membership, self.missing)

    @property
    def longest_patch(self) -> int:
        """The most rows in a run for which a series is carried or filled."""
        if self.missing == "fill":
            return self.policy.roster.longest_fill(self.requirement)
        return self.max_carry if self.missing == "carry" else 0

    @property
    def memory(self) -> int:
        """The most earlier rows on which a row can depend."""
        return max(self.requirement.memory, filling.MEMORY) + self.longest_patch
