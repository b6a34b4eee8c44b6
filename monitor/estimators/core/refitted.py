"""Estimators whose parameters are refitted by the calendar and filtered forward in between."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray

from monitor.estimators.core.context import FitContext
from monitor.estimators.core.degenerate import diagnose
from monitor.estimators.core.panel import MOST_ROWS_A_MONTH, Frequency, Panel
from monitor.estimators.core.spec import GrowingRows, Spec
from monitor.estimators.fit import Fit, FitError, Window
from monitor.estimators.protocol import Capabilities, EstimationError, Estimator, attempt
from monitor.estimators.var.least_squares import check_window, rows_needed
from monitor.spectral.arrays import Array

REMEMBERED_FITS = 64
"""How many fits are cached by their exact input, so that a new day within a period costs only the
filter. The number was chosen, not tuned."""

_MONTHS = {"month": 1, "quarter": 3, "year": 12}
"""The months in each period of `refit`."""
_MONTHLY = {"window": 240, "min_window": 120, "refit": "year"}
"""The defaults for rows that are months: a window of 20 years, and a first estimate after 10. They
were chosen, and no tuning on data is on record."""


@dataclass(frozen=True)
class Period:
    """The rows that one set of parameters is fitted on, followed by those that it filters."""

    values: Array
    """(T, K), standardised by the mean and standard deviation of the fitted rows."""
    fitted: int
    """How many rows, from the first, the parameters may use."""
    scales: Array
    """(K,) the standard deviations that were divided out."""
    date: np.datetime64
    """The date of the last fitted row."""


class Refitted(Estimator):
    """Parameters come from the `window` rows that end on the first row of each calendar period.

    Which row that is can be read from the dates alone, so an estimate is still a pure function of
    its trailing rows, and no state is saved.
    """

    window: GrowingRows = 1000
    """The most rows in one fit. The default is about four years of trading days, and was chosen."""
    min_window: GrowingRows = 250
    """The first estimate is at this row, and the window grows from there to its full length."""
    refit: Literal["month", "quarter", "year"] = "quarter"

    frequency_defaults: ClassVar[Mapping[Frequency, Mapping[str, Any]]] = {
        "weekly": {"window": 520, "min_window": 156},
        "monthly": _MONTHLY,
        "mixed": _MONTHLY,
    }

    @abstractmethod
    def follow(self, period: Period, context: FitContext) -> Callable[[int], Fit]:
        """Fit the parameters on a `period`, and filter its rows with them.

        Returns a function that gives the fit at a row of the period.
        """

    def capabilities(self) -> Capabilities:
        return Capabilities(
            "min_window" if self.min_window <= self.window else "window",
            slow_floor=True,
            refits_by_calendar=True,
        )

    def min_rows(self, spec: Spec) -> int:
        return min(self.window, self.min_window)

    def reach(self, spec: Spec) -> int:
        return self.window + self._most_carried(spec)

    def spec_defaults(self, frequency: Frequency) -> dict[str, Any]:
        # The largest term uses the forecast H rows ahead, and far forecasts are all alike. So a
        # long horizon would hide the present state.
        return {"horizon": 10}

    def check(self, spec: Spec, columns: int) -> None:
        check_window(self.window, columns, spec.lags)
        if self.min_window < (needed := rows_needed(columns, spec.lags)):
            raise EstimationError(
                f"min_window = {self.min_window} is too short for {columns} series with "
                f"lags = {spec.lags}: use at least {needed}"
            )

    def over(self, rows: int) -> Self:
        return self.model_copy(update={"window": rows, "min_window": rows})

    def fitted_rows(self, dates: NDArray[np.datetime64], row: int, spec: Spec) -> range:
        """The rows that the parameters in force at `row` are fitted on, in a panel of `dates`."""
        earliest = max(row - self._most_carried(spec), self.min_rows(spec) - 1)
        months = dates[earliest : row + 1].astype("datetime64[M]").astype(int)
        periods = months // _MONTHS[self.refit]
        stop = earliest + int(np.searchsorted(periods, periods[-1])) + 1
        return range(max(0, stop - self.window), stop)

    def fit(self, window: Window, context: FitContext) -> Fit:
        return next(self.fit_rows(window, [len(window) - 1], context))

    def fit_rows(self, panel: Panel, rows: Sequence[int], context: FitContext) -> Iterator[Fit]:
        for fitted, group in groupby(
            rows, lambda r: self.fitted_rows(panel.dates, r, context.spec)
        ):
            wanted = [row - fitted.start for row in group]
            part = panel[fitted.start : fitted.start + wanted[-1] + 1]
            try:
                fit_at = self.follow(self._period(part, len(fitted), context), context)
            except FitError as error:
                yield from [error.fit] * len(wanted)
            except np.linalg.LinAlgError:
                detail = f"the fit of {part.dates[len(fitted) - 1]} broke down numerically"
                yield from [Fit(None, flag="singular", detail=detail)] * len(wanted)
            else:
                yield from (attempt(fit_at, row) for row in wanted)

    def period_of(self, window: Window, context: FitContext) -> tuple[Period, int]:
        """The period that a `window` ends in, and the position of the window's last row in it."""
        fitted = self.fitted_rows(window.dates, len(window) - 1, context.spec)
        part = window[fitted.start :]
        return self._period(part, len(fitted), context), len(part) - 1

    def _most_carried(self, spec: Spec) -> int:
        return _MONTHS[self.refit] * MOST_ROWS_A_MONTH[spec.frequency] - 1

    def _period(self, part: Panel, fitted: int, context: FitContext) -> Period:
        sample = part.values[:fitted]
        refusal = diagnose(sample[context.spec.lags :], context.column_names)
        if refusal and refusal.flag:
            raise FitError(
                refusal.flag, f"at the fit of {part.dates[fitted - 1]}, {refusal.detail}"
            )
        scales = sample.std(axis=0)
        # A product's rounding can depend on its shape, so every period is padded to one length.
        values = np.zeros((fitted + self._most_carried(context.spec), len(scales)))
        values[: len(part)] = (part.values - sample.mean(axis=0)) / scales
        return Period(values, fitted, scales, part.dates[fitted - 1])
