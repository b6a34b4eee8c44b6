"""Connectedness as shares of R² (Naeem et al. 2024; Balli et al. 2023)."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from monitor.estimators.core import limits
from monitor.estimators.core.context import FitContext
from monitor.estimators.core.windowed import Windowed
from monitor.estimators.fit import Fit, Window
from monitor.estimators.protocol import Capabilities
from monitor.estimators.var.least_squares import COLLINEAR, collinear
from monitor.spectral.arrays import Array


class R2(Windowed):
    """Connectedness as shares of each series' R² on the others' values and on all lags.

    Let R be the regressors' correlations, r their correlations with the target, and G = R^½. Then
    regressor k gets 100·Σ_j G[k,j]²·(G⁻¹r)_j² percent (Genizi 1993; Naeem et al. 2024; Balli et
    al. 2023). A row adds up to 100·R², and its diagonal cell is due to its own lags. The bands are
    not of frequencies: they are always `contemporaneous` and `lagged`. There is no interval.

    Parameters
    ----------
    window : int, default 300 (156 for weekly data, 60 for monthly and mixed)
        The rows of each fit, lags included. The first estimate is at this row.
    lags : int, optional
        The number of lags, which may be 0. It overrides that of the system, or of the call to
        `estimate`.
    horizon : int, optional
        It has no effect, because nothing is forecast.

    Examples
    --------
    >>> from spillwatch import R2, table
    >>> from monitor.api.samples import three_banks
    >>> table(three_banks(), R2(lags=0)).bands
    ['contemporaneous', 'lagged', 'all']
    """

    kind: Literal["r2"] = "r2"
    lags: Annotated[int, Field(ge=0, le=limits.LAGS)] | None = None

    fewest_lags: ClassVar[int] = 0
    fixed_spec: ClassVar[Mapping[str, Any]] = {
        "bands": {"contemporaneous": 2, "lagged": math.inf},  # The edges only keep their order.
        "band_unit": "half_cycle",
        "grid": "exact",
        "horizon": 1,
        "identification": "generalized",
    }

    def capabilities(self) -> Capabilities:
        spans = ("the same {unit}", "earlier {unit}s")
        return Capabilities("window", has_responses=False, band_spans=spans)

    def fit(self, window: Window, context: FitContext) -> Fit:
        lags, (rows, size) = context.spec.lags, window.values.shape
        columns = np.hstack([window.values[lags - lag : rows - lag] for lag in range(lags + 1)])
        correlations = np.atleast_2d(np.corrcoef(columns, rowvar=False))
        left = np.diagonal(np.linalg.qr(correlations, mode="r"))
        if not (np.abs(left) > COLLINEAR).all():
            raise collinear(context.column_names[int(np.abs(left).argmin()) % size])
        starts = np.cumsum([0, *window.widths])
        parts = np.zeros((len(window.names), len(correlations)))
        for series, width in enumerate(window.widths):
            own = np.arange(starts[series], starts[series] + width)
            others = np.delete(np.arange(len(correlations)), own)
            among, towards = correlations[np.ix_(others, others)], correlations[np.ix_(others, own)]
            parts[series, others] = _shares(among, towards).mean(axis=1)
        by_lag = np.add.reduceat(parts.reshape(-1, lags + 1, size), starts[:-1], axis=2)
        return Fit(np.array([by_lag[:, 0], by_lag[:, 1:].sum(axis=1)]))


def _shares(among: Array, towards: Array) -> Array:
    """(k, targets) in percent."""
    values, vectors = np.linalg.eigh(among)
    root = (vectors * np.sqrt(values)) @ vectors.T
    weights = (vectors / np.sqrt(values)) @ (vectors.T @ towards)
    return np.asarray(100 * root**2 @ weights**2)
