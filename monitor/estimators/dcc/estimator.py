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
    """A VAR with constant coefficients, and a covariance that moves with every row.

    Each residual has a GARCH(1,1) variance, and their correlations are Engle's (2002) dynamic
    conditional correlations. With the VAR's unscaled responses Ψ_h and the covariance forecasts
    Σ_t(s), the responses are M_h = Ψ_h·M_0(Σ_t(H−h)) (Piazzalunga 2018, chapter 1). The split into
    bands is spillwatch's extension. The statistics `dcc_a` and `dcc_b` are the correlations'
    reaction and memory. There is no interval.

    Parameters
    ----------
    variance : {"garch", "constant"}, default "garch"
        The model of each residual's variance.
    correlation : {"dynamic", "constant"}, default "dynamic"
        The model of their correlations.
    iterations : int, default 200
        The most iterations of each optimiser. If one fails, the dates up to the next refit have a
        constant covariance and the flag `fallback`.
    window : int, default 1000 (520 for weekly data, 240 for monthly and mixed)
        The most rows in a fit.
    min_window : int, default 250 (156 for weekly data, 120 for monthly and mixed)
        The row of the first estimate. The fitted rows grow from there to `window`.
    refit : {"month", "quarter", "year"}, default "quarter" ("year" for monthly and mixed data)
        The parameters are fitted again on the first row of each such calendar period.
    lags : int, optional
        The order of the VAR. It overrides that of the system, or of the call to `estimate`.
    horizon : int, optional
        The number of response terms, in rows. It overrides in the same way. If neither is given
        it is 10, because distant forecasts say little about the present.

    Examples
    --------
    >>> from spillwatch import DCC, estimate
    >>> from monitor.api.samples import three_banks
    >>> result = estimate(three_banks(), DCC(min_window=395))
    >>> len(result.total), list(result.statistics)
    (6, ['dcc_a', 'dcc_b'])
    """

    kind: Literal["dcc"] = "dcc"
    variance: Literal["garch", "constant"] = "garch"
    correlation: Literal["dynamic", "constant"] = "dynamic"
    iterations: Iterations = 200

    def follow(self, period: Period, context: FitContext) -> Callable[[int], Fit]:
        terms, forecasts, blank = self._filter(period, context, context.spec.horizon)

        def fit_at(row: int) -> Fit:
            return replace(
                blank, tables=context.tables(terms @ context.impact(forecasts(row)[::-1]))
            )

        return fit_at

    def impulses(self, window: Window, context: FitContext, shocks: Shocks) -> Impulses:
        """The responses to a shock on the next row, of the size that is forecast for it."""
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
        # The caught error's traceback would keep the data in the cache, so a new one is stored.
        return ConvergenceError(error.column)
