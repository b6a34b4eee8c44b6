"""The rolling-window VAR of Diebold and Yılmaz (2012) and Baruník and Křehlík (2018)."""

from collections.abc import Iterator, Sequence
from typing import ClassVar, Literal

import numpy as np

from monitor.estimators.core.context import FitContext
from monitor.estimators.core.panel import Panel
from monitor.estimators.core.spec import DrawCount
from monitor.estimators.core.windowed import Windowed
from monitor.estimators.fit import Fit, Window
from monitor.estimators.impulses import Impulses, Shocks
from monitor.estimators.protocol import Capabilities
from monitor.estimators.var.bootstrap import bootstrap, bootstrap_impulses
from monitor.estimators.var.least_squares import fit_var


class Rolling(Windowed):
    """A VAR by least squares, with an intercept, on the last `window` rows.

    This is the rolling-window estimator of Diebold and Yılmaz (2012) and Baruník and Křehlík
    (2018): y_t = c + A_1·y_(t−1) + … + A_p·y_(t−p) + u_t. N series need a window of at least
    (N + 1)(p + 1) rows. It counts estimation noise as spillover, the more so on a short window.

    Parameters
    ----------
    window : int, default 300 (156 for weekly data, 60 for monthly and mixed)
        The rows of each fit, lags included. The first estimate is at this row.
    draws : int, default 0
        Bootstrap replications for each date. They give an interval, and correct the bias of
        `value`, which becomes 2·`point` less the mean of the replications.
    lags : int, optional
        The order of the VAR. It overrides that of the system, or of the call to `estimate`.
    horizon : int, optional
        The number of response terms, in rows. It overrides in the same way.

    Examples
    --------
    >>> from spillwatch import Rolling, estimate
    >>> from monitor.api.samples import three_banks
    >>> result = estimate(three_banks(), Rolling(window=390))
    >>> result.total.iloc[-1].round().to_dict()
    {'transitory': 5.0, 'persistent': 30.0, 'all': 35.0}
    """

    kind: Literal["rolling"] = "rolling"
    draws: DrawCount = 0

    switches: ClassVar[frozenset[str]] = frozenset({"draws"})

    def capabilities(self) -> Capabilities:
        return Capabilities(
            "window",
            intervals=self.draws > 1,
            calibration="simulation",
            slow_floor=self.draws > 0,
            repetitions=self.draws,
        )

    def fit(self, window: Window, context: FitContext) -> Fit:
        var = fit_var(window.values, context.spec.lags, context.column_names)
        fit = context.var_fit(var.coefficients, var.covariance)
        if fit.flag or not (self.draws and context.sampling):
            return fit
        return bootstrap(fit, var, window, self.draws, context)

    def impulses(self, window: Window, context: FitContext, shocks: Shocks) -> Impulses:
        var = fit_var(window.values, context.spec.lags, context.column_names)
        return bootstrap_impulses(var, window, self.draws, context, shocks)

    def fit_rows(self, panel: Panel, rows: Sequence[int], context: FitContext) -> Iterator[Fit]:
        if not context.batches_dates or (self.draws and context.sampling):
            yield from super().fit_rows(panel, rows, context)
            return
        from monitor.estimators.var import batched

        columns, lags = panel.values.shape[1], context.spec.lags
        for ends in batched.batches(rows, columns, lags):
            _, products = batched.moments(panel.values, ends, np.ones(self.window - lags), lags)
            ols = batched.regress(products, lags * columns)
            good = ols.accurate
            fits = iter(context.var_fits(ols.coefficients[good], ols.residual_products[good]))
            for row, accurate in zip(ends.tolist(), good, strict=True):
                yield next(fits) if accurate else self.fit_row(panel, row, context)
