"""The time-varying-parameter VAR of Baruník and Ellington (2023), with a one-sided kernel."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from monitor.estimators.core.context import FitContext
from monitor.estimators.core.panel import Frequency, Panel
from monitor.estimators.core.spec import DrawCount, Rows, Spec
from monitor.estimators.fit import Fit, Window
from monitor.estimators.impulses import Impulses, Shocks
from monitor.estimators.protocol import Capabilities, EstimationError, Estimator, attempt
from monitor.estimators.tvp.posterior import (
    Posterior,
    add_prior,
    own_variances,
    posterior,
    proposal,
)
from monitor.estimators.var.least_squares import COLLINEAR, collinear
from monitor.estimators.var.sampling import drawn_impulses, with_draws
from monitor.spectral.arrays import Array

PAPER = {"bandwidth": 8.0, "shrinkage": 0.05, "own_lag": 0.1}
"""The settings of Baruník and Ellington (2023)."""
# The age, in bandwidths, at which each kernel has fallen to exp(−8).
_SPANS = {"gaussian": 4, "exponential": 8}
_MONTHS = {"bandwidth": 36.0, "prior_window": 60}


class TVP(Estimator):
    """A Bayesian VAR for each date, in which rows count for less the older they are.

    This is the time-varying-parameter VAR of Baruník and Ellington (2023), with a one-sided
    kernel. A row of age s has the weight exp(−(s/W)²/2), or exp(−s/W) with the exponential kernel,
    where W is `bandwidth`. The weights are scaled to add up to the effective sample size, and the
    prior is a Minnesota prior. It counts estimation noise as spillover, so read its total against
    `noise_floor`, or use `Debiased`.

    Parameters
    ----------
    bandwidth : float, default 60 (52 for weekly data, 36 for monthly and mixed)
        W, in rows.
    shrinkage : float, default 0.1
        The prior standard deviation of a first-lag coefficient. A smaller one shrinks harder.
    own_lag : float, default 0.4
        The prior mean of each series' own first lag, from −1 to 1.
    draws : int, default 500
        Posterior draws for each date. With 0 there is a point estimate and no interval.
    prior_window : int, default 250 (104 for weekly data, 60 for monthly and mixed)
        The rows that scale the prior. The first estimate is at this row.
    kernel : {"gaussian", "exponential"}, default "gaussian"
        The shape of the weights.
    two_sided : bool, default False
        Also weigh the rows after each date, as the paper does. This looks ahead.
    preset : {"paper"}, optional
        Take the paper's bandwidth 8, shrinkage 0.05 and own_lag 0.1, unless they are given.
    lags : int, optional
        The order of the VAR. It overrides that of the system, or of the call to `estimate`.
    horizon : int, optional
        The number of response terms, in rows. It overrides in the same way.

    Notes
    -----
    The paper chose its bandwidth for a two-sided kernel. On one side it leaves about 14 effective
    rows, where the default leaves 107. No tuning of the defaults on data is on record.
    `make study-accuracy` compares them with the paper's, and with those of `tune`, on simulated
    VARs.

    Examples
    --------
    >>> from spillwatch import TVP, estimate
    >>> from monitor.api.samples import three_banks
    >>> result = estimate(three_banks(), TVP(prior_window=395, draws=0))
    >>> result.total.iloc[-1].round().to_dict()
    {'transitory': 7.0, 'persistent': 19.0, 'all': 26.0}
    """

    kind: Literal["tvp"] = "tvp"
    bandwidth: Annotated[float, Field(ge=1, le=100_000)] = 60.0
    shrinkage: Annotated[float, Field(ge=1e-6, le=1e6)] = 0.1
    own_lag: Annotated[float, Field(ge=-1, le=1)] = 0.4
    draws: DrawCount = 500
    prior_window: Rows = 250
    kernel: Literal["gaussian", "exponential"] = "gaussian"
    two_sided: bool = False
    preset: Literal["paper"] | None = Field(default=None, exclude=True)

    frequency_defaults: ClassVar[Mapping[Frequency, Mapping[str, Any]]] = {
        "weekly": {"bandwidth": 52.0, "prior_window": 104},
        "monthly": _MONTHS,
        "mixed": _MONTHS,
    }
    switches: ClassVar[frozenset[str]] = frozenset({"kernel", "two_sided"})

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        return PAPER | given if isinstance(given, dict) and given.get("preset") else given

    def capabilities(self) -> Capabilities:
        return Capabilities(
            "prior_window",
            intervals=self.draws > 1,
            calibration="simulation",
            slow_floor=self.draws > 0,
            repetitions=self.draws,
        )

    def min_rows(self, spec: Spec) -> int:
        return self.prior_window

    def reach(self, spec: Spec) -> int:
        return max(self.prior_window, math.ceil(_SPANS[self.kernel] * self.bandwidth) + spec.lags)

    def lookahead(self, spec: Spec) -> int:
        return self.reach(spec) - spec.lags - 1 if self.two_sided else 0

    def check(self, spec: Spec, columns: int) -> None:
        if self.prior_window < (needed := 2 * spec.lags + 3):
            raise EstimationError(
                f"prior_window = {self.prior_window} is too short for lags = {spec.lags}: "
                f"use at least {needed}"
            )

    def weights(self, rows: int, ahead: int = 0) -> Array:
        """D (rows,), oldest first, for regression rows of which `ahead` follow the date."""
        ages = np.abs(np.arange(rows) - (rows - 1 - ahead)) / self.bandwidth
        weights: Array = np.exp(-(ages**2) / 2 if self.kernel == "gaussian" else -ages)
        return weights * float(weights.sum() / (weights**2).sum())

    def posterior(self, window: Window, lags: int) -> Posterior:
        """The posterior of the VAR with `lags` lags on the window's date."""
        recent = window.values[: len(window) - window.ahead][-self.prior_window :]
        variances = own_variances(recent, lags)
        if (exact := variances <= COLLINEAR * recent[lags:].var(axis=0)).any():
            raise collinear(np.repeat(window.names, window.widths)[exact.argmax()])
        weights = self.weights(len(window) - lags, window.ahead)
        return posterior(window.values, weights, variances, self.shrinkage, self.own_lag)

    def fit(self, window: Window, context: FitContext) -> Fit:
        fitted = self.posterior(window, context.spec.lags)
        fit = context.var_fit(fitted.coefficients, fitted.covariance)
        if self.draws and context.sampling:
            return self._sample(fit, fitted, window.date, context)
        return fit

    def impulses(self, window: Window, context: FitContext, shocks: Shocks) -> Impulses:
        fitted = self.posterior(window, context.spec.lags)
        point = Impulses(shocks.through(fitted.coefficients, context.impact(fitted.covariance)))
        return drawn_impulses(point, *proposal(fitted), self.draws, window.date, context, shocks)

    def fit_rows(self, panel: Panel, rows: Sequence[int], context: FitContext) -> Iterator[Fit]:
        if not context.batches_dates:
            yield from super().fit_rows(panel, rows, context)
            return
        from monitor.estimators.var.batched import batches

        lags, reach, lookahead = (
            context.spec.lags,
            self.reach(context.spec),
            self.lookahead(context.spec),
        )
        last = len(panel) - 1

        def extent(row: int) -> tuple[int, int]:
            return min(reach, row + 1), min(lookahead, last - row)

        for (behind, ahead), alike in groupby(rows, extent):
            weights = self.weights(behind + ahead - lags, ahead)
            for batch in batches(list(alike), panel.values.shape[1], lags):
                yield from self._fit_batch(panel, batch, weights, ahead, context)

    def _fit_batch(
        self, panel: Panel, rows: NDArray[np.int64], weights: Array, ahead: int, context: FitContext
    ) -> Iterator[Fit]:
        """Fit `rows` from their cross-products, and an ill-conditioned one by the plain path."""
        from monitor.estimators.var import batched

        lags = context.spec.lags
        order, weight = lags * panel.values.shape[1], float(weights.sum())
        means, products = batched.moments(panel.values, rows + ahead, weights, lags)
        variances = batched.own_variances(panel.values, rows, self.prior_window, lags)
        add_prior(products, variances, self.shrinkage, self.own_lag)
        solved = batched.regress(products, order)
        slopes, scales, good = solved.coefficients, solved.residual_products, solved.accurate
        fits = iter(context.var_fits(slopes[good], scales[good]))
        for i, row in enumerate(rows.tolist()):
            if not good[i]:
                yield self.fit_row(panel, row, context)
            elif self.draws and context.sampling:
                precision, centres = products[i, :order, :order], np.split(means[i], [order])
                fitted = Posterior(slopes[i], precision, scales[i], weight, *centres)
                yield attempt(self._sample, next(fits), fitted, panel.dates[row], context)
            else:
                yield next(fits)

    def _sample(self, fit: Fit, fitted: Posterior, date: np.datetime64, context: FitContext) -> Fit:
        return with_draws(fit, *proposal(fitted), self.draws, date, context)
