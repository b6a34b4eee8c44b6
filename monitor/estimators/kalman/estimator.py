"""A TVP-VAR by the Kalman filter (Antonakakis, Chatziantoniou and Gabauer 2020)."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from monitor.estimators.core import limits
from monitor.estimators.core.context import FitContext
from monitor.estimators.core.degenerate import diagnose
from monitor.estimators.core.panel import MOST_ROWS_A_MONTH, Frequency, Panel
from monitor.estimators.core.spec import Rows, Spec
from monitor.estimators.fit import Fit, FitError, Window
from monitor.estimators.protocol import Capabilities, EstimationError, Estimator
from monitor.estimators.var.least_squares import fit_var, lagged, rows_needed
from monitor.spectral.arrays import Array

Forgetting = Annotated[float, Field(ge=0.8, le=1)]

MOST_STATES = 2000
"""The filter keeps a covariance of all K²p coefficients, and a step costs the square of their
number. This limit keeps that matrix within 32 MB."""
_ROWS_AT_A_TIME = 512
"""Tables are made for this many dates at once, which bounds their memory."""
_FEWEST_ROWS = 13
"""With `prior_window = 0`, the first estimate comes after this many rows and the lags."""


class Kalman(Estimator):
    """A VAR whose coefficients follow a random walk, estimated by a Kalman filter with forgetting.

    This is the TVP-VAR of Antonakakis, Chatziantoniou and Gabauer (2020), as R's
    ConnectednessApproach implements it. On each row the coefficients' covariance P becomes P/κ₁,
    and the residuals' covariance S becomes κ₂·S + (1 − κ₂)·u·u′. There is no interval.

    Parameters
    ----------
    kappa1 : float, default 0.99
        κ₁, the forgetting factor of the coefficients for each row, from 0.8 to 1.
    kappa2 : float, default 0.99
        κ₂, the same for the residuals' covariance.
    prior_window : int, default 200 (104 for weekly data, 60 for monthly and mixed)
        Least squares on this many first rows starts the filter, and the first estimate is at this
        row. With 0 all rows are used, which needs `mean="sample"`.
    mean : {"moving", "prior", "sample"}, default "moving"
        The mean that is subtracted from the series, since the model has no intercept: one that
        forgets at κ₁, that of the first rows, or that of all rows. The last is R's, and looks
        ahead.
    restart_after : int, default 1000
        The filter starts on the latest first row of a year that is at least this many rows back,
        so that an estimate depends on a bounded window.
    scale_prior : bool, default False
        Scale the coefficients' first covariance by that of the residuals. The result then does
        not depend on the units of the series.
    lags : int, optional
        The order of the VAR. It overrides that of the system, or of the call to `estimate`.
    horizon : int, optional
        The number of response terms, in rows. It overrides in the same way.

    Examples
    --------
    >>> from spillwatch import Kalman, estimate
    >>> from monitor.api.samples import three_banks
    >>> estimate(three_banks(), Kalman(kappa2=0.96)).total.shape
    (201, 3)
    """

    kind: Literal["kalman"] = "kalman"
    kappa1: Forgetting = 0.99
    kappa2: Forgetting = 0.99
    prior_window: Annotated[int, Field(ge=0, le=limits.ROWS)] = 200
    mean: Literal["moving", "prior", "sample"] = "moving"
    restart_after: Rows = 1000
    scale_prior: bool = False

    frequency_defaults: ClassVar[Mapping[Frequency, Mapping[str, Any]]] = {
        "weekly": {"prior_window": 104},
        "monthly": {"prior_window": 60},
        "mixed": {"prior_window": 60},
    }

    @model_validator(mode="after")
    def _whole_sample_is_asked_for(self) -> Self:
        if not self.prior_window and self.mean != "sample":
            raise ValueError('prior_window = 0 uses every row, and so needs mean = "sample"')
        return self

    def capabilities(self) -> Capabilities:
        return Capabilities(
            "prior_window", slow_floor=True, refits_by_calendar=True, unit_free=self.scale_prior
        )

    def min_rows(self, spec: Spec) -> int:
        return self.prior_window or spec.lags + _FEWEST_ROWS

    def reach(self, spec: Spec) -> int:
        if self.mean == "sample":
            return limits.ROWS
        return self._least_run + 12 * MOST_ROWS_A_MONTH[spec.frequency] + 1

    def lookahead(self, spec: Spec) -> int:
        return limits.ROWS if self.mean == "sample" else 0

    def why_it_looks_ahead(self) -> str:
        return 'mean = "sample" takes the mean of all rows, and so uses'

    def over(self, rows: int) -> Self:
        """The same filter without a restart, so that its last date uses all of `rows` rows."""
        return self.model_copy(
            update={"restart_after": rows, "prior_window": min(self.prior_window, rows)}
        )

    def check(self, spec: Spec, columns: int) -> None:
        if (states := columns**2 * spec.lags) > MOST_STATES:
            raise EstimationError(
                f"{columns} series with lags = {spec.lags} give the Kalman filter {states:,} "
                f"coefficients, over its limit of {MOST_STATES:,}: use debiased or elastic_net"
            )
        if 0 < self.prior_window < (needed := rows_needed(columns, spec.lags)):
            raise EstimationError(
                f"prior_window = {self.prior_window} is too short for {columns} series with "
                f"lags = {spec.lags}: use at least {needed}"
            )

    def fitted_rows(self, dates: NDArray[np.datetime64], row: int, spec: Spec) -> range:
        """The rows from the filter's start up to `row`."""
        if self.mean == "sample":
            return range(row + 1)
        first = max(row + 1 - self.reach(spec), 0)
        years = dates[first : max(row + 1 - self._least_run, 0)].astype("datetime64[Y]")
        starts = np.flatnonzero(years[1:] != years[:-1])
        return range(first + int(starts[-1]) + 1 if len(starts) else first, row + 1)

    def fit(self, window: Window, context: FitContext) -> Fit:
        return next(self.fit_rows(window, [len(window) - 1 - window.ahead], context))

    def var(self, window: Window, context: FitContext) -> tuple[Array, Array]:
        rows = self.fitted_rows(window.dates, len(window) - 1 - window.ahead, context.spec)
        slopes, covariances = self._path(window[rows.start :], np.array([len(rows) - 1]), context)
        return slopes[0], covariances[0]

    def fit_rows(self, panel: Panel, rows: Sequence[int], context: FitContext) -> Iterator[Fit]:
        def start_of(row: int) -> int:
            return self.fitted_rows(panel.dates, row, context.spec).start

        for start, group in groupby(rows, start_of):
            wanted = np.array(list(group)) - start
            try:
                path = self._path(panel[start:], wanted, context)
            except FitError as error:
                yield from [error.fit] * len(wanted)
                continue
            for at in range(0, len(wanted), _ROWS_AT_A_TIME):
                slopes, covariances = (each[at : at + _ROWS_AT_A_TIME] for each in path)
                yield from context.var_fits_where_sound(slopes, covariances)

    @property
    def _least_run(self) -> int:
        return max(self.restart_after, self.prior_window)

    def _path(
        self, panel: Panel, wanted: NDArray[np.int64], context: FitContext
    ) -> tuple[Array, Array]:
        """The coefficients (n, K, pK) and covariances (n, K, K) on the `wanted` rows."""
        from monitor.estimators.kalman import recursion

        lags, first = context.spec.lags, panel.values[: self.prior_window or None]
        if (refusal := diagnose(first[lags:], context.column_names)) and refusal.flag:
            cause = f"where the filter starts, on {panel.dates[0]}, {refusal.detail}"
            raise FitError(refusal.flag, cause)
        prior = fit_var(first, lags, context.column_names)
        covariance = prior.residuals.T @ prior.residuals / len(prior.residuals)
        past = lagged(first, lags)[0]
        past = past - past.mean(axis=0)
        across = covariance if self.scale_prior else np.eye(len(covariance))
        spread = np.kron(across, np.linalg.inv(past.T @ past))

        level = (panel.values if self.mean == "sample" else first).mean(axis=0)
        keeps = self.kappa1 if self.mean == "moving" else 1.0
        centred = recursion.centre(panel.values[: wanted[-1] + 1], level, keeps)
        slopes = np.ascontiguousarray(prior.coefficients)
        return recursion.run(centred, slopes, covariance, spread, self.kappa1, self.kappa2, wanted)
