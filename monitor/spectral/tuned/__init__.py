"""Fast versions of `is_stable` and of `band_energies(responses(…))`, for batches of VARs.

The precision is that of the input. Each VAR's outcome is independent of the rest of its batch.

The sizes in this package that choose a method or a block decide the speed, and change results only
by rounding. `make bench` times them on simulated log volatilities of 10 to 486 series.
"""

import numpy as np

from monitor.spectral.arrays import Array
from monitor.spectral.bands import Bands
from monitor.spectral.responses import ROOT_LIMIT, damped, is_stable, largest_root
from monitor.spectral.tuned import blas, lanes, narrowing
from monitor.spectral.tuned.basis import basis
from monitor.spectral.tuned.bounds import NEGLIGIBLE_TAIL, UNPROVEN, UNSTABLE
from monitor.spectral.tuned.roots import largest_root_from

# By bytes of precision. SIMD lanes are faster than BLAS while the coefficients of all lanes fit in
# the second-level cache. The limit for double precision is lower, because such VARs often come one
# at a time and leave the other lanes empty.
_MOST_COEFFICIENTS_IN_LANES = {4: 12_800, 8: 3_200}


def gains(coefficients: Array) -> Array:
    """(n,) positive for each stable VAR of (n, K, pK), and negative for each unstable one.

    A positive gain bounds the energy still to come from a state of norm 1. It is infinite where
    only the eigenvalues could show stability.
    """
    _, size, order = coefficients.shape
    stretch = (ROOT_LIMIT ** -(1.0 + np.arange(order) // size)).astype(coefficients.dtype)
    found: Array = (lanes if _fits_lanes(coefficients) else blas).gains(coefficients * stretch)
    if (unproven := found == UNPROVEN).any():
        found[unproven] = np.where(is_stable(coefficients[unproven]), np.inf, UNSTABLE)
    return found


def damping(coefficients: Array, cap: float) -> tuple[Array, Array | None]:
    """(n,) the factor, at most 1, that brings each VAR's roots within `cap`, and their `gains`.

    A large system gets no gains, since they would cost more time than they save.
    """
    if not _fits_lanes(coefficients):
        return cap / np.array([largest_root_from(each, cap) for each in coefficients]), None
    factors = np.ones(len(coefficients))
    gain = gains(damped(coefficients, factors * ROOT_LIMIT / cap))
    if (beyond := gain < 0).any():
        factors[beyond] = np.minimum(cap / largest_root(coefficients[beyond]), 1)
    return factors, np.where(beyond, np.inf, gain)


def energies(coefficients: Array, first: Array, gain: Array | None, bands: Bands) -> Array:
    """Band energies (n, B, K, K) of VARs (n, K, pK) from M_0 = `first` (n, K, K).

    The series should be standardised, and `gain` comes from `gains`. Without it, the recursion of
    a large system cannot stop early, and goes on for fewer sources instead: see `narrowing`.
    """
    count, size, _ = coefficients.shape
    if not count:
        return np.empty((0, len(bands), size, size), coefficients.dtype)
    # Every row has at least its energy in M_0, so this much is a negligible share of any row's.
    negligible = NEGLIGIBLE_TAIL[first.itemsize] * np.einsum("njk,njk->nj", first, first).min(
        axis=1
    )
    bound = np.inf if gain is None else gain
    limits = np.where(bound > 0, negligible / bound, 0).astype(first.dtype)
    vectors = basis(bands, first.dtype)
    if _fits_lanes(coefficients):
        found = lanes.energies(coefficients, first, limits, vectors)
    elif gain is None:
        found = narrowing.energies(coefficients, first, vectors)
    else:
        found = blas.energies(coefficients, first, limits, vectors)
    found[:, 0] -= found[:, 1:].sum(axis=1)
    return found


def _fits_lanes(coefficients: Array) -> bool:
    _, size, order = coefficients.shape
    return bool(size * order <= _MOST_COEFFICIENTS_IN_LANES[coefficients.itemsize])
