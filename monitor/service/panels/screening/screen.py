"""Screening a system's observations: finding the suspect ones, and blanking them. No I/O."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from monitor.service.panels.periods import Observed
from monitor.service.panels.screening.judge import Judge, ScreenedSeries
from monitor.service.panels.screening.trust import Trust
from storage.suspects import Suspect


@dataclass(frozen=True)
class Screen:
    """How a system's series are screened. Its fields are part of stored layouts' fingerprints."""

    subjects: tuple[ScreenedSeries, ...]
    trust: Trust

    def suspects(
        self,
        ids: Sequence[int],
        data: Sequence[Observed],
        start: date = date.min,
        earlier: Sequence[Suspect] = (),
    ) -> list[Suspect]:
        """Find the suspect values from a date on.

        Parameters
        ----------
        ids
            The id that each series' suspects are to bear.
        data
            Each series' observations. Before `start` it needs `memory` values that were let in.
        start
            The first date to screen.
        earlier
            The suspects before `start`.

        Returns
        -------
        The suspects in order of date, including those that are trusted.
        """
        day = np.datetime64(start)
        past = [(dates[dates < day], values[dates < day]) for dates, values in data]
        grid = np.unique(np.concatenate([dates[dates >= day] for dates, _ in data]))
        table = np.full((len(grid), len(data)), np.nan)
        for column, (dates, values) in enumerate(data):
            table[np.searchsorted(grid, dates[dates >= day]), column] = values[dates >= day]
        let_in = [values for _, values in without(earlier, ids, past)]
        with np.errstate(all="ignore"):
            judge = Judge(self.subjects, self.trust, ids, past, let_in, earlier)
            rows = zip(grid.tolist(), table, strict=True)
            return [each for row in rows for each in judge.suspects_on(*row)]


def without(
    found: Sequence[Suspect], ids: Sequence[int], data: Sequence[Observed]
) -> list[Observed]:
    """The same dates, with NaN for each value that is kept out."""
    days: dict[int, list[date]] = {each: [] for each in ids}
    for each in found:
        if not each.trusted:
            days[each.series_id].append(each.date)
    return [
        (dates, np.where(np.isin(dates, np.array(days[each], dates.dtype)), np.nan, values))
        for each, (dates, values) in zip(ids, data, strict=True)
    ]
