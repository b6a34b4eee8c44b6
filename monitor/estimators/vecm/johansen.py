"""Johansen's reduced-rank regression and trace test, for one sample of levels."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from monitor.spectral.arrays import Array

Deterministic = Literal["constant", "trend"]

MOST_TESTED_SERIES = 12
"""The published critical values of the trace test go no further."""


@dataclass(frozen=True)
class ErrorCorrection:
    """An error-correction model, written as a VAR in levels."""

    lag_matrices: Array
    """(p, K, K): A_1 … A_p, row = equation."""
    covariance: Array
    """(K, K), of the residuals."""
    rank: int
    trace: Array
    """(K,): the trace statistics against a rank of at most 0, 1, … K−1."""


def johansen(
    levels: Array, lags: int, rank: int | None, deterministic: Deterministic
) -> ErrorCorrection:
    """Fit Δy_t = αβ'y_(t−1) + Σ Γ_l Δy_(t−l) + c [+ d·t] + u_t to (T, K) levels.

    `lags` counts lags in levels, so there are `lags − 1` matrices Γ. The constant and the trend
    are unrestricted. The columns of β are the leading canonical directions of y_(t−1) against
    Δy_t, once both are cleared of the other regressors (Johansen 1991). Without a `rank`, it is
    the smallest that the trace test does not reject at 5%.
    """
    # statsmodels' coint_johansen pairs Δy_t with y_t rather than y_(t−1) when lags = 1.
    size = levels.shape[1]
    changes = np.diff(levels, axis=0)
    rows = len(levels) - lags
    paired = np.hstack([changes[lags - 1 :], levels[lags - 1 : -1]])
    others = np.hstack(
        [changes[lags - 1 - lag : -lag] for lag in range(1, lags)]
        + [np.vander(np.linspace(-1, 1, rows), 2 if deterministic == "trend" else 1)]
    )
    explained = np.linalg.lstsq(others, paired)[0]
    change, level = np.hsplit(paired - others @ explained, 2)

    level_basis, level_factor = np.linalg.qr(level)
    directions, correlations, _ = np.linalg.svd(level_basis.T @ np.linalg.qr(change).Q)
    unexplained = np.maximum(1 - correlations**2, np.finfo(float).eps)
    trace = -rows * np.cumsum(np.log(unexplained)[::-1])[::-1]
    if rank is None:
        rank = _tested_rank(trace, deterministic)

    kept = directions[:, :rank]
    long_run = np.linalg.solve(level_factor, kept) @ (level_basis @ kept).T @ change
    residuals = change - level @ long_run
    short_run = (explained[:, :size] - explained[:, size:] @ long_run)[: (lags - 1) * size]
    # A_l = Γ_l − Γ_(l−1), with Γ_0 = −(I + αβ') and Γ_p = 0.
    gammas = np.vstack([-np.eye(size) - long_run, short_run, np.zeros((size, size))])
    lag_matrices = np.diff(gammas.reshape(lags + 1, size, size), axis=0).swapaxes(1, 2)
    return ErrorCorrection(lag_matrices, residuals.T @ residuals / rows, rank, trace)


def _tested_rank(trace: Array, deterministic: Deterministic) -> int:
    from statsmodels.tsa.coint_tables import c_sjt

    size = len(trace)
    for rank in range(size):
        _, five_percent, _ = c_sjt(size - rank, int(deterministic == "trend"))
        if trace[rank] < five_percent:
            return rank
    return size
