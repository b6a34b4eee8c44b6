"""A VAR by penalised least squares (Gabauer, Gupta, Marfatia and Miller 2024)."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from monitor.estimators.core.context import FitContext
from monitor.estimators.core.spec import Spec
from monitor.estimators.core.windowed import WindowedVAR
from monitor.estimators.fit import FitError
from monitor.estimators.protocol import Capabilities, EstimationError
from monitor.estimators.var.least_squares import check_window, collinear, lagged
from monitor.spectral.arrays import Array

_FEWEST_ROWS = 20
"""The shortest window, lags aside, since the penalty alone sets no limit. Chosen, not tuned."""
_PATH = np.geomspace(1, 1e-3, 25)
"""The penalties that are tried, as shares of the smallest one that sets every slope to zero.
Chosen, not tuned: for the lasso, each is three quarters of the one before."""
_LEAST_L1 = 0.01
"""No ridge penalty sets a slope to zero, so a smaller `l1_ratio` takes the path of this one."""


class ElasticNet(WindowedVAR):
    """A VAR by penalised least squares on the last `window` rows, which can take many series.

    As in glmnet, each equation minimises RSS/2n + λ·α·Σ s_k·|a_k| + λ·(1 − α)/(2s_y)·Σ s_k²·a_k²
    (Gabauer, Gupta, Marfatia and Miller 2024). The a are its lag coefficients, the s are standard
    deviations over the window, and the intercept is free. The covariance is not penalised, so
    chance correlations still count as spillover. There is no interval.

    Parameters
    ----------
    penalty : float or "bic", default "bic"
        λ, in the units of the series. "bic" takes for each equation the one with the least BIC,
        out of 25.
    l1_ratio : float, default 0.5
        α, from 0 for ridge regression to 1 for the lasso.
    window : int, default 300 (156 for weekly data, 60 for monthly and mixed)
        The rows of each fit, lags included. The first estimate is at this row.
    lags : int, optional
        The order of the VAR. It overrides that of the system, or of the call to `estimate`.
    horizon : int, optional
        The number of response terms, in rows. It overrides in the same way.

    Examples
    --------
    >>> from spillwatch import ElasticNet, table
    >>> from monitor.api.samples import three_banks
    >>> lasso = table(three_banks(), ElasticNet(penalty=0.05, l1_ratio=1))
    >>> lasso.total.round().to_dict()
    {'transitory': 8.0, 'persistent': 26.0, 'all': 34.0}
    """

    kind: Literal["elastic_net"] = "elastic_net"
    penalty: Annotated[float, Field(ge=0)] | Literal["bic"] = "bic"
    l1_ratio: Annotated[float, Field(ge=0, le=1)] = 0.5

    def capabilities(self) -> Capabilities:
        return Capabilities("window", slow_floor=True, unit_free=self.penalty in ("bic", 0))

    def check(self, spec: Spec, columns: int) -> None:
        if self.penalty == 0 or spec.identification == "cholesky":
            check_window(self.window, columns, spec.lags)
        elif self.window < (needed := _FEWEST_ROWS + spec.lags):
            raise EstimationError(f"window = {self.window} is too short: use at least {needed}")

    def parameters(self, values: Array, context: FitContext) -> tuple[Array, Array]:
        from monitor.estimators.elastic_net.descent import best_of_paths

        both = np.hstack(lagged(values, context.spec.lags))
        both -= both.mean(axis=0)
        rows, order = len(both), both.shape[1] - values.shape[1]
        products = both.T @ both / rows
        scales = np.sqrt(np.diagonal(products))
        if not scales.all():
            raise collinear(context.column_names[int(scales.argmin()) % values.shape[1]])
        correlations = products / np.outer(scales, scales)
        among, towards = correlations[:order, :order].copy(), correlations[order:, :order].copy()
        if self.penalty == "bic":
            emptying = np.abs(towards).max(axis=1) / max(self.l1_ratio, _LEAST_L1)
            steps = _PATH ** (1 + np.log(max(self.l1_ratio, _LEAST_L1)) / np.log(_PATH[-1]))
            penalties = np.outer(emptying, steps)
        else:
            penalties = self.penalty / scales[order:, None]
        slopes = best_of_paths(among, towards, penalties, self.l1_ratio, rows)
        if np.isnan(slopes).any():
            raise FitError("not_converged", "a penalised regression did not settle")
        slopes *= scales[order:, None] / scales[:order]
        residuals = both[:, order:] - both[:, :order] @ slopes.T
        return slopes, residuals.T @ residuals / rows
