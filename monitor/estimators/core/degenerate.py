"""Find the series that no estimator can use: constant ones, and copies of one another."""

from collections.abc import Sequence

import numpy as np

from monitor.estimators.fit import Fit
from monitor.spectral.arrays import Array

_PRECHECK_ROWS = 12
"""The rows of the quick first check. The number affects speed and was chosen, not tuned: sound data
is hardly ever constant or collinear over so many rows."""
_ROUNDING = 1e-12
"""The relative difference that counts as rounding error. It was chosen to lie a few orders of
magnitude above the precision of a double."""


def degenerate_rows(
    values: Array, rows: Sequence[int], span: int, names: Sequence[str]
) -> dict[int, Fit]:
    """A flagged fit for each of `rows` whose last `span` rows of `values` (T, K) are degenerate.

    The fits are by row, and `names` gives the series of each column. What holds over a whole window
    also holds over its last few rows. So those are checked first, which clears nearly every date,
    and only the remaining dates are checked in full.
    """
    recent = np.asarray(rows)[:, None] - np.arange(min(_PRECHECK_ROWS, span))
    flat, copies = _degenerate(values[np.maximum(recent, 0)], slack=1e-6)
    suspects = np.asarray(rows)[flat.any(axis=1) | copies.any(axis=(1, 2))].tolist()
    found = {row: diagnose(values[max(0, row + 1 - span) : row + 1], names) for row in suspects}
    return {row: fit for row, fit in found.items() if fit}


def diagnose(window: Array, names: Sequence[str]) -> Fit | None:
    """A flagged fit if a `window` (T, K) is degenerate, or else None. `names` label its columns."""
    flat, copies = _degenerate(window, slack=_ROUNDING)
    if flat.any():
        constant = list(dict.fromkeys(names[column] for column in np.flatnonzero(flat).tolist()))
        verb = "is" if len(constant) == 1 else "are"
        detail = f"{', '.join(constant)} {verb} constant over {len(window)} rows"
        return Fit(None, flag="constant_series", detail=f"{detail}: check the data or leave it out")
    if copies.any():
        first, second = (names[column] for column in np.argwhere(copies)[0])
        pair = f"two weeks of {first}" if first == second else f"{first} and {second}"
        detail = f"{pair} are identical, up to units, over {len(window)} rows: leave one out"
        return Fit(None, flag="collinear_series", detail=detail)
    return None


def _degenerate(windows: Array, slack: float) -> tuple[Array, Array]:
    """Which columns of (…, T, K) are constant, and which pairs are perfectly correlated."""
    mean = windows.mean(axis=-2, keepdims=True)
    centred = windows - mean
    products = centred.mT @ centred
    spread = np.sqrt(np.diagonal(products, axis1=-2, axis2=-1))
    flat = spread <= _ROUNDING * np.sqrt(windows.shape[-2]) * np.abs(mean[..., 0, :])
    perfect = np.abs(products) >= (1 - slack) * spread[..., :, None] * spread[..., None, :]
    return flat, np.triu(perfect, 1)
