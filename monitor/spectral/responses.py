"""From a VAR to its responses to shocks. Any leading axes are batch axes.

Coefficients are always (K, pK): the matrices [A_1 … A_p] side by side, one equation a row.
"""

from typing import Literal

import numpy as np

from monitor.spectral.arrays import Array, Mask

Identification = Literal["generalized", "cholesky", "uncorrelated"]

ROOT_LIMIT = 0.999
"""A VAR with a root of this modulus or more counts as unstable."""


def impact(covariance: Array, identification: Identification) -> Array:
    """M_0 (K, K), the same-day response of each target (row) to each source's shock (column).

    generalized: Σ diag(Σ)^(−1/2) (Pesaran and Shin); cholesky: the lower factor of Σ;
    uncorrelated: diag(Σ)^(1/2), which leaves lagged links only.
    """
    if identification == "cholesky":
        return np.linalg.cholesky(covariance)
    deviations = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))[..., None, :]
    first: Array
    if identification == "generalized":
        first = covariance / deviations
    else:
        first = np.eye(covariance.shape[-1], dtype=covariance.dtype) * deviations
    return first


def responses(coefficients: Array, first: Array, horizon: int) -> Array:
    """M_0 … M_(H−1) as (H, K, K), by M_h = A_1 M_(h−1) + … + A_p M_(h−p) from M_0 = `first`."""
    size = coefficients.shape[-2]
    lags = np.split(coefficients, coefficients.shape[-1] // size, axis=-1)
    terms = [first]
    for _ in range(1, horizon):
        terms.append(sum(lag @ past for lag, past in zip(lags, reversed(terms), strict=False)))  # type: ignore[arg-type]
    return np.stack(terms, axis=-3)


def standardise(coefficients: Array, scales: Array) -> Array:
    """The coefficients of the same VAR once its series are divided by `scales` (K,)."""
    past_scales = np.tile(scales, coefficients.shape[-1] // scales.shape[-1])
    return coefficients * past_scales[..., None, :] / scales[..., :, None]


def damped(coefficients: Array, factors: Array) -> Array:
    """The VARs whose roots are these ones' times `factors` (…): A_l is scaled by the l-th power."""
    size, order = coefficients.shape[-2:]
    return np.asarray(coefficients * factors[..., None, None] ** (1 + np.arange(order) // size))


def companion(coefficients: Array) -> Array:
    """The (pK, pK) matrix of the same VAR written with one lag."""
    size, order = coefficients.shape[-2:]
    matrix = np.zeros((*coefficients.shape[:-2], order, order), coefficients.dtype)
    matrix[..., :size, :] = coefficients
    matrix[..., size:, :] = np.eye(order - size, order)
    return matrix


def largest_root(coefficients: Array) -> Array:
    """The largest modulus among the eigenvalues of the companion matrix."""
    moduli: Array = np.abs(np.linalg.eigvals(companion(coefficients.astype(np.float64))))
    return np.asarray(moduli.max(axis=-1))


def is_stable(coefficients: Array) -> Mask:
    return largest_root(coefficients) < ROOT_LIMIT
