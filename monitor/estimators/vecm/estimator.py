"""Connectedness of cointegrated levels (Baruník and Křehlík 2016, 2.4)."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from monitor.estimators.core.context import FitContext
from monitor.estimators.core.panel import Frequency
from monitor.estimators.core.spec import Rows, Spec
from monitor.estimators.fit import Fit, FitError, Window
from monitor.estimators.protocol import Capabilities, EstimationError, Estimator
from monitor.estimators.var.least_squares import check_window, fit_var, rows_needed
from monitor.estimators.vecm.johansen import (
    MOST_TESTED_SERIES,
    Deterministic,
    ErrorCorrection,
    johansen,
)
from monitor.spectral.arrays import Array
from monitor.spectral.responses import largest_root, responses, standardise

_UNIT_ROOT = 1 + 1e-6
"""The common trends have roots of exactly 1. Only a root beyond their rounding is explosive."""


class VECM(Estimator):
    """An error-correction model of cointegrated levels, on the last `window` rows.

    Johansen's (1991) estimator fits Δy_t = α·β′·y_(t−1) + Σ Γ_l·Δy_(t−l) + c + u_t, which is then
    written as a VAR in levels (Baruník and Křehlík 2016, section 2.4). Its responses do not die
    out, so the common trends would dominate every share. Frequency zero is therefore left out of
    the dft grid, and shares are of the frequencies that remain. The default bands are `short`,
    `medium` and `long`, with edges at 18 and 96 rows. There is no interval.

    Parameters
    ----------
    window : int, default 300 (180 for monthly and mixed data)
        The rows of each fit, lags included. The first estimate is at this row.
    rank : int, optional
        The number of cointegrating relations. By default the trace test chooses it for each date,
        at 5%, for up to 12 series. It is reported as the statistic `rank`.
    deterministic : {"constant", "trend"}, default "constant"
        An unrestricted constant, which lets the levels drift, or a linear trend as well.
    lags : int, optional
        The lags in levels. It overrides that of the system, or of the call to `estimate`. If
        neither is given it is 2.
    horizon : int, optional
        The number of response terms, in rows. It overrides in the same way, and is otherwise 400.

    Examples
    --------
    >>> from spillwatch import VECM, estimate
    >>> from monitor.api.samples import three_banks
    >>> banks = three_banks()
    >>> levels = banks.add(banks["North"].cumsum(), axis=0)  # One trend is common to all three.
    >>> estimate(levels, VECM(window=400)).statistics["rank"].tolist()
    [2.0]
    """

    kind: Literal["vecm"] = "vecm"
    window: Rows = 300
    rank: Annotated[int, Field(ge=0)] | None = None
    deterministic: Deterministic = "constant"

    frequency_defaults: ClassVar[Mapping[Frequency, Mapping[str, Any]]] = {
        "monthly": {"window": 180},
        "mixed": {"window": 180},
    }
    drops_frequency_zero: ClassVar[bool] = True

    def capabilities(self) -> Capabilities:
        return Capabilities("window", stationary=False, slow_floor=True)

    def min_rows(self, spec: Spec) -> int:
        return self.window

    def spec_defaults(self, frequency: Frequency) -> dict[str, Any]:
        bands = {"short": 18, "medium": 96, "long": math.inf}
        return {"lags": 2, "horizon": 400, "grid": "dft", "bands": bands}

    def check(self, spec: Spec, columns: int) -> None:
        check_window(self.window, columns, spec.lags)
        if self.deterministic == "trend" and self.window == rows_needed(columns, spec.lags):
            raise EstimationError(
                f"window = {self.window} leaves no room for a trend: use at least {self.window + 1}"
            )
        if self.rank is None and columns > MOST_TESTED_SERIES:
            raise EstimationError(
                f"the trace test covers at most {MOST_TESTED_SERIES} series, and there are "
                f"{columns}: set rank"
            )
        if self.rank is not None and self.rank > columns:
            raise EstimationError(
                f"rank = {self.rank} is too high for {columns} series: use 0 to {columns}"
            )

    def var(self, window: Window, context: FitContext) -> tuple[Array, Array]:
        fitted, scales = self._standard_fit(window, context)
        coefficients = standardise(np.hstack(list(fitted.lag_matrices)), 1 / scales)
        return coefficients, fitted.covariance * np.outer(scales, scales)

    def fit(self, window: Window, context: FitContext) -> Fit:
        lags, (fitted, scales) = context.spec.lags, self._standard_fit(window, context)
        if fitted.rank == 0 and lags == 1:
            cause = "random walks respond at frequency zero alone: use more lags or a higher rank"
            raise FitError("no_dynamics", cause)
        coefficients = np.hstack(list(fitted.lag_matrices))
        scaled = responses(coefficients, context.impact(fitted.covariance), context.spec.horizon)
        flag = detail = None
        if (root := largest_root(coefficients)) > _UNIT_ROOT:
            flag = "unstable"
            detail = f"the fit has an explosive root of modulus {root:.4f}: try a lower rank"
        tables = context.tables(scales[:, None] * scaled)
        return Fit(tables, flag=flag, detail=detail, statistics={"rank": fitted.rank})

    def _standard_fit(self, window: Window, context: FitContext) -> tuple[ErrorCorrection, Array]:
        """The model of the standardised levels, and the standard deviations of the levels."""
        lags, scales = context.spec.lags, window.values.std(axis=0)
        fit_var(window.values, lags, context.column_names)  # It raises an error if collinear.
        levels = (window.values - window.values.mean(axis=0)) / scales
        return johansen(levels, lags, self.rank, self.deterministic), scales
