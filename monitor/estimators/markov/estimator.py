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


class Markov(Refitted):
    """Connectedness given the filtered probabilities of a few hidden regimes.

    Those probabilities are the statistics regime_1, regime_2…, numbered from the calmest regime.
    The split into bands is an extension of the source.
    """

    kind: Literal["markov"] = "markov"
    regimes: Annotated[int, Field(ge=2, le=3)] = 2
    switching: Annotated[tuple[Part, ...], Field(min_length=1)] = ("covariance", "intercept")
    """What differs between regimes."""
    starts: Annotated[int, Field(ge=1, le=1000)] = 5
    iterations: Iterations = 500
    """The most for the best start. A fit that needs more is used, and flagged."""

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
        """Expected over the regime that the next row's shock falls in, and those that follow."""
        (period, row), lags = self.period_of(window, context), context.spec.lags
        process = self._fitted(period, context).process
        filtered = process.filter(stack(period.values, lags))[0][row - lags] @ process.membership
        impacts = context.impact(process.covariances)[..., list(shocks.columns)]
        by_regime = process.after_shocks(impacts, shocks.steps)
        expected = np.einsum("m,hmjk->hjk", filtered @ process.transition, by_regime)
        return Impulses(period.scales[:, None] * expected)

    def _fitted(self, period: Period, context: FitContext) -> EMFit:
        lags, sample = context.spec.lags, period.values[: period.fitted]
        fit_var(sample, lags, context.column_names)  # Names a redundant series before EM meets it.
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
