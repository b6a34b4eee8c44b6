"""The test of Baruník and Ellington (2023) for a difference between two chosen dates."""

import math
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, cast

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Panel
from monitor.estimators.fit import Fit, Jackknife
from monitor.estimators.protocol import EstimationError
from monitor.spectral.arrays import Array
from monitor.spectral.measures import band_totals


@dataclass(frozen=True)
class Difference:
    """One band's total on the second date less that on the first, in percentage points."""

    band: str
    first: float
    second: float
    difference: float
    lower: float
    upper: float
    """The 2.5% and 97.5% points of the difference."""
    wald: float
    """mean² / variance of the difference, χ²(1) if there is none."""
    p_value: float
    probability: float
    """That the second date's total is the higher, from 0 to 1."""


@dataclass(frozen=True)
class Comparison:
    """The test of each band's total between the dates `first` and `second`."""

    first: date
    second: date
    differences: list[Difference]
    """Each band, then `all`."""
    shared_rows: int
    """How many rows both estimates are made from."""

    @property
    def warning(self) -> str | None:
        """A sentence on the overlap of the two windows, or None if they share no row."""
        if not self.shared_rows:
            return None
        return (
            f"the windows of {self.first} and {self.second} overlap by {self.shared_rows} rows. "
            "The test takes the two estimates as independent, so its p-values and probabilities "
            "are only a rough guide"
        )


def compare(model: Model, first: Panel, second: Panel, threads: int = 1) -> Comparison:
    """Test whether total connectedness differs between two dates, in each band.

    With draws this is the Wald test of Baruník and Ellington (2023). With a jackknife it is Welch's
    test on the two standard errors. Both take the two estimates as independent.

    Parameters
    ----------
    model : Model
        Its estimator must have draws or refits.
    first, second : Panel
        The rows up to each date, as many as the model's reach where they exist.
    threads : int, default 1
        The threads that share a date's draws or refits. They change no number.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> from monitor import Debiased
    >>> from monitor.api.frames import to_panel
    >>> from monitor.api.samples import three_banks
    >>> panel, model = to_panel(three_banks()), Model.build(Debiased(warm_up=100))
    >>> found = compare(model, panel[:200], panel[200:])
    >>> [each.band for each in found.differences], found.shared_rows
    (['transitory', 'persistent', 'all'], 0)
    """
    days = [panel.dates[-1].item() for panel in (first, second)]
    if days[0] == days[1]:
        raise EstimationError(f"both dates fall on the estimate of {days[0]}: choose two")
    fits = [model.fit(panel, len(panel) - 1, threads) for panel in (first, second)]
    for day, fit in zip(days, fits, strict=True):
        if not (fit.draws or fit.jackknife):
            cause = fit.detail or "use an estimator with `draws` or `blocks` above 0"
            raise EstimationError(f"there are no draws or refits for {day}: {cause}")
    bands, (before, after) = model.spec.all_bands, fits
    if before.draws and after.draws:
        found = differences(bands, before.draws.measures[..., 0], after.draws.measures[..., 0])
    else:
        found = _by_student(bands, _level(before), _level(after))
    shared = np.intersect1d(first.dates[-model.reach :], second.dates[-model.reach :])
    return Comparison(days[0], days[1], found, len(shared))


def differences(bands: list[str], first: Array, second: Array) -> list[Difference]:
    """From (D, bands) draws of two dates. They are independent, so any pairing of them will do."""
    pairs = min(len(first), len(second))
    if pairs < 2:
        raise EstimationError("comparing dates needs at least 2 draws: raise `draws`")
    found = []
    for band, before, after in zip(bands, first.T, second.T, strict=True):
        change = float(after.mean() - before.mean())
        wald = change**2 / float(before.var(ddof=1) + after.var(ddof=1))
        lower, upper = np.quantile(after[:pairs] - before[:pairs], [0.025, 0.975]).tolist()
        higher = float(np.searchsorted(np.sort(before), after).mean() / len(before))
        levels = float(before.mean()), float(after.mean())
        p_value = math.erfc(math.sqrt(wald / 2))
        found.append(Difference(band, *levels, change, lower, upper, wald, p_value, higher))
    return found


class _Level(NamedTuple):
    totals: Array
    errors: Array
    freedom: int


def _level(fit: Fit) -> _Level:
    tables, refits = cast(Array, fit.tables), cast(Jackknife, fit.jackknife)
    errors = refits.errors(refits.measures[..., 0], refits.least_errors)
    return _Level(band_totals(tables), errors, refits.freedom)


def _by_student(bands: list[str], first: _Level, second: _Level) -> list[Difference]:
    """Welch's test on two standard errors. `wald` is the χ²(1) that is as improbable as its t."""
    change, error = second.totals - first.totals, np.hypot(first.errors, second.errors)
    freedom = error**4 / (first.errors**4 / first.freedom + second.errors**4 / second.freedom)
    margin, tail = stdtrit(freedom, 0.975) * error, stdtr(freedom, -np.abs(change) / error)
    columns = (
        *(first.totals, second.totals, change),
        *np.clip([change - margin, change + margin], -100, 100),
        *(ndtri(tail) ** 2, 2 * tail, stdtr(freedom, change / error)),
    )
    rows = np.column_stack(columns).tolist()
    return [Difference(band, *row) for band, row in zip(bands, rows, strict=True)]
