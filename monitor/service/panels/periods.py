"""Days into weeks and months. A period is named by its last day; weeks end on Friday."""

from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from monitor.estimators.core.panel import Frequency

Dates = NDArray[np.datetime64]
Values = NDArray[np.float64]
Observed = tuple[Dates, Values]
"""One series' observations, in order of time."""

WEEKS_IN_MONTH = 4
DAY = np.timedelta64(1, "D")


def ends(dates: Dates, frequency: Frequency) -> Dates:
    """The last day of the period that holds each date."""
    if frequency == "daily":
        return dates
    if frequency == "weekly":
        return np.busday_offset(dates, 0, roll="forward", weekmask="Fri")
    month_ends: Dates = (dates.astype("datetime64[M]") + 1).astype("datetime64[D]") - DAY
    return month_ends


def end(day: date, frequency: Frequency) -> date:
    """The last day of the period that holds `day`."""
    last: date = ends(np.array([day], "datetime64[D]"), frequency)[0].item()
    return last


def start(day: date, frequency: Frequency) -> date:
    """The first day of the period that holds `day`."""
    if frequency == "daily" or day == date.min:
        return day
    return end(day, frequency) - timedelta(6) if frequency == "weekly" else day.replace(day=1)


def between(first: np.datetime64, last: np.datetime64, frequency: Frequency) -> Dates:
    """Every period from the one that holds `first` to the one that holds `last`."""
    return np.unique(ends(np.arange(first, last + DAY, dtype="datetime64[D]"), frequency))


def is_over(dates: Dates, observed: str | None, frequency: Frequency) -> bool:
    """Whether a series, observed at these dates, can have nothing more in its last period.

    The data decides and not the clock, so that a late file is never taken for a short month.
    """
    periods = ends(dates, frequency)
    last, period = dates[-1], periods[-1]
    if observed == "weekly":
        return frequency == "weekly" or bool(last + 7 * DAY > period)
    if observed != "daily":
        return True
    on_weekdays = np.is_busday(dates[periods == period]).all()
    return bool(last >= (np.busday_offset(period, 0, roll="backward") if on_weekdays else period))


def average(
    dates: Dates, values: Values, frequency: Frequency, parts: int, add_up: bool = False
) -> tuple[Dates, Values]:
    """Means by period, or sums: (P,) periods and (P, parts) values, NaN where a part has none.

    Observation i of a period's n, counted from 0, falls in part ⌊parts·i/n⌋ (Cotter, Hallam and
    Yılmaz 2017). One that is NaN keeps its place, and is left out of the mean.
    """
    periods, first, which, count = np.unique(
        ends(dates, frequency), return_index=True, return_inverse=True, return_counts=True
    )
    cell = which * parts + parts * (np.arange(len(dates)) - first[which]) // count[which]
    size = len(periods) * parts
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        counts = np.bincount(cell, known, size)
        means = np.bincount(cell[known], values[known], size) / (counts > 0 if add_up else counts)
    return periods, means.reshape(-1, parts)
