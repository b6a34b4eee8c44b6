"""From a VAR to its responses to shocks. Any leading axes are batch axes.

Coefficients are always (K, pK): the matrices [A_1 … A_p] side by side, one equation a row.
"""

from typing import Literal

import numpy as np

from monitor.spectral.arrays import Array, Mask

Identification = Literal["generalized", "cholesky", "uncorrelated"]

ROOT_LIMIT = 0.999
"""A VAR with a root of this modulus or more counts as unstable. A shock then keeps 90% of its size
after 100 rows, the default horizon. It was chosen, not tuned."""


def impact(covariance: Array, identification: Identification) -> Array:
    """M_0, the same-day response of each target (row) to each source's shock (column).

    Parameters
    ----------
    covariance : ndarray (…, K, K)
        Σ, the covariance of the residuals.
    identification : {"generalized", "cholesky", "uncorrelated"}
        M_0 is Σ·diag(Σ)^(−1/2) (Pesaran and Shin), the lower Cholesky factor of Σ, or
        diag(Σ)^(1/2). The last leaves only lagged links.

    Returns
    -------
    ndarray (…, K, K)
        In the units of each target, for a shock of one standard deviation.

    Examples
    --------
    >>> impact(np.array([[4.0, 1.0], [1.0, 1.0]]), "generalized").tolist()
    [[2.0, 1.0], [0.5, 1.0]]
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
    """A VAR's responses to shocks, by M_h = A_1·M_(h−1) + … + A_p·M_(h−p).

    Parameters
    ----------
    coefficients : ndarray (…, K, pK)
        [A_1 … A_p].
    first : ndarray (…, K, S)
        M_0 for S shocks, as from `impact`.
    horizon : int
        H, the number of terms.

    Returns
    -------
    ndarray (…, H, K, S)
        M_0 … M_(H−1).

    Examples
    --------
    >>> responses(np.array([[0.5]]), np.array([[1.0]]), 3).ravel().tolist()
    [1.0, 0.5, 0.25]
    """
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
    """Multiply each VAR's roots by its one of `factors` (…), by scaling A_l with the l-th power."""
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
    """Whether every root of each VAR is below ROOT_LIMIT in modulus."""
    return largest_root(coefficients) < ROOT_LIMIT
