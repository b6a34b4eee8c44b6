"""A value for a hole, from the series' own past and the other series' news. No I/O.

The best guess alone would be smoother, and more like the other series, than real values are, which
invents connectedness. Carrying the last value forward dilutes it. So a fill is the best guess plus
noise of the size of that guess's past errors:

1. Each series' *news* is its value less what its last value and its last week's mean predict.
2. The missing series' news is regressed on the others' news of the same row, and what is left on
   their news of the row before. Both are ridge regressions whose penalty is chosen by generalised
   cross-validation, so unrelated series contribute next to nothing.
3. The noise is a random mix of the regression's residuals. All series use one mix on a date, so
   those that are missing together keep whatever tie they have, and gain none.

Only observed values are learned from, so a revision changes no fill beyond `ROWS` rows after it.
"""

from datetime import date
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from monitor.service.panels.periods import Values
from storage.members import Mask

ROWS = 250
"""The rows that a fill learns from: a year. Like the other constants here it was chosen and not
tuned. `make study-holes` checks them together, on 11 US banks and on simulated series."""
_WEEK = 5
MEMORY = ROWS + _WEEK
_FEWEST_ROWS = 20
"""With fewer observed rows than this, a fill is the series' mean plus noise."""
_PENALTIES = np.logspace(-3, 4, 29)
"""Per row, for regressors of unit variance. They run from next to none to next to no fit."""
_STREAM = 0xF111
"""Any number would do. It keeps these draws apart from an estimator's of the same seed and date."""


class Filler:
    """Fills the holes of one row.

    Parameters
    ----------
    others
        (T+1, P) the members' observed values up to and including this row, with NaN for none.
    day, seed
        The row's date and the system's seed, which together seed the noise.
    """

    def __init__(self, others: Values, day: date, seed: int) -> None:
        self._others = others
        self._mix = np.random.default_rng([seed, day.toordinal(), _STREAM]).standard_normal(ROWS)

    def fill(self, history: Values, observed: Mask, own: int | None) -> float:
        """A value for one series on this row.

        Parameters
        ----------
        history
            (T,) its values on the rows before, including earlier fills.
        observed
            (T,) which of those are its own.
        own
            Its column among the others, if it is one of them.
        """
        known = np.where(observed, history, np.nan)
        rows = np.flatnonzero(observed[-ROWS:]) + max(len(history) - ROWS, 0)
        if not len(rows):
            return float(history[-1])
        if len(rows) < _FEWEST_ROWS:
            mean = known[rows].mean()
            return float(mean + self._noise(known[rows] - mean, len(history) - rows))

        news, mean, slopes = _news(np.append(known, np.nan)[:, None])
        recent = history[-_WEEK:] - mean[0]
        guess = mean[0] + slopes[0, 0] * recent[-1] + slopes[0, 1] * np.nanmean(recent)
        errors, theirs = news[rows, 0], self._standardised_news
        usable = np.arange(theirs.shape[1]) != own
        for lag, columns in enumerate((~np.isnan(self._others[-1]) & usable, usable)):
            if columns.any():
                past = np.ascontiguousarray(theirs[np.maximum(rows - lag, 0)][:, columns])
                coefficients, errors = _ridge(past, errors)
                guess += theirs[-1 - lag, columns] @ coefficients
        return float(guess + self._noise(errors, len(history) - rows))

    @cached_property
    def _standardised_news(self) -> Values:
        news, _, _ = _news(self._others)
        counts = np.maximum((~np.isnan(self._others[:-1])).sum(axis=0), 1)
        scales = np.sqrt((news[:-1] ** 2).sum(axis=0) / counts)
        standard: Values = news / np.where(scales > 0, scales, np.inf)
        return standard

    def _noise(self, errors: Values, ages: NDArray[np.intp]) -> float:
        return float(errors @ self._mix[ages - 1] / np.sqrt(len(errors)))


def _news(values: Values) -> tuple[Values, Values, Values]:
    """News (T, P), zero where there is no value; means (P,); and slopes (P, 2).

    The last row is left out of the fit. In the regressors, a hole takes the value before it.
    """
    known = ~np.isnan(values)
    mean = np.nansum(values[:-1], axis=0) / np.maximum(known[:-1].sum(axis=0), 1)
    centred = np.where(known, values - mean, 0)
    latest = np.maximum.accumulate(np.where(known, np.arange(len(values))[:, None], 0), axis=0)
    carried = np.vstack([np.zeros((_WEEK, len(mean))), np.take_along_axis(centred, latest, axis=0)])
    lags = [carried[_WEEK - lag : len(carried) - lag] for lag in range(1, _WEEK + 1)]
    past = np.stack([lags[0], sum(lags) / _WEEK], axis=-1) * known[..., None]
    products = np.einsum("tpi,tpj->pij", past[:-1], past[:-1])
    targets = np.einsum("tpi,tp->pi", past[:-1], centred[:-1])
    slopes = (np.linalg.pinv(products, hermitian=True) @ targets[..., None])[..., 0]
    return centred - (past * slopes).sum(axis=-1), mean, slopes


def _ridge(regressors: Values, target: Values) -> tuple[Values, Values]:
    """Coefficients, and residuals that are scaled up to the size of errors out of the sample."""
    rows, columns = regressors.shape
    wide = columns >= rows
    squares, vectors = np.linalg.eigh(
        regressors @ regressors.T if wide else regressors.T @ regressors
    )
    kept = squares > 1e-9 * rows
    squares, vectors = squares[kept], vectors[:, kept]
    basis = vectors if wide else regressors @ vectors / np.sqrt(squares)
    loadings = basis.T @ target
    shares = squares / (squares + rows * _PENALTIES[:, None])
    left = 1 - shares.sum(axis=1) / rows
    residual_squares = target @ target - (shares * (2 - shares)) @ loadings**2
    # Cross-validation is unreliable for a fit that nearly interpolates.
    best = np.where(left > 0.25, residual_squares / left**2, np.inf).argmin()
    fitted = shares[best] * loadings
    return regressors.T @ (basis @ (fitted / squares)), (target - basis @ fitted) / left[best]
