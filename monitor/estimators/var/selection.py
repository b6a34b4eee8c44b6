"""Choices that the data can make for a full-sample table: the lags, and the Cholesky order."""

import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from monitor.estimators.var.least_squares import fit_var, rows_needed
from monitor.spectral.arrays import Array

Criterion = Literal["aic", "bic", "hq"]

PENALTIES: dict[str, Callable[[int], float]] = {
    "aic": lambda rows: 2.0,
    "bic": math.log,
    "hq": lambda rows: 2 * math.log(math.log(rows)),
}


def choose_lags(values: Array, names: Sequence[str], criterion: Criterion, most: int) -> int:
    """The p from 1 to `most` that minimises ln det(U'U/n) + penalty(n)·pK²/n.

    Every candidate is fitted to the same n rows. Lags that would leave fewer than twice the rows
    they need are not tried, since the determinant of a nearly exact fit always wins.
    """
    size = values.shape[1]
    while most > 1 and 2 * rows_needed(size, most) > len(values):
        most -= 1
    rows = len(values) - most

    def score(lags: int) -> float:
        residuals = fit_var(values[most - lags :], lags, names).residuals
        misfit = np.linalg.slogdet(residuals.T @ residuals / rows).logabsdet
        return float(misfit + PENALTIES[criterion](rows) * lags * size**2 / rows)

    return min(range(1, most + 1), key=score)


def wold_order(covariance: Array) -> list[int]:
    """The Cholesky order that Piazzalunga (2018, appendix 1.E) reads from the residuals.

    First comes the residual that best explains the others, by |t|·R² summed over the regressions
    of each of them on it. The rest are replaced by what it leaves unexplained, and so on. With r
    their correlation, |t|·R² is |r|³/√(1 − r²) times a factor common to all.
    """
    order: list[int] = []
    left = list(range(len(covariance)))
    while len(left) > 2:
        block = covariance[np.ix_(left, left)]
        deviations = np.sqrt(np.diagonal(block))
        correlation = np.abs(block / np.outer(deviations, deviations)) * (1 - np.eye(len(left)))
        power = (correlation**3 / np.sqrt(1 - correlation**2)).sum(axis=0)
        order.append(best := left.pop(int(power.argmax())))
        covariance = covariance - np.outer(*[covariance[best]] * 2) / covariance[best, best]
    # The last two explain each other equally well, so they keep their given order.
    return order + left
