"""A VAR with DCC-GARCH errors (Piazzalunga 2018, chapter 1)."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Literal

import numpy as np

from monitor.estimators.core.context import UNSTABLE, FitContext
from monitor.estimators.core.refitted import REMEMBERED_FITS, Period, Refitted
from monitor.estimators.core.spec import Iterations
from monitor.estimators.dcc.garch import ConvergenceError, Dynamics, fit_dynamics
from monitor.estimators.fit import Fit, Window
from monitor.estimators.impulses import Impulses, Shocks
from monitor.estimators.var.least_squares import fit_var, lagged
from monitor.spectral.arrays import Array
from monitor.spectral.responses import is_stable, responses


class DCC(Refitted):
    """Constant coefficients, and a covariance that moves with every row.

    With the VAR's unscaled responses Ψ_h and the covariance forecasts Σ_t(s), the scaled responses
    are M_h = Ψ_h · M_0(Σ_t(H−h)). The split into bands is an extension of the source.
    """

    kind: Literal["dcc"] = "dcc"
    variance: Literal["garch", "constant"] = "garch"
    correlation: Literal["dynamic", "constant"] = "dynamic"
    iterations: Iterations = 200
    """The most for each optimiser. If one gives up, the period has a constant covariance."""

    def follow(self, period: Period, context: FitContext) -> Callable[[int], Fit]:
        terms, forecasts, blank = self._filter(period, context, context.spec.horizon)

        def fit_at(row: int) -> Fit:
            return replace(
                blank, tables=context.tables(terms @ context.impact(forecasts(row)[::-1]))
            )

        return fit_at

    def impulses(self, window: Window, context: FitContext, shocks: Shocks) -> Impulses:
        """To a shock on the next row, of the size that is forecast for it."""
        period, row = self.period_of(window, context)
        terms, forecasts, _ = self._filter(period, context, shocks.steps)
        return Impulses(terms @ context.impact(forecasts(row)[0])[:, list(shocks.columns)])

    def _filter(
        self, period: Period, context: FitContext, horizon: int
    ) -> tuple[Array, Callable[[int], Array], Fit]:
        """Ψ (H, K, K), a row's covariance forecasts, and the period's flag and statistics."""
        lags, size = context.spec.lags, len(period.scales)
        var = fit_var(period.values[: period.fitted], lags, context.column_names)
        deviations = np.sqrt(np.mean(var.residuals**2, axis=0))
        sample = var.residuals / deviations
        flag, detail = (None, None) if is_stable(var.coefficients) else ("unstable", UNSTABLE)
        dynamics = _remembered(self, sample.tobytes(), size)
        if isinstance(dynamics, ConvergenceError):
            column = dynamics.column
            part = (
                "correlations" if column is None else f"variance of {context.column_names[column]}"
            )
            flag = "fallback"
            detail = (
                f"the {part} could not be fitted on {period.date}, "
                "so the covariance is constant until the next refit"
            )
            dynamics = fit_dynamics(sample, variances=False, correlations=False, iterations=0)

        past, present = lagged(period.values, lags)
        residuals = (present - var.intercept - past @ var.coefficients.T) / deviations
        variances, correlations = dynamics.filter(residuals)
        unscaled = period.scales[:, None] * responses(
            var.coefficients, np.diag(deviations), horizon
        )
        statistics = {"dcc_a": dynamics.reaction, "dcc_b": dynamics.memory}

        def forecasts(row: int) -> Array:
            return dynamics.forecasts(variances[row - lags], correlations[row - lags], horizon)

        return unscaled, forecasts, Fit(None, flag=flag, detail=detail, statistics=statistics)


@lru_cache(REMEMBERED_FITS)
def _remembered(settings: DCC, residuals: bytes, columns: int) -> Dynamics | ConvergenceError:
    try:
        return fit_dynamics(
            np.frombuffer(residuals).reshape(-1, columns),
            variances=settings.variance == "garch",
            correlations=settings.correlation == "dynamic",
            iterations=settings.iterations,
        )
    except ConvergenceError as error:
        return ConvergenceError(error.column)  # A fresh one holds no frames, and so no data.
