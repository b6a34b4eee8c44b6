"""A day's variance of log returns from its open, high, low and close.

Each estimator takes positive prices of shape (days,) and returns shape (days,). None sees the
move overnight, and none changes when all of a day's prices are scaled for a split or a dividend.
"""

from collections.abc import Callable

import numpy as np

from ingest.track import Values


def parkinson(high: Values, low: Values) -> Values:
    """ln(H/L)² / (4 ln 2). Parkinson (1980)."""
    variance: Values = np.log(high / low) ** 2 / (4 * np.log(2))
    return variance


def garman_klass(opening: Values, high: Values, low: Values, close: Values) -> Values:
    """½ ln(H/L)² − (2 ln 2 − 1) ln(C/O)². Garman and Klass (1980), the practical form."""
    variance: Values = (
        np.log(high / low) ** 2 / 2 - (2 * np.log(2) - 1) * np.log(close / opening) ** 2
    )
    return variance


def rogers_satchell(opening: Values, high: Values, low: Values, close: Values) -> Values:
    """ln(H/C) ln(H/O) + ln(L/C) ln(L/O), unbiased under drift. Rogers and Satchell (1991)."""
    upper = np.log(high / close) * np.log(high / opening)
    variance: Values = upper + np.log(low / close) * np.log(low / opening)
    return variance


ESTIMATORS: dict[str, tuple[Callable[..., Values], tuple[str, ...]]] = {
    "parkinson": (parkinson, ("high", "low")),
    "garman_klass": (garman_klass, ("open", "high", "low", "close")),
    "rogers_satchell": (rogers_satchell, ("open", "high", "low", "close")),
}
"""Each estimator with the prices that it takes, in order."""
