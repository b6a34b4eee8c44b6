"""What a model's totals do in ordinary times: the long series that shifts are measured against.

By simulation, that is the same estimator run over a constant VAR fitted to the trailing rows. By
history, it is the model's own trailing totals, true shifts included.
"""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Frequency, Panel
from monitor.estimators.core.threads import single_threaded_blas
from monitor.estimators.fit import FitError
from monitor.estimators.protocol import EstimationError
from monitor.estimators.var.least_squares import VAR, fit_var, rows_needed
from monitor.shifts import cusum
from monitor.spectral.arrays import Array
from monitor.spectral.responses import damped, largest_root

Method = Literal["simulation", "history"]

MOST_SIMULATED_COLUMNS = 30
"""Larger systems are calibrated by history, because estimating 30 simulated years for each
calibration would take too long. It was chosen, not tuned."""

_LARGEST_ROOT = 0.99
"""A fitted VAR is scaled down to this root, so that the simulated series is stationary."""
_BURN_IN = 500
"""Simulated rows that are discarded. At the largest root, under 1% of the start is left by then."""
_SEED_STREAM = 0x5A1F7
"""An arbitrary number that sets these random numbers apart from an estimator's draws."""


@dataclass(frozen=True)
class Cadence:
    """The sizes of a calibration, which depend on how often the data is observed.

    They were chosen to balance time against the number of episodes, and no tuning on data is on
    record. `make study-false-alarms` measures the rate of alarms that they give.

    Parameters
    ----------
    fit_rows : int
        The most trailing rows that the constant VAR is fitted to.
    simulated_years : int
        The length of the simulated series.
    every_years : int
        A new calibration is due on the first row of each year that is a multiple of this.
    least_history, most_history : int
        The fewest and the most estimates in a calibration by history.
    sparing_years : int
        It replaces `every_years` for the simulations of a rule with the CUSUM, to save time.
        Neighbouring years share most of their trailing rows, so little is lost.
    """

    fit_rows: int
    simulated_years: int
    every_years: int
    least_history: int
    most_history: int
    sparing_years: int

    def years(self, first: int, start: int, end: int, *, sparing: bool) -> list[int]:
        """The years with a calibration, from the one in force in the year `start` up to `end`.

        `first` is the year of the first calibration, and `sparing` selects `sparing_years`. The
        first calibration has few rows, so the two years after it then have their own as well.
        """
        every = self.sparing_years if sparing else self.every_years
        young = range(first, first + 3) if sparing else [first]
        due = [year for year in range(first, end + 1) if year in young or year % every == 0]
        return due[max(bisect_right(due, start) - 1, 0) :]


_MONTHS = Cadence(240, 200, every_years=2, least_history=60, most_history=480, sparing_years=4)
CADENCES: dict[Frequency, Cadence] = {
    "daily": Cadence(
        1000, 30, every_years=1, least_history=250, most_history=2500, sparing_years=3
    ),
    "weekly": Cadence(
        520, 60, every_years=1, least_history=104, most_history=1040, sparing_years=3
    ),
    "monthly": _MONTHS,
    "mixed": _MONTHS,
}


@dataclass(frozen=True)
class Calibration:
    """A long series of a model's totals in ordinary times, from `simulate` or `from_history`."""

    totals: NDArray[np.float64] | None
    """(rows, B+1) in percent, NaN where a date was flagged. None if it failed: see `note`."""
    rows_per_year: float
    note: str | None = None
    evidence: Array | None = None
    """(rows,) from `cusum.evidence`, if the CUSUM was asked for."""


def usual_method(model: Model, columns: int) -> Method:
    """The estimator's own choice, unless the system is too large to simulate."""
    return (
        model.estimator.capabilities().calibration
        if columns <= MOST_SIMULATED_COLUMNS
        else "history"
    )


def rows_to_fit(model: Model, columns: int) -> int:
    """The most trailing rows that `simulate` should be given."""
    return max(CADENCES[model.spec.frequency].fit_rows, 2 * rows_needed(columns, model.spec.lags))


def simulate(model: Model, trailing: Panel, *, with_cusum: bool = False) -> Calibration:
    """Calibrate on a constant VAR that is fitted to `trailing`, with its residuals resampled.

    It is seeded from the model's seed and the last date, and depends on nothing else.

    Parameters
    ----------
    model : Model
        The model whose point totals are wanted.
    trailing : Panel
        The rows up to the date of the calibration; see `rows_to_fit`.
    with_cusum : bool, default False
        Whether to work out the CUSUM's evidence on the simulated rows too.

    Returns
    -------
    Calibration
        If it fails, its `totals` are None and its `note` says why.
    """
    spec, per_year = model.spec, rows_per_year(trailing.dates)
    model = model.among(trailing.names)
    try:
        model.check(trailing.names, trailing.widths)
    except EstimationError as error:
        return Calibration(None, per_year, str(error))
    needed = rows_needed(trailing.values.shape[1], spec.lags)
    if len(trailing) < needed:
        cause = f'a constant VAR needs {needed} rows and has {len(trailing)}: try "history"'
        return Calibration(None, per_year, cause)
    names = np.repeat(trailing.names, trailing.widths).tolist()
    rows = round(CADENCES[spec.frequency].simulated_years * per_year)
    warm_up = max(model.reach, model.min_rows) - 1
    rng = np.random.default_rng([spec.seed, trailing.dates[-1].item().toordinal(), _SEED_STREAM])
    with single_threaded_blas():
        try:
            var, note = _stationary(fit_var(trailing.values, spec.lags, names))
        except FitError as error:
            return Calibration(None, per_year, error.fit.detail)
        values = _resample(var, warm_up + rows, rng) + trailing.values.mean(axis=0)
    # Evenly spaced dates, for the estimators that refit by the calendar.
    days = np.datetime64("1900-01-01") + (np.arange(len(values)) * 365.25 / per_year).astype(int)
    panel = Panel(days, values, trailing.names, trailing.widths)
    evidence = cusum.evidence(values, cusum.REFERENCES[spec.frequency]) if with_cusum else None
    totals = model.totals(panel, range(warm_up, len(panel)))
    return _checked(totals, per_year, note, None if evidence is None else evidence[warm_up:])


def from_history(
    dates: NDArray[np.datetime64], totals: Array, evidence: Array | None = None
) -> Calibration:
    """Calibrate on a model's own past totals, true shifts included.

    Parameters
    ----------
    dates : ndarray (T,) of datetime64
        The dates of the estimates, ascending.
    totals : ndarray (T, B+1)
        In percent, NaN where a date was flagged.
    evidence : ndarray (T,), optional
        From `cusum.evidence`, for the same dates.

    Returns
    -------
    Calibration
        If over half of the dates were flagged, its `totals` are None and its `note` says so.
    """
    return _checked(totals, rows_per_year(dates), None, evidence)


def rows_per_year(dates: NDArray[np.datetime64]) -> float:
    """About 252 for an exchange and 365 for a market that never closes."""
    days = max((dates[-1] - dates[0]) / np.timedelta64(1, "D"), 1)
    return float(365.25 * (len(dates) - 1) / days)


def _checked(
    totals: Array, per_year: float, note: str | None, evidence: Array | None
) -> Calibration:
    flagged = np.isnan(totals[:, 0]).mean()
    if flagged > 0.5:
        return Calibration(None, per_year, f"{flagged:.0%} of its dates have no sound estimate")
    return Calibration(totals.astype(np.float64), per_year, note, evidence)


def _stationary(var: VAR) -> tuple[VAR, str | None]:
    root = float(largest_root(var.coefficients))
    if root <= _LARGEST_ROOT:
        return var, None
    coefficients = damped(var.coefficients, np.array(_LARGEST_ROOT / root))
    note = f"the fitted VAR's largest root, {root:.4f}, was brought down to {_LARGEST_ROOT}"
    return VAR(coefficients, var.intercept, var.residuals), note


def _resample(var: VAR, rows: int, rng: np.random.Generator) -> Array:
    """(rows, K) around zero. Residuals are drawn as whole rows, which keeps their dependence."""
    size, order = var.coefficients.shape
    lags = order // size
    values = var.residuals[rng.integers(len(var.residuals), size=_BURN_IN + rows)]
    oldest_first = var.coefficients.reshape(size, lags, size)[:, ::-1].reshape(size, order)
    for row in range(lags, len(values)):
        values[row] += oldest_first @ values[row - lags : row].ravel()
    return values[_BURN_IN:]
