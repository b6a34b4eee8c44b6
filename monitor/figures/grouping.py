"""A date's table at the level that a figure shows: series, groups, or the inside of one group."""

from typing import NamedTuple

import numpy as np

from monitor.figures.errors import FigureError
from monitor.figures.kinds import Choice
from monitor.results.description import MANY_SERIES, Floats
from monitor.results.reader import ResultReader


class Level(NamedTuple):
    names: list[str]
    table: Floats
    """(target, source). Between groups, each cell is the sum of a block."""
    sizes: Floats | None = None
    """How many series each group has, if these are groups."""
    remark: str = ""


def level_of(results: ResultReader, choice: Choice) -> Level:
    names, table = results.table(choice.day, choice.band or "all")
    groups = results.about.groups_among(names)
    show = choice.show or ("groups" if results.about.is_best_by_groups(names) else "series")
    if show == "series":
        # Too many to print are easier read with each group's series together.
        together = [name for series in groups.values() for name in series] * (
            len(names) > MANY_SERIES
        )
        order = [names.index(name) for name in dict.fromkeys([*together, *names])]
        return Level([names[at] for at in order], table[np.ix_(order, order)])
    if show != "groups":
        if len(inside := groups.get(show[1:], [])) < 2:
            raise FigureError(f"{show[1:]} has fewer than two members on {choice.day}")
        kept = [names.index(name) for name in inside]
        return Level(
            inside, table[np.ix_(kept, kept)], remark=f" Only the links within {show[1:]}."
        )
    grouped = {name for series in groups.values() for name in series}
    parts = groups | {name: [name] for name in names if name not in grouped}
    if not groups or len(parts) < 2:
        raise FigureError("there are no groups to show: set `groups`, with at least two")
    member = np.array([[name in series for name in names] for series in parts.values()], float)
    remark = f" The {len(names)} series by their groups."
    return Level(list(parts), member @ table @ member.T, member.sum(axis=1), remark)
