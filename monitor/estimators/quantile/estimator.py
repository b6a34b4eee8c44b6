"""A VAR of one conditional quantile (Ando, Greenwood-Nimmo and Shin 2022)."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from monitor.estimators.core.context import FitContext
from monitor.estimators.core.windowed import WindowedVAR
from monitor.estimators.fit import FitError
from monitor.estimators.protocol import Capabilities
from monitor.estimators.var.least_squares import fit_var, lagged
from monitor.spectral.arrays import Array


class Quantile(WindowedVAR):
    """A VAR of one conditional quantile, on the last `window` rows.

    Each equation minimises Σ u·(τ − 1[u < 0]) exactly (Ando, Greenwood-Nimmo and Shin 2022). As in
    R's ConnectednessApproach, the covariance is U′U/n of residuals that are not centred. In a tail
    their common offset counts as correlation, so read the excess over the noise floor and not the
    level. There is no interval.

    Parameters
    ----------
    tau : float, default 0.5
        τ, the quantile, strictly between 0 and 1.
    window : int, default 300 (156 for weekly data, 60 for monthly and mixed)
        The rows of each fit, lags included. The first estimate is at this row.
    lags : int, optional
        The order of the VAR. It overrides that of the system, or of the call to `estimate`.
    horizon : int, optional
        The number of response terms, in rows. It overrides in the same way.

    Examples
    --------
    >>> from spillwatch import Quantile, table
    >>> from monitor.api.samples import three_banks
    >>> tail = table(three_banks(), Quantile(tau=0.95))
    >>> bool(tail.noise_floor["all"] > 50 > tail.excess["all"])
    True
    """

    kind: Literal["quantile"] = "quantile"
    tau: Annotated[float, Field(gt=0, lt=1)] = 0.5

    def capabilities(self) -> Capabilities:
        return Capabilities("window", slow_floor=True, read_as_excess=True, quantile=self.tau)

    def parameters(self, values: Array, context: FitContext) -> tuple[Array, Array]:
        from monitor.estimators.quantile.simplex import solve

        scales, lags = values.std(axis=0), context.spec.lags
        standard = (values - values.mean(axis=0)) / scales
        start = fit_var(standard, lags, context.column_names)
        past, present = lagged(standard, lags)
        regressors = np.column_stack([np.ones(len(past)), past])
        basis = np.linalg.qr(regressors)[0]
        exact = np.array(
            [solve(basis, np.ascontiguousarray(u), self.tau) for u in start.residuals.T]
        )
        if exact.min() < 0:
            raise FitError("not_converged", "a quantile regression found no optimum")
        # The optimum passes through these rows, whatever the path to it was.
        targets = np.take_along_axis(present.T, exact, axis=1)
        fitted = np.linalg.solve(regressors[exact], targets[..., None])[..., 0]
        residuals = (present - regressors @ fitted.T) * scales
        slopes = scales[:, None] * fitted[:, 1:] / np.tile(scales, lags)
        return slopes, residuals.T @ residuals / len(residuals)
