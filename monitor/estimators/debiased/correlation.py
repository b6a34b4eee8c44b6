"""Step 5: the residuals' mean correlation and the departures from it, each less its noise."""

import numpy as np

from monitor.estimators.debiased.links import MARGIN
from monitor.spectral.arrays import Array


def correlation(residuals: Array, rows: Array, lags: int) -> tuple[Array, Array]:
    """The correlations (F, N, N) and standard deviations (F, N) of `residuals` (F, N, T).

    The noise of a correlation comes from fourth moments, so fat tails are allowed for.
    """
    size = residuals.shape[1]
    pairs, eye = size * (size - 1), np.eye(size)
    norms = np.sqrt(np.vecdot(residuals, residuals))
    unit = residuals * (1 / norms[..., None])
    found, squares = unit @ unit.mT, unit**2
    mean = (_total(found) - size) / pairs

    # To first order, a row moves r by z_j·z_k − r·(z_j² + z_k²)/2. `of_each` sums its square
    # over all rows and pairs, and `of_mean` does the same for the mean correlation.
    by_date = squares.sum(axis=1)
    squared = found**2
    of_each = (
        _total((squares @ squares.mT) * (1 + squared / 2))
        - 2 * _total((found @ unit) * squares * unit)
        + np.vecdot(np.vecdot(squares, squares), squared.sum(axis=-1)) / 2
    )
    moves = (unit.sum(axis=1) ** 2 - by_date) / pairs - mean[:, None] * by_date / size
    of_mean = np.vecdot(moves, moves)
    noise = MARGIN * rows / (rows - lags - 2) * (of_each - pairs * of_mean)

    departures = (found - mean[:, None, None]) * (1 - eye)
    kept = _root_of_signal(_total(departures**2), noise) if size > 2 else np.zeros(len(rows))
    # Keeping no less of the mean than of the departures keeps the matrix positive definite.
    mean *= np.maximum(_root_of_signal(mean**2, of_mean), kept)
    cleaned = eye + mean[:, None, None] * (1 - eye) + kept[:, None, None] * departures
    return cleaned, norms / np.sqrt(rows)[:, None]


def _root_of_signal(seen: Array, noise: Array) -> Array:
    """The factor √(1 − noise/seen), within 0 to 1, that takes the noise out of a sum of squares."""
    return np.sqrt(np.clip(1 - noise / np.maximum(seen, np.finfo(float).tiny), 0, 1))


def _total(matrices: Array) -> Array:
    return np.asarray(matrices.reshape(len(matrices), -1).sum(axis=-1))
