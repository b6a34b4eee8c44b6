"""The filter of R's ConnectednessApproach, step for step, compiled."""

import numpy as np
from numpy.typing import NDArray

from monitor.spectral.arrays import Array
from monitor.spectral.compiled import compiled

_SQUARINGS = 24
"""It decides every root but those within about 10⁻⁶ of the unit circle; see `_explodes`."""
_ROWS_BETWEEN_SYMMETRISING = 16
"""Forgetting magnifies any asymmetry that rounding leaves in P, by 1/κ₁ a row. At the smallest κ₁,
0.8, that is a factor of 36 over this many rows."""


@compiled
def centre(values: Array, level: Array, keeps: float) -> Array:
    """x_t = y_t − m_t, with m_1 = `level` and m_t = keeps · m_(t−1) + (1 − keeps) y_(t−1)."""
    centred, mean = np.empty(values.shape), level.copy()
    for t in range(len(values)):
        for i in range(len(mean)):
            centred[t, i] = values[t, i] - mean[i]
            mean[i] += (1 - keeps) * centred[t, i]
    return centred


@compiled
def run(
    x: Array, slopes: Array, covariance: Array, spread: Array,
    kappa1: float, kappa2: float, wanted: NDArray[np.int64],
) -> tuple[Array, Array]:  # fmt: skip
    """The reported coefficients and S on the ascending rows `wanted` of x (T, K).

    `slopes` (K, pK), `covariance` S and `spread` P (K²p, K²p) are the prior. With W = I ⊗ z′ for
    the lags z, a row gives u = x − Cz from the last candidate C, S ← κ₂S + (1 − κ₂)uu′, P ← P/κ₁,
    and the usual update of the state b to a new candidate. An explosive candidate is not reported,
    and b shrinks by 1% instead.
    """
    size, order = slopes.shape
    lags, states = order // size, size * order
    state, candidate, reported = slopes.copy(), slopes.copy(), slopes.copy()
    s, p, z, u = covariance.copy(), spread.copy(), np.zeros(order), np.empty(size)
    gains, change = np.empty((size, states)), np.empty((states, states))
    all_slopes, all_s = np.empty((len(wanted), size, order)), np.empty((len(wanted), size, size))
    done = 0
    for t in range(1, len(x)):
        for lag in range(lags if t >= lags else 0):
            z[lag * size : (lag + 1) * size] = x[t - 1 - lag]
        weight = (1 - kappa2) * (1.0 if t > lags else 0.1)
        for i in range(size):
            u[i] = x[t, i] - (np.dot(candidate[i], z) if t > lags else 0.0)
        for i in range(size):
            for j in range(size):
                s[i, j] = kappa2 * s[i, j] + weight * (u[i] * u[j])
        if t >= lags:
            widening = 1 / kappa1 if t > lags else 1.0
            _whitened_gains(p, s, z, widening, x[t], state, gains, u)
            candidate = state + np.dot(u, gains).reshape(size, order)
            np.dot(gains.T, gains, change)
            for i in range(states):
                for j in range(states):
                    p[i, j] = widening * p[i, j] - change[i, j]
            if t % _ROWS_BETWEEN_SYMMETRISING == 0:
                for i in range(states):
                    for j in range(i):
                        p[i, j] = p[j, i]
            if _explodes(candidate):
                state = 0.99 * state
            else:
                state, reported = candidate, candidate
        if t == wanted[done]:
            all_slopes[done], all_s[done] = reported, s
            done += 1
    return all_slopes, all_s


@compiled
def _whitened_gains(
    p: Array, s: Array, z: Array, widening: float, now: Array, state: Array,
    gains: Array, innovation: Array,
) -> None:  # fmt: skip
    """With LL′ = S + WPW′: fill `gains` with L⁻¹WP, and `innovation` with L⁻¹(x − Wb)."""
    size, order = state.shape
    lower = np.empty((size, size))
    for i in range(size):
        np.dot(widening * z, p[i * order : (i + 1) * order], gains[i])
        for j in range(i + 1):
            lower[i, j] = s[i, j] + np.dot(gains[i, j * order : (j + 1) * order], z)
    for i in range(size):
        innovation[i] = now[i] - np.dot(state[i], z)
        for j in range(i + 1):
            for k in range(j):
                lower[i, j] -= lower[i, k] * lower[j, k]
            lower[i, j] = lower[i, j] / lower[j, j] if j < i else np.sqrt(lower[i, i])
        for j in range(i):
            innovation[i] -= lower[i, j] * innovation[j]
            for k in range(size * order):
                gains[i, k] -= lower[i, j] * gains[j, k]
        innovation[i] /= lower[i, i]
        for k in range(size * order):
            gains[i, k] /= lower[i, i]


@compiled
def _explodes(slopes: Array) -> bool:
    """Whether a root exceeds 1, from repeated squares of the companion matrix.

    A power of norm under 1 rules that out, and a trace over the order proves it. What is left open
    after 2²⁴ steps lies within about 10⁻⁶ of the unit circle.
    """
    size, order = slopes.shape
    power = np.zeros((order, order))
    power[:size] = slopes
    for i in range(size, order):
        power[i, i - size] = 1.0
    for _ in range(_SQUARINGS):
        power = np.dot(power, power)
        norm = np.dot(power.ravel(), power.ravel())
        if norm < 1:
            return False
        if not (abs(np.trace(power)) <= order and norm < 1e100):
            return True
    return False
