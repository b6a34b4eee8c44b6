"""What an estimator is given for one date, and what it hands back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from monitor.estimators.core.panel import Panel
from monitor.spectral.arrays import Array
from monitor.spectral.measures import Measures


@dataclass(frozen=True)
class Window(Panel):
    """The rows that one date's estimate may use."""

    ahead: int = 0
    """How many of them come after the date: none, unless the estimator is two-sided."""

    @property
    def date(self) -> np.datetime64:
        date: np.datetime64 = self.dates[-1 - self.ahead]
        return date


@dataclass(frozen=True)
class Draws:
    """What is kept of D random band tables. Its size does not grow with D·N²."""

    tables: Array
    """(B, N, N) their mean."""
    measures: Array
    """(D, B+1, M) every measure of every draw."""

    @classmethod
    def collect(cls, batches: Iterable[Array], measures: Measures) -> Self | None:
        """Reduce a stream of (d, B, N, N) tables; None if it is empty."""
        total, rows = np.zeros(()), []
        for tables in batches:
            if len(tables):
                total = total + tables.sum(axis=0)
                rows.append(measures.of(tables))
        if not rows:
            return None
        stacked = np.concatenate(rows)
        return cls(total / len(stacked), stacked)


@dataclass(frozen=True)
class Jackknife:
    """G refits, each without one run of rows."""

    measures: Array
    """(G, B+1, M) every measure of every refit."""
    least_errors: Array
    """(B+1,) the smallest standard error to believe in each band."""

    @property
    def freedom(self) -> int:
        """The degrees of Student's t."""
        return len(self.measures) - 1

    def errors(self, refits: Array, least: Array) -> Array:
        """The standard error of anything, from its values (G, …) in the refits."""
        return np.asarray(np.maximum(np.sqrt(self.freedom * refits.var(axis=0)), least))


@dataclass(frozen=True)
class Fit:
    """An estimator's answer for one date, with the series in the order of its window.

    Parameters
    ----------
    tables : ndarray of shape (B, N, N), optional
        The point estimate of each band's table in percent, from `FitContext.tables`.
    draws : Draws, optional
        With draws, `value` is their mean and the interval comes from their quantiles.
    flag : str, optional
        A fixed word for what is wrong with this date, such as "unstable". It may go with a result.
    detail : str, optional
        One sentence on the flag, which names the series or the cause.
    statistics : dict of str to float, optional
        Diagnostics, which are stored but have no unit, figure or alert.
    jackknife : Jackknife, optional
        Instead of draws: `value` is the point estimate, and the interval is Student's around it.
    values : mapping of str to float or array, optional
        The estimator's own measures by name: one number for a measure of the system, and N for a
        measure of series. NaN stands for no value.
    limits : mapping of str to (lower, upper), optional
        The intervals of those `values` that have one.

    Examples
    --------
    >>> Fit(values={"spread": 1.5}, limits={"spread": (1.2, 1.9)}).tables is None
    True
    """

    tables: Array | None = None
    draws: Draws | None = None
    flag: str | None = None
    detail: str | None = None
    statistics: dict[str, float] = field(default_factory=dict)
    jackknife: Jackknife | None = None
    values: Mapping[str, ArrayLike] = field(default_factory=dict)
    limits: Mapping[str, tuple[ArrayLike, ArrayLike]] = field(default_factory=dict)


class FitError(Exception):
    """Raised inside `Estimator.fit` when this date has no result. Other dates go on.

    Parameters
    ----------
    flag : str
        A fixed word for the cause, by which flagged dates are counted.
    detail : str
        One sentence that names the series or the cause.

    Examples
    --------
    >>> FitError("no_trades", "North has no volume in this window").fit.flag
    'no_trades'
    """

    def __init__(self, flag: str, detail: str) -> None:
        super().__init__(flag, detail)
        self.fit = Fit(None, flag=flag, detail=detail)
