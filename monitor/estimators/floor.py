"""The noise floor: what an estimator reports when there is nothing to find.

Estimated links are never exactly zero, and connectedness adds up their squares. With many
coefficients on few rows, as in a mixed-frequency system, the sum is large.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from monitor.estimators.fit import Draws, Fit, FitError, Window
from monitor.estimators.model import Model
from monitor.estimators.panel import Panel
from monitor.estimators.protocol import EstimationError, Estimator
from monitor.estimators.refitted import Refitted
from monitor.estimators.spec import Spec
from monitor.estimators.task import Task
from monitor.estimators.var import fit_var
from monitor.estimators.vecm import VECM
from monitor.spectral.arrays import Array


def noise_floor(model: Model, replications: int | None = None) -> Model:
    """The model that gives `model`'s noise floor, on the same dates and with the same keys.

    There are 100 `replications` by default, and 20 for the kinds that are slow to fit.
    """
    if not model.causal:
        raise EstimationError("a two-sided estimator has no noise floor: use two_sided = false")
    if replications is None:
        replications = 20 if isinstance(model.estimator, Refitted | VECM) else 100
    return replace(model, estimator=NoiseFloor(of=model.estimator, replications=replications))


class NoiseFloor(Estimator):
    """Another estimator's `point`, over copies of the window in which the series are independent.

    `value` and `point` are both the mean over the copies, and the interval holds 95% of them.
    """

    kind: Literal["floor"] = "floor"
    of: Estimator
    replications: Annotated[int, Field(ge=2)]

    @property
    def drops_frequency_zero(self) -> bool:  # type: ignore[override]
        return self.of.drops_frequency_zero

    def min_rows(self, spec: Spec) -> int:
        return self.of.min_rows(spec)

    def reach(self, spec: Spec) -> int:
        return self.of.reach(spec)

    def check(self, spec: Spec, columns: int) -> None:
        self.of.check(spec, columns)

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"of": self.of.identity()}

    def fit(self, window: Window, task: Task) -> Fit:
        # Copies are made from the rows of the last refit, so they too are refitted only then.
        fitted = range(len(window))
        if isinstance(self.of, Refitted):
            fitted = self.of.fitted_rows(window.dates, len(window) - 1, task.spec)
        part = window[fitted.start :]
        rng = task.rng(window.dates[fitted[-1]])
        copies = _independent(part, len(fitted), task.spec.lags, self.replications, rng)
        found = [fit.tables for fit in self._fits(part, copies, replace(task, sampling=False))]
        tables = [table for table in found if table is not None and np.isfinite(table.sum())]
        draws = Draws.collect([np.array(tables)], task.measures)
        if draws is None or 2 * len(tables) < self.replications:
            detail = f"only {len(tables)} of {self.replications} independent copies had a result"
            raise FitError("few_draws", detail)
        return Fit(draws.tables, draws)

    def _fits(self, part: Panel, copies: Array, task: Task) -> Iterator[Fit]:
        """The other estimator's fit at the last row of each of `copies` (R, T, K)."""
        count, rows, columns = copies.shape
        if rows == self.reach(task.spec) and not isinstance(self.of, Refitted):
            # No estimate sees past its own copy, so they can go end to end through the fast path.
            joined = replace(
                part, dates=np.tile(part.dates, count), values=copies.reshape(-1, columns)
            )
            yield from self.of.fit_rows(joined, range(rows - 1, count * rows, rows), task)
        else:
            for values in copies:
                yield from self.of.fit_rows(replace(part, values=values), [rows - 1], task)


def _independent(
    panel: Panel, fitted: int, lags: int, count: int, rng: np.random.Generator
) -> Array:
    """(count, T, K) copies of a panel in which each series follows its own autoregression.

    That is fitted on the first `fitted` rows, as a VAR of its weeks if it has several columns. Its
    residuals come back in their order, which keeps fat tails and spells of high variance, but from
    a random starting point and with random signs, which cuts every tie to the other series.
    A longer panel gives the same copies, continued.
    """
    rows, columns = panel.values.shape
    starts = rng.integers(fitted - lags, size=(len(panel.names), count))
    signs = np.where(rng.random((rows - lags, len(panel.names), count, 1)) < 0.5, -1.0, 1.0)
    slopes = np.zeros((lags, columns, columns))
    copies = np.empty((rows, count, columns))
    copies[:lags] = panel.values[:lags, None]
    for series, (name, width) in enumerate(zip(panel.names, panel.widths, strict=True)):
        block = slice(first := sum(panel.widths[:series]), first + width)
        own = fit_var(panel.values[:fitted, block], lags, [name] * width)
        slopes[:, block, block] = own.coefficients.T.reshape(lags, width, width)
        order = (np.arange(rows - lags)[:, None] + starts[series]) % (fitted - lags)
        copies[lags:, :, block] = own.intercept + signs[:, series] * own.residuals[order]
    for row in range(lags, rows):
        for lag in range(lags):
            copies[row] += copies[row - 1 - lag] @ slopes[lag]
    return np.ascontiguousarray(copies.swapaxes(0, 1))
