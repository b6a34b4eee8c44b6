"""Forecasting a backfill's time on this machine and its disk space, from a trial of a few dates.

The constants are rough. How they were arrived at is not on record, but docs/evidence/performance.md
compares a forecast with a real run on the S&P 500.
"""

import time
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Panel
from monitor.service.results.retention import dates_to_keep, stored_bytes
from monitor.shifts.calibration import CADENCES, rows_per_year, usual_method

_LARGEST_TRIED_IN_FULL = 30
"""Up to this many columns the trial includes the intervals. For a larger system that would be slow,
so only the point estimate is timed."""
_REPETITION = 0.6
"""The time of one draw or refit of a larger system, as a fraction of that of its point estimate. It
is below 1 because draws and refits use single precision."""
_TRIAL_CELLS = 1600
"""A trial's dates times its columns squared, so that a larger system is tried on fewer dates."""
_ROWS_OF_A_REFIT = 64
"""The dates in the trial of an estimator that refits by the calendar: about a quarter of trading
days, so that one fit is spread over as many dates as in a backfill."""
_STORED_BYTES_A_SECOND = 15e6
"""The assumed speed at which results are written to the database."""


class Forecast(NamedTuple):
    """How many dates a backfill will estimate, in how many seconds, and their size."""

    dates: int
    seconds: float
    size: int
    """The disk space on SQLite, in bytes."""


def forecast(
    model: Model, panel: Panel, cores: int, *, thinned: bool, scored: Collection[bool]
) -> Forecast:
    """Forecast the backfill of every date of a `panel` that a `model` can estimate.

    Parameters
    ----------
    cores : int
        How many cores share the work.
    thinned : bool
        Whether only some dates keep their tables; see `retention.thins`.
    scored : collection of bool
        An entry for each kind of shift score to calibrate, which says whether it has the CUSUM.
    """
    days = panel.dates[model.min_rows - 1 :].tolist()
    if not days or len(names := panel.members_at(-1)) < 2:
        return Forecast(len(days), 0, 0)
    size = stored_bytes(model, names, len(days), len(dates_to_keep(days) if thinned else days))
    newest, model = panel.among(names), model.among(names)
    can, columns = model.estimator.capabilities(), sum(newest.widths)
    point = replace(model, estimator=model.estimator.with_draws_up_to(0))
    if columns <= _LARGEST_TRIED_IN_FULL:
        work = len(days) * _seconds_a_date(model, newest)
    else:
        work = len(days) * _seconds_a_date(point, newest) * (1 + _REPETITION * can.repetitions)
    if scored and len(days) > 1 and usual_method(model, columns) == "simulation":
        cadence = CADENCES[model.spec.frequency]
        years = days[0].year, days[0].year, days[-1].year
        calibrations = sum(len(cadence.years(*years, sparing=each)) for each in scored)
        rows = calibrations * cadence.simulated_years * rows_per_year(panel.dates)
        work += rows * _seconds_a_date(point, newest)
    return Forecast(len(days), work / cores + size / _STORED_BYTES_A_SECOND, size)


def _seconds_a_date(model: Model, panel: Panel) -> float:
    columns, rows = sum(panel.widths), range(model.min_rows - 1, len(panel))
    count = max(1, _TRIAL_CELLS // columns**2)
    if model.estimator.capabilities().refits_by_calendar:
        count = _ROWS_OF_A_REFIT
    model.estimate(panel, rows[:1])  # This loads the compiled code.
    start = time.perf_counter()
    model.estimate(panel, rows[-count:])
    return (time.perf_counter() - start) / max(len(rows[-count:]), 1)
