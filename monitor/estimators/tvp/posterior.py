"""The kernel-weighted posterior of a VAR (Petrova 2019; Baruník and Ellington 2023, appendix B).

The intercept has a flat prior, so it is integrated out by centring on the weighted means.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.estimators.var.least_squares import lagged
from monitor.estimators.var.sampling import Proposal
from monitor.spectral.arrays import Array
from monitor.spectral.responses import standardise


@dataclass(frozen=True)
class Posterior:
    """Σ ~ InverseWishart(α, Γ), and given Σ the slopes are normal around B with Σ ⊗ P⁻¹."""

    coefficients: Array
    """(K, pK) B', which is [A_1 … A_p]."""
    precision: Array
    """(pK, pK) P."""
    scale: Array
    """(K, K) Γ."""
    weight: float
    """ΣD, the effective sample size."""
    past_mean: Array
    """(pK,) the weighted mean of the regressors."""
    mean: Array
    """(K,) the weighted mean of the targets."""

    @property
    def freedom(self) -> float:
        """α = K + 2 + ΣD."""
        return len(self.scale) + 2 + self.weight

    @property
    def covariance(self) -> Array:
        """The mean of Σ, Γ/(α − K − 1)."""
        return self.scale / (self.weight + 1)


def own_variances(values: Array, lags: int) -> Array:
    """s² (K,): the residual sum of squares of each column's own AR(p), over its rows + 1."""
    variances = []
    for column in values.T:
        past, present = lagged(column[:, None], lags)
        past, present = past - past.mean(axis=0), present - present.mean()
        residuals = present - past @ np.linalg.lstsq(past, present)[0]
        variances.append((residuals**2).sum() / (len(present) + 1))
    return np.array(variances)


def minnesota(variances: Array, lags: int, shrinkage: float) -> Array:
    """The diagonal (…, pK) of P0: l²·s²/shrinkage² for lag l of a series with `variances` s²."""
    return np.concatenate([(lag / shrinkage) ** 2 * variances for lag in range(1, lags + 1)], -1)


def posterior(
    values: Array, weights: Array, variances: Array, shrinkage: float, own_lag: float
) -> Posterior:
    """The posterior from `values` (T, K), whose last T − p rows have the `weights` D.

    The prior has mean B0 = `own_lag` on each series' own first lag, the precision P0 of
    `minnesota`, and Γ0 = diag(`variances`). Then
    P = P0 + X'DX, B = P⁻¹(X'DY + P0·B0) and Γ = Γ0 + (Y−XB)'D(Y−XB) + (B−B0)'P0(B−B0).
    """
    lags = len(values) - len(weights)
    past, present = lagged(values, lags)
    past_mean, mean = (weights @ side / weights.sum() for side in (past, present))
    root = np.sqrt(weights)[:, None]
    past, present = root * (past - past_mean), root * (present - mean)

    prior_mean = own_lag * np.eye(past.shape[1], len(variances))
    prior_precision = minnesota(variances, lags, shrinkage)[:, None]
    precision = np.diagflat(prior_precision) + past.T @ past
    # Solved in standard units, since series of very different sizes lead to poor pivots.
    unit = np.sqrt(np.diagonal(precision))[:, None]
    target = past.T @ present + prior_precision * prior_mean
    slopes = np.linalg.solve(precision / unit / unit.T, target / unit) / unit
    residuals, moved = present - past @ slopes, slopes - prior_mean
    scale = np.diag(variances) + residuals.T @ residuals + moved.T @ (prior_precision * moved)
    return Posterior(slopes.T, precision, scale, float(weights.sum()), past_mean, mean)


def add_prior(products: Array, variances: Array, shrinkage: float, own_lag: float) -> None:
    """Add the prior to cross-products (n, m, m) of [X Y], as if it were rows of data.

    Least squares on the sum then gives B, and its residuals' cross-product is Γ.
    """
    size = variances.shape[1]
    order = products.shape[1] - size
    precision = minnesota(variances, order // size, shrinkage)
    slope, own = np.arange(order), np.arange(size)
    products[:, slope, slope] += precision
    products[:, own, order + own] += own_lag * precision[:, :size]
    products[:, order + own, own] += own_lag * precision[:, :size]
    products[:, order + own, order + own] += own_lag**2 * precision[:, :size] + variances


def proposal(fitted: Posterior) -> tuple[Proposal, Array]:
    """Draws from the posterior, and the scales (K,) that standardise them.

    With U upper triangular by Bartlett's construction, UU' ~ Wishart(α, I), so chol(Γ)·U'⁻¹ is the
    lower factor of a draw of Σ. The coefficients are B' + chol(Σ)·Z·chol(P)⁻¹ for normal Z.

    Draws are in single precision, unless nearly collinear series under a loose prior have large
    coefficients, which would cancel away too many digits.
    """
    size, order = fitted.coefficients.shape
    scales = np.sqrt(np.diagonal(fitted.covariance))
    past_scales = np.tile(scales, order // size)
    centre = standardise(fitted.coefficients, scales)
    scale_root = np.linalg.cholesky(fitted.scale / np.outer(scales, scales))
    precision_root = np.linalg.cholesky(fitted.precision / np.outer(past_scales, past_scales))
    spread = np.linalg.inv(precision_root)
    largest = (np.abs(centre) + np.linalg.norm(spread, axis=0)).max()
    dtype: np.dtype[np.floating[Any]] = np.dtype("f4" if largest < 2 else "f8")
    centre, scale_root, spread = (part.astype(dtype) for part in (centre, scale_root, spread))
    freedoms = fitted.freedom - np.arange(size)[::-1]

    def propose(rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        diagonal = np.sqrt(rng.chisquare(freedoms, (count, size))).astype(dtype)
        inverse = np.zeros((count, size, size), dtype)
        inverse[:, range(size), range(size)] = 1 / diagonal
        for row in range(1, size):  # Forward substitution, drawing U' a row at a time.
            normals = (
                rng.standard_normal((count, 1, row), np.float32) / diagonal[:, row, None, None]
            )
            inverse[:, row, None, :row] = normals @ inverse[:, :row, :row]
        roots = scale_root @ inverse
        noise = rng.standard_normal((count * size, order), np.float32) @ spread
        return centre + roots @ noise.reshape(count, size, order), roots

    return propose, scales
