"""The largest root of a large VAR, without all the eigenvalues of its companion matrix."""

import numpy as np

from monitor.spectral.arrays import Array
from monitor.spectral.responses import largest_root

_STEPS = (24, 48, 96)
"""The steps after which convergence is tested. Each test costs a small eigenvalue problem."""
_CONVERGED = 1e-11
"""The residual at which a root counts as known."""
_SAFETY = 3
"""A root counts as below the limit if it is so by this many residuals."""


def largest_root_from(coefficients: Array, least: float) -> float:
    """The largest modulus among the roots of a VAR (K, pK), or `least` if that is more.

    Arnoldi's iteration finds the outermost roots first. It stops once the largest is known, or is
    below `least` by several times its residual. If neither happens, all eigenvalues are computed.
    """
    size, order = coefficients.shape
    most = min(_STEPS[-1], order)
    basis, projected = np.empty((most + 1, order)), np.zeros((most + 1, most))
    start = np.sin(np.arange(1.0, order + 1) ** 2)  # Any vector without a pattern will do.
    basis[0] = start / np.linalg.norm(start)
    for step in range(1, most + 1):
        vector = np.concatenate([coefficients @ basis[step - 1], basis[step - 1, :-size]])
        for _ in range(2):  # Gram-Schmidt needs a second pass to stay orthogonal in rounding.
            parts = basis[:step] @ vector
            vector -= parts @ basis[:step]
            projected[:step, step - 1] += parts
        projected[step, step - 1] = norm = np.sqrt(vector @ vector)
        if step in _STEPS or norm < _CONVERGED:
            values, vectors = np.linalg.eig(projected[:step, :step])
            moduli, residuals = np.abs(values), norm * np.abs(vectors[-1])
            top = moduli.argmax()
            if residuals[top] < _CONVERGED or moduli[top] + _SAFETY * residuals[top] < least:
                return max(float(moduli[top]), least)
        basis[step] = vector / norm
    return max(float(largest_root(coefficients)), least)
