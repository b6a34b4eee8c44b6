"""Estimators that give the last rows equal weight, and forget the rest."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from monitor.estimators.core.context import FitContext
from monitor.estimators.core.panel import Frequency, Panel
from monitor.estimators.core.spec import Rows, Spec
from monitor.estimators.fit import Fit, Window
from monitor.estimators.protocol import Estimator, attempt
from monitor.estimators.var.least_squares import check_window
from monitor.spectral.arrays import Array

_BATCH_CELLS = 6400
"""The dates times the columns squared whose tables are made together, which is 64 dates of ten
series. The size was chosen to bound memory, and was not tuned."""


class Windowed(Estimator):
    """The base of estimators that fit each date on its last `window` rows."""

    window: Rows = 300
    """The rows of a fit, lags included. The default is a little over a year of trading days."""

    frequency_defaults: ClassVar[Mapping[Frequency, Mapping[str, Any]]] = {
        "weekly": {"window": 156},
        "monthly": {"window": 60},
        "mixed": {"window": 60},
    }

    def min_rows(self, spec: Spec) -> int:
        return self.window

    def check(self, spec: Spec, columns: int) -> None:
        check_window(self.window, columns, spec.lags)


class WindowedVAR(Windowed):
    """A windowed estimator of a VAR. A subclass implements only `parameters`."""

    @abstractmethod
    def parameters(self, values: Array, context: FitContext) -> tuple[Array, Array]:
        """The VAR's coefficients (K, pK) and covariance (K, K), from a window's `values` (T, K)."""

    def var(self, window: Window, context: FitContext) -> tuple[Array, Array]:
        return self.parameters(window.values, context)

    def fit(self, window: Window, context: FitContext) -> Fit:
        return context.var_fit(*self.var(window, context))

    def fit_rows(self, panel: Panel, rows: Sequence[int], context: FitContext) -> Iterator[Fit]:
        """Yield the fit of each row. The VARs are fitted one by one, and decomposed in batches."""
        size = max(1, _BATCH_CELLS // panel.values.shape[1] ** 2)
        for start in range(0, len(rows), size):
            windows = (
                self.window_at(panel, row, context.spec) for row in rows[start : start + size]
            )
            found = [attempt(self.parameters, window.values, context) for window in windows]
            fitted = [each for each in found if not isinstance(each, Fit)]
            slopes, covariances = (np.array([each[part] for each in fitted]) for part in (0, 1))
            fits = iter(context.var_fits_where_sound(slopes, covariances))
            yield from (each if isinstance(each, Fit) else next(fits) for each in found)
