"""A day's variance of log returns from the returns within it.

Each estimator takes `returns` of shape (n,) in time order and `day` of shape (n,), which numbers
each return's day from 0, and returns shape (days,).
"""

import numpy as np
from numpy.typing import NDArray

from ingest.track import Values


def realized_variance(returns: Values, day: NDArray[np.intp]) -> Values:
    """Σ rᵢ². Andersen, Bollerslev, Diebold and Labys (2001)."""
    return np.bincount(day, returns**2).astype(np.float64)


def bipower_variation(returns: Values, day: NDArray[np.intp]) -> Values:
    """(π/2) Σ |rᵢ| |rᵢ₋₁|, which a lone jump barely moves. Barndorff-Nielsen, Shephard (2004)."""
    products = np.zeros_like(returns)
    products[1:] = np.abs(returns[1:] * returns[:-1]) * (day[1:] == day[:-1])
    return np.bincount(day, np.pi / 2 * products).astype(np.float64)
