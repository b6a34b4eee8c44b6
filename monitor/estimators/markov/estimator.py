"""A Markov-switching VAR (Piazzalunga 2018, chapter 2)."""

from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from monitor.estimators.core.context import UNSTABLE, FitContext
from monitor.estimators.core.refitted import REMEMBERED_FITS, Period, Refitted
from monitor.estimators.core.spec import Iterations, Spec
from monitor.estimators.fit import Fit, Window
from monitor.estimators.impulses import Impulses, Shocks
from monitor.estimators.markov.em import EMFit, Part, fit_switching
from monitor.estimators.markov.switching import stack
from monitor.estimators.protocol import EstimationError
from monitor.estimators.var.least_squares import fit_var, rows_needed
from monitor.spectral.responses import ROOT_LIMIT

_MOST_STATES = 81
"""A switching mean has regimes^(lags + 1) states, and the filter costs the square of that. The
limit admits 3 regimes with 3 lags, or 2 with 5."""


class Markov(Refitted):
    """A VAR whose parameters switch between two or three hidden regimes.

    The regime s_t is a Markov chain, and y_t = ν(s_t) + Σ A_l(s_t)·y_(t−l) + u_t, where u_t has the
    covariance Σ(s_t). The responses average over the paths that the regime may take from its
    filtered probabilities (Piazzalunga 2018, chapter 2). Those probabilities are the statistics
    `regime_1`, `regime_2` and `regime_3`, numbered from the calmest regime. The split into bands
    is spillwatch's extension. There is no interval.

    Parameters
    ----------
    regimes : {2, 3}, default 2
        The number of regimes.
    switching : sequence of str, default ("covariance", "intercept")
        What differs between regimes: any of "covariance", "coefficients", and either "intercept"
        or "mean". After a switch a mean moves at once, and an intercept acts through the lags.
    starts : int, default 5
        The starting points of the EM algorithm. Two come from the data, and the rest from `seed`.
    iterations : int, default 500
        The most iterations from the best start. A fit that needs more is used, with the flag
        `not_converged`.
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
    >>> from spillwatch import Markov, estimate
    >>> from monitor.api.samples import three_banks
    >>> frame = three_banks()
    >>> frame.iloc[300:] *= 4
    >>> result = estimate(frame, Markov(min_window=395, starts=1))
    >>> bool(result.statistics["regime_2"].iloc[-1] > 0.9)
    True
    """

    kind: Literal["markov"] = "markov"
    regimes: Annotated[int, Field(ge=2, le=3)] = 2
    switching: Annotated[tuple[Part, ...], Field(min_length=1)] = ("covariance", "intercept")
    starts: Annotated[int, Field(ge=1, le=1000)] = 5
    iterations: Iterations = 500

    @field_validator("switching")
    @classmethod
    def _one_form(cls, parts: tuple[Part, ...]) -> tuple[Part, ...]:
        if "intercept" in parts and "mean" in parts:
            raise ValueError('"intercept" and "mean" are two forms of one thing: keep one of them')
        return tuple(sorted(set(parts)))

    def check(self, spec: Spec, columns: int) -> None:
        super().check(spec, columns)
        if "mean" in self.switching and self.regimes ** (spec.lags + 1) > _MOST_STATES:
            raise EstimationError(
                f"a switching mean with {self.regimes} regimes and lags = {spec.lags} has over "
                f'{_MOST_STATES} states to track: use fewer lags, or switch the "intercept"'
            )
        needed = self.regimes * rows_needed(columns, spec.lags)
        if "coefficients" in self.switching and self.min_rows(spec) < needed:
            raise EstimationError(
                f"{self.min_rows(spec)} rows are too few for {self.regimes} sets of coefficients: "
                f"set window and min_window to at least {needed}"
            )

    def follow(self, period: Period, context: FitContext) -> Callable[[int], Fit]:
        lags, fitted = context.spec.lags, self._fitted(period, context)
        process = fitted.process
        flag = detail = None
        if process.largest_root() >= ROOT_LIMIT:
            flag, detail = "unstable", UNSTABLE
        elif not fitted.converged:
            flag = "not_converged"
            detail = f"the fit of {period.date} needs more than iterations = {self.iterations}"

        filtered = process.filter(stack(period.values, lags))[0] @ process.membership
        by_regime = process.responses(context.impact(process.covariances), context.spec.horizon)
        by_regime *= period.scales[:, None, None]

        def fit_at(row: int) -> Fit:
            chances = np.minimum(filtered[row - lags], 1.0)
            statistics = {f"regime_{m}": float(p) for m, p in enumerate(chances, start=1)}
            tables = context.tables(by_regime @ chances)
            return Fit(tables, flag=flag, detail=detail, statistics=statistics)

        return fit_at

    def impulses(self, window: Window, context: FitContext, shocks: Shocks) -> Impulses:
        """The responses to a shock on the next row, averaged over the future regimes."""
        (period, row), lags = self.period_of(window, context), context.spec.lags
        process = self._fitted(period, context).process
        filtered = process.filter(stack(period.values, lags))[0][row - lags] @ process.membership
        impacts = context.impact(process.covariances)[..., list(shocks.columns)]
        by_regime = process.after_shocks(impacts, shocks.steps)
        expected = np.einsum("m,hmjk->hjk", filtered @ process.transition, by_regime)
        return Impulses(period.scales[:, None] * expected)

    def _fitted(self, period: Period, context: FitContext) -> EMFit:
        lags, sample = context.spec.lags, period.values[: period.fitted]
        fit_var(sample, lags, context.column_names)  # It raises an error for a collinear series.
        seed = int(context.rng(period.date).integers(2**63))
        return _remembered(self, sample.tobytes(), sample.shape[1], lags, seed)


@lru_cache(REMEMBERED_FITS)
def _remembered(settings: Markov, values: bytes, columns: int, lags: int, seed: int) -> EMFit:
    return fit_switching(
        np.frombuffer(values).reshape(-1, columns),
        lags,
        settings.regimes,
        settings.switching,
        starts=settings.starts,
        iterations=settings.iterations,
        seed=seed,
    )
