"""The elastic net on correlations, compiled.

Coordinate descent finds which coefficients are zero and the signs of the others. Those then solve
a linear system, so the result is exact and does not depend on the order of the series.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.spectral.arrays import Array
from monitor.spectral.compiled import compiled

_ROUNDS = 10_000
"""The most rounds of descent for one penalty. An equation that needs more has not converged."""
_SLACK = 1e-12
"""A zero coefficient is optimal if its gradient exceeds the penalty by no more than this
rounding."""
_WORSE_IN_A_ROW = 6
"""To save time, no smaller penalty is tried once this many in a row have not lowered the BIC.
Chosen, not tuned."""


@compiled
def best_of_paths(among: Array, towards: Array, penalties: Array, alpha: float, rows: int) -> Array:
    """(K, k) standardised slopes, each equation's at the best of its `penalties` by BIC.

    `among` (k, k) and `towards` (K, k) are the regressors' correlations with each other and with
    the targets. The penalties descend. An equation that does not converge is NaN.
    """
    best = np.full(towards.shape, np.nan)
    for equation in range(len(towards)):
        target, slopes = towards[equation], np.zeros(len(among))
        least, worse = np.inf, 0
        for penalty in penalties[equation]:
            freedom = _minimise(among, target, penalty * alpha, penalty * (1 - alpha), slopes)
            if freedom < 0 or worse == _WORSE_IN_A_ROW or (least < np.inf and 2 * freedom > rows):
                break
            left = 1 - np.dot(slopes, 2 * target - np.dot(among, slopes))
            score = rows * np.log(max(left, 1e-300)) + freedom * np.log(rows)
            worse += 1
            if score < least:
                least, worse, best[equation] = score, 0, slopes
    return best


@compiled
def _minimise(among: Array, target: Array, l1: float, l2: float, slopes: Array) -> float:
    """Move `slopes` to the optimum. Returns its degrees of freedom, or −1 if it was not reached."""
    gradient = target - np.dot(among, slopes)
    for _ in range(_ROUNDS):
        for _ in range(3):
            for k in range(len(slopes)):
                pull = gradient[k] + slopes[k]
                step = np.sign(pull) * max(abs(pull) - l1, 0.0) / (1 + l2) - slopes[k]
                if step != 0:
                    slopes[k] += step
                    for other in range(len(slopes)):
                        gradient[other] -= step * among[k, other]
        active = np.flatnonzero(slopes)
        inverse = _inverse_factor(among, active, l2)
        wanted = target[active] - l1 * np.sign(slopes[active])
        exact = np.dot(np.dot(inverse, wanted), inverse) if len(active) else wanted
        if not np.isfinite(exact).all():
            continue
        # Move towards the exact solution until a sign would change. That cannot raise the loss.
        share, stop = 1.0, -1
        now = slopes[active]
        for at in range(len(active)):
            if l1 > 0 and exact[at] * now[at] < 0 and now[at] / (now[at] - exact[at]) < share:
                share, stop = now[at] / (now[at] - exact[at]), at
        for at in range(len(active)):
            slopes[active[at]] = 0.0 if at == stop else (1 - share) * now[at] + share * exact[at]
        gradient = target - np.dot(among, slopes)
        if stop < 0 and not ((slopes == 0) & (np.abs(gradient) > l1 + _SLACK)).any():
            return float(len(active) - l2 * (inverse**2).sum())
    return -1.0


@compiled
def _inverse_factor(among: Array, active: NDArray[np.int64], ridge: float) -> Array:
    """L⁻¹, where LL′ is the active block with `ridge` on its diagonal; NaN if that is singular."""
    count = len(active)
    lower, inverse = np.zeros((count, count)), np.zeros((count, count))
    for i in range(count):
        for j in range(i + 1):
            cell = among[active[i], active[j]] + (ridge if i == j else 0.0)
            for k in range(j):
                cell -= lower[i, k] * lower[j, k]
            lower[i, j] = cell / lower[j, j] if j < i else np.sqrt(cell)
        inverse[i, i] = 1.0
        for j in range(i):
            for k in range(j + 1):
                inverse[i, k] -= lower[i, j] * inverse[j, k]
        for k in range(i + 1):
            inverse[i, k] /= lower[i, i]
    return inverse
