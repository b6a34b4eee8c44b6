"""The least-squares VAR with an intercept, solved on centred data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.estimators.fit import FitError
from monitor.estimators.protocol import EstimationError
from monitor.spectral.arrays import Array
from monitor.wording import plural

COLLINEAR = 1e-11
"""A column is redundant if the ones before it leave less than this share of its variance."""


@dataclass(frozen=True)
class VAR:
    """A fitted VAR with an intercept, in K columns with p lags."""

    coefficients: Array
    """(K, pK) = [A_1 … A_p]."""
    intercept: Array
    """(K,)"""
    residuals: Array
    """(T−p, K)"""

    @property
    def covariance(self) -> Array:
        """(K, K) U'U over the residual degrees of freedom."""
        freedom = len(self.residuals) - self.coefficients.shape[1] - 1
        covariance: Array = self.residuals.T @ self.residuals / freedom
        return covariance


def lagged(values: Array, lags: int) -> tuple[Array, Array]:
    """The regressors (…, T−p, pK) = [y_(t−1) … y_(t−p)] and the targets y_t (…, T−p, K)."""
    rows = values.shape[-2]
    past = [values[..., lags - lag : rows - lag, :] for lag in range(1, lags + 1)]
    return np.concatenate(past, axis=-1), values[..., lags:, :]


def fit_var(values: Array, lags: int, names: Sequence[str]) -> VAR:
    """OLS on `values` (T, K). Raises FitError with the name of a column that adds nothing."""
    past, present = lagged(values, lags)
    order = past.shape[1]
    both = np.hstack([past, present])
    centred = both - both.mean(axis=0)
    triangle = np.asarray(np.linalg.qr(centred, mode="r"))
    redundant = np.diagonal(triangle) ** 2 <= COLLINEAR * (centred**2).sum(axis=0)
    if redundant.any():
        raise collinear(names[redundant.argmax() % len(names)])
    slopes = np.linalg.solve(triangle[:order, :order], triangle[:order, order:])
    intercept = present.mean(axis=0) - past.mean(axis=0) @ slopes
    return VAR(slopes.T, intercept, centred[:, order:] - centred[:, :order] @ slopes)


def collinear(name: str) -> FitError:
    """The error for a date on which the series `name` adds nothing to the other regressors."""
    return FitError(
        "collinear_series",
        f"{name} is an exact combination of other series or of past values: leave it out",
    )


def rows_needed(columns: int, lags: int) -> int:
    """The fewest rows, lags included, that leave a residual covariance of full rank."""
    return (columns + 1) * (lags + 1)


def check_window(window: int, columns: int, lags: int) -> None:
    """Raise EstimationError if `window` has fewer rows than least squares needs."""
    if window < (needed := rows_needed(columns, lags)):
        raise EstimationError(
            f"window = {window} is too short for {columns} series with "
            f"{plural(lags, 'lag')}: use at least {needed}"
        )
