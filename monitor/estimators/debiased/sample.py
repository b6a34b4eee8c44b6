"""Step 1: the rows, weighed, centred and in units of each series' own shocks.

In all steps, an array's first axis holds F independent fits of N series with p lags on T rows. Each
row is multiplied by the square root of its weight here, so that no later step needs the weights.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.spectral.arrays import Array

_JITTER = 1e-13
"""It is added to the variance of each lag, so that collinear lags still have a Cholesky factor."""
_NO_SHOCKS = 1e-10
"""A series has no shocks if its own lags leave less than this share of its variance."""


class NoShocksError(Exception):
    """A column follows from its own past, or is constant, in the rows that have weight."""

    def __init__(self, column: int) -> None:
        super().__init__(column)
        self.column = column


@dataclass(frozen=True)
class Sample:
    """The rows of F regressions, weighted, centred and scaled."""

    rows: Array
    """(F,) the effective number of rows, (Σw)² / Σw²."""
    units: Array
    """(F, N) the standard deviation of each series' shocks, in the data's units."""
    present: Array
    """(F, N, T)"""
    past: Array
    """(F, N, p, T) each series' lags."""
    own_products: Array
    """(F, N, p, p) the cross-products of those lags."""
    whitening: Array
    """(F, N, p, p) the inverse Cholesky factor, which makes a series' lags uncorrelated."""
    white_past: Array
    """(F, N, p, T) the uncorrelated lags, with unit variance."""
    shocks: Array
    """(F, N, T) the residuals of each series' own autoregression."""

    @classmethod
    def of(cls, windows: Array, weights: Array) -> Self:
        """From `windows` (F, N, T + p) and `weights` (F, T) in any scale, both oldest first."""
        length = weights.shape[-1]
        lags = windows.shape[-1] - length
        shares = weights / weights.sum(axis=-1, keepdims=True)
        rows = 1 / np.vecdot(shares, shares)
        windows = windows - windows.mean(axis=-1, keepdims=True)
        scales = np.sqrt(np.vecdot(windows, windows) / windows.shape[-1])
        windows *= 1 / scales[..., None]

        shifted = sliding_window_view(windows, length, axis=-1)[:, :, ::-1]
        both = np.subtract(shifted, np.vecdot(shifted, shares[:, None, None])[..., None], order="C")
        both *= np.sqrt(shares * rows[:, None])[:, None, None]
        present, past = both[:, :, 0], both[:, :, 1:]
        per_row = rows[:, None, None, None]
        products = np.vecdot(past[:, :, None], past[:, :, :, None]) + _JITTER * per_row * np.eye(
            lags
        )
        whitening = np.linalg.inv(np.linalg.cholesky(products / per_row))
        white = whitening @ past
        slopes = np.vecdot(white, present[:, :, None])[:, :, None] / per_row
        shocks = present - (slopes @ white)[:, :, 0]
        variances = np.vecdot(shocks, shocks) / rows[:, None]
        if not (sound := (variances > _NO_SHOCKS).all(axis=0)).all():
            raise NoShocksError(int(sound.argmin()))

        units = np.sqrt(variances)[..., None]
        both *= 1 / units[..., None]  # `present` and `past` are views of it.
        shocks *= 1 / units
        return cls(
            rows,
            units[..., 0] * scales,
            present,
            past,
            products / variances[..., None, None],
            whitening * units[..., None],
            white,
            shocks,
        )

    @property
    def size(self) -> int:
        return int(self.past.shape[1])

    @property
    def lags(self) -> int:
        return int(self.past.shape[2])
