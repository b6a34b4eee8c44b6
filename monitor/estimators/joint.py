"""The extended joint table (Lastrapes and Wiesen 2021; Balcilar, Gabauer and Umar 2021)."""

from dataclasses import replace
from typing import Literal

import numpy as np

from monitor.estimators.core.context import FitContext
from monitor.estimators.core.spec import Spec
from monitor.estimators.core.windowed import Windowed
from monitor.estimators.fit import Fit, Window
from monitor.estimators.protocol import EstimationError
from monitor.estimators.var.least_squares import VAR, fit_var
from monitor.spectral.arrays import Array
from monitor.spectral.responses import responses


class Joint(Windowed):
    """A least-squares VAR whose `from` is the share that all other shocks explain together.

    The generalized table counts correlated shocks twice and then rescales. Here each row's cells
    off the diagonal are scaled to add up to the joint share, and the diagonal holds the rest
    (Lastrapes and Wiesen 2021; Balcilar, Gabauer and Umar 2021). Bands are spillwatch's extension:
    each cell is split as that of the generalized table is. It needs the generalized
    identification, and has no interval.

    Parameters
    ----------
    window : int, default 300 (156 for weekly data, 60 for monthly and mixed)
        The rows of each fit, lags included. The first estimate is at this row.
    lags : int, optional
        The order of the VAR. It overrides that of the system, or of the call to `estimate`.
    horizon : int, optional
        The number of response terms, in rows. It overrides in the same way.

    Examples
    --------
    >>> from spillwatch import Joint, table
    >>> from monitor.api.samples import three_banks
    >>> table(three_banks(), Joint())["all"].sum(axis=1).round(6).tolist()
    [100.0, 100.0, 100.0]
    """

    kind: Literal["joint"] = "joint"

    def check(self, spec: Spec, columns: int) -> None:
        if spec.identification != "generalized":
            raise EstimationError('a joint table needs identification = "generalized"')
        super().check(spec, columns)

    def var(self, window: Window, context: FitContext) -> tuple[Array, Array]:
        var = fit_var(window.values, context.spec.lags, context.column_names)
        return var.coefficients, var.covariance

    def fit(self, window: Window, context: FitContext) -> Fit:
        var = fit_var(window.values, context.spec.lags, context.column_names)
        fit = context.var_fit(var.coefficients, var.covariance)
        tables = np.asarray(fit.tables)
        own, whole = np.eye(len(window.names), dtype=bool), tables.sum(axis=0)
        shares = joint_shares(var, context.spec.horizon, window.widths)[:, None]
        spilled = np.where(own, 0, whole).sum(axis=1, keepdims=True)
        factors = np.where(own, (100 - shares) / whole, shares / np.maximum(spilled, 1e-300))
        return replace(fit, tables=tables * factors)


def joint_shares(var: VAR, horizon: int, widths: tuple[int, ...]) -> Array:
    """(N,) the percent of each series' forecast error variance that the others' shocks explain.

    What they leave is due to the part of its own shock that none of them shares.
    """
    terms = responses(var.coefficients, np.eye(len(var.intercept)), horizon)
    precision = np.linalg.inv(var.covariance)
    variances = ((terms @ var.covariance) * terms).sum(axis=(0, 2))
    shares = []
    for stop, width in zip(np.cumsum(widths), widths, strict=True):
        own = slice(stop - width, stop)
        alone = terms[:, own, own]
        left = ((alone @ np.linalg.inv(precision[own, own])) * alone).sum()
        shares.append(100 * (1 - left / variances[own].sum()))
    return np.maximum(shares, 0)
