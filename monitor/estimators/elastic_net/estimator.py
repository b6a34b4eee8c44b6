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
_PATH = np.geomspace(1, 1e-3, 25)
"""The penalties that are tried, as shares of the least that leaves an equation empty."""
_LEAST_L1 = 0.01
"""No ridge penalty does that, so its path begins where this ratio's would."""


class ElasticNet(WindowedVAR):
    """Each equation minimises RSS/2n + λα Σ s_k|a_k| + λ(1 − α)/(2s_y) Σ s_k²a_k², as glmnet does.

    The s are standard deviations over the last `window` rows, and the intercept is free. It takes
    more series than least squares can. Only the lags are penalised, not the covariance.

    >>> from monitor import table
    >>> from monitor.api.samples import three_banks
    >>> lasso = table(three_banks(), ElasticNet(penalty=0.05, l1_ratio=1))
    >>> lasso["all"].shape
    (3, 3)
    """

    kind: Literal["elastic_net"] = "elastic_net"
    penalty: Annotated[float, Field(ge=0)] | Literal["bic"] = "bic"
    """λ, in the units of the series; or for each equation, the one with the least BIC."""
    l1_ratio: Annotated[float, Field(ge=0, le=1)] = 0.5
    """α: 1 is the lasso, and 0 is ridge."""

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
