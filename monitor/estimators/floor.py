"""The noise floor: what an estimator reports when there is nothing to find.

Estimated links are never exactly zero, and connectedness adds up their squares. With many
coefficients on few rows, as in a mixed-frequency system, the sum is large.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from monitor.estimators.core.context import FitContext
from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Panel
from monitor.estimators.core.spec import Spec
from monitor.estimators.fit import Draws, Fit, FitError, Window
from monitor.estimators.protocol import Capabilities, EstimationError, Estimator
from monitor.estimators.var.least_squares import fit_var
from monitor.measures import CONNECTEDNESS

_DRAWS_A_COPY = 16
"""Only the mean of a copy's draws is used, and this few estimate it without bias."""
_SERIES_IN_ALL_COPIES = 200
"""A floor of totals uses this many series over all its copies: 20 copies of 10 series. The floor of
a larger system varies less from copy to copy, so it needs fewer. Chosen for speed, not tuned."""
_FEWEST_COPIES = 4
"""The copies for a large system, or for an estimator that is slow because it refits by the
calendar."""


def noise_floor(model: Model, replications: int | None = None) -> Model:
    """The model that gives another's noise floor: what it reports on unrelated series.

    Each series is rebuilt from its own autoregression and its own residuals, with random signs
    and from a random starting point. The estimator then runs on several such copies of the window.

    Parameters
    ----------
    model : Model
        The `model` of a result or a table. It must have tables, and must not look ahead.
    replications : int, optional
        The copies for each date. By default there are 100, or 20 if each is slow to fit.

    Returns
    -------
    Model
        It has the same dates and measures as `model`. Pass its `estimator` to `estimate`. `value`
        is the mean over the copies in percent, and the interval holds 95% of them.

    Examples
    --------
    >>> from spillwatch import Rolling, estimate
    >>> from monitor.api.samples import three_banks
    >>> result = estimate(three_banks(), Rolling(window=400))
    >>> floor = estimate(three_banks(), noise_floor(result.model).estimator)
    >>> bool(floor.total["all"].iloc[-1] < 5 < result.total["all"].iloc[-1])
    True
    """
    if not isinstance(model, Model):
        raise EstimationError(
            f"expected the `model` of a result or a table, not a {type(model).__name__}"
        )
    if not model.capabilities.has_tables:
        raise EstimationError(
            f"a noise floor needs tables of connectedness, and estimator {model.estimator.kind} "
            "has none"
        )
    if not model.causal:
        raise EstimationError(
            "an estimator that looks ahead, such as a two-sided one, has no noise floor"
        )
    estimator = model.estimator.with_draws_up_to(_DRAWS_A_COPY)
    if replications is None:
        replications = 20 if estimator.capabilities().slow_floor else 100
    return replace(model, estimator=NoiseFloor(of=estimator, replications=replications))


def floor_of_totals(model: Model, panel: Panel, row: int) -> list[float] | None:
    """The floor of each band's total and then of `all`, for a row's members, from few copies.

    None if the copies have no result.
    """
    part = panel[max(0, row + 1 - model.reach) : row + 1].among(panel.members_at(row))
    copies = max(_FEWEST_COPIES, _SERIES_IN_ALL_COPIES // max(len(part.names), 5))
    if model.estimator.capabilities().refits_by_calendar:
        copies = _FEWEST_COPIES
    ungrouped = model.among(())
    [found] = noise_floor(ungrouped, copies).estimate(part, range(len(part) - 1, len(part)))
    return None if found.measures is None else list(found.measures[:, 0, 0].tolist())


def floor_period(model: Model, day: date) -> date:
    """The first day of the quarter that shares one floor, or of the year if floors are costly."""
    monthly = model.spec.frequency in ("monthly", "mixed")
    if monthly or model.estimator.capabilities().refits_by_calendar:
        return date(day.year, 1, 1)
    return date(day.year, day.month - (day.month - 1) % 3, 1)


def floor_dates(model: Model, days: Sequence[date], members: Sequence[Hashable]) -> list[date]:
    """The `days` that get a new floor: the first of each period, and any whose `members` change."""
    keys = [(floor_period(model, day), each) for day, each in zip(days, members, strict=True)]
    return [day for at, day in enumerate(days) if not at or keys[at] != keys[at - 1]]


class NoiseFloor(Estimator):
    """Another estimator's result, over copies of the window in which the series are independent.

    `value` and `point` are the means of the copies' own, and the interval holds 95% of the values.
    """

    kind: Literal["floor"] = "floor"
    of: Estimator
    replications: Annotated[int, Field(ge=2, le=10_000)]

    @property
    def drops_frequency_zero(self) -> bool:  # type: ignore[override]
        return self.of.drops_frequency_zero

    def capabilities(self) -> Capabilities:
        return replace(
            self.of.capabilities(),
            intervals=True,
            calibration="history",
            counts_noise=False,
            measures=CONNECTEDNESS,
        )

    def with_draws_up_to(self, most: int) -> Self:
        return self.model_copy(update={"of": self.of.with_draws_up_to(most)})

    def over(self, rows: int) -> Self:
        return self.model_copy(update={"of": self.of.over(rows)})

    def min_rows(self, spec: Spec) -> int:
        return self.of.min_rows(spec)

    def reach(self, spec: Spec) -> int:
        return self.of.reach(spec)

    def check(self, spec: Spec, columns: int) -> None:
        self.of.check(spec, columns)

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"of": self.of.identity()}

    def fit(self, window: Window, context: FitContext) -> Fit:
        # Copies are made from the rows of the last refit, so they too are refitted only then.
        fitted = self.of.fitted_rows(window.dates, len(window) - 1, context.spec)
        part = window[fitted.start :]
        rng = context.rng(window.dates[fitted[-1]])
        copies = _independent(part, len(fitted), max(context.spec.lags, 1), self.replications, rng)
        points, values = [], []
        for fit in self._fits(part, copies, context):
            if fit.tables is not None and np.isfinite(fit.tables.sum()):
                points.append(fit.tables)
                values.append(fit.draws.tables if fit.draws else fit.tables)
        if 2 * len(points) < self.replications:
            detail = f"only {len(points)} of {self.replications} independent copies had a result"
            raise FitError("few_draws", detail)
        return Fit(np.mean(points, axis=0), Draws.collect([np.array(values)], context.measures))

    def _fits(self, part: Panel, copies: NDArray[np.float64], context: FitContext) -> Iterator[Fit]:
        """The other estimator's fit at the last row of each of `copies` (R, T, K)."""
        count, rows, columns = copies.shape
        dates = np.tile(part.dates, (count, 1))
        scheduled = self.of.capabilities().refits_by_calendar
        if not scheduled:  # Then dates only seed the draws, and each copy is to have its own.
            dates += np.arange(1, count + 1)[:, None]
        companions = {name: np.tile(each, (count, 1)) for name, each in part.companions.items()}
        joined = replace(
            part, dates=dates.ravel(), values=copies.reshape(-1, columns), companions=companions
        )
        ends = range(rows - 1, len(joined), rows)
        if rows == self.reach(context.spec) and not scheduled:
            # No estimate sees past its own copy, so they can go end to end through the fast path.
            yield from self.of.fit_rows(joined, ends, context)
        else:
            for end in ends:
                yield from self.of.fit_rows(joined[end + 1 - rows : end + 1], [rows - 1], context)


def _independent(
    panel: Panel, fitted: int, lags: int, count: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """(count, T, K) copies of a panel in which each series follows its own autoregression.

    That is fitted on the first `fitted` rows, as a VAR of its weeks if it has several columns. Its
    residuals come back in their order, which keeps fat tails and spells of high variance, but from
    a random starting point and with random signs, which makes it independent of the others.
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
