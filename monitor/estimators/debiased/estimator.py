"""The debiased kernel VAR: its settings, its batches of dates and its jackknife."""

import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import groupby
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator

from monitor.estimators.core.context import FitContext
from monitor.estimators.core.panel import Frequency, Panel
from monitor.estimators.core.spec import Rows, Spec
from monitor.estimators.debiased.jackknife import least_errors, leaving_out
from monitor.estimators.debiased.sample import NoShocksError
from monitor.estimators.fit import Fit, Jackknife, Window
from monitor.estimators.impulses import Impulses, Shocks
from monitor.estimators.protocol import Capabilities, EstimationError, Estimator
from monitor.estimators.var.least_squares import collinear
from monitor.spectral.arrays import Array
from monitor.spectral.responses import ROOT_LIMIT, damped
from monitor.wording import plural

ROOT_CAP = 0.985
"""Larger roots are scaled down to this. Correcting the short-sample bias can push a root past 1,
where shares would depend on the horizon alone. `recipe.py` says how constants were chosen."""
_SPAN = 4
"""The age, in bandwidths, at which the kernel has fallen to exp(−8)."""
_FLAT = 100_000
"""A bandwidth so large that all rows of any sample have practically the same weight."""
_CELLS_IN_CACHE = 2**18
"""Fits are batched up to this many regressor values (2 MB), to stay in the processor's cache."""
_MONTHS = {"bandwidth": 36.0, "warm_up": 60}


class Debiased(Estimator):
    """A VAR for each date with its estimation noise taken out, so that unrelated series read as 0.

    A row of age s has the weight exp(−(s/W)²/2), where W is `bandwidth`. Estimated links are
    multiplied by √(signal / (signal + noise)), which makes the sum of their squares right on
    average. Intervals come from a block jackknife, and use no random numbers. There may be more
    series than rows. The method is spillwatch's own, and docs/methods.md gives its seven steps.

    Parameters
    ----------
    bandwidth : float, default 60 (52 for weekly data, 36 for monthly and mixed)
        W, in rows. A smaller one follows a change sooner, and gives noisier estimates.
    blocks : int, default 16
        The number of refits behind each interval, each without one run of rows. With 0 there is
        no interval.
    warm_up : int, default 250 (104 for weekly data, 60 for monthly and mixed)
        The row of the first estimate.
    lags : int, optional
        The order of the VAR. It overrides that of the system, or of the call to `estimate`.
    horizon : int, optional
        The number of response terms, in rows. It overrides in the same way.

    Notes
    -----
    The default bandwidths are those of `TVP`, whose kernel this shares. No tuning of them on data
    is on record. `make study-accuracy` measures 60 against 40 on simulated VARs.

    Examples
    --------
    >>> from spillwatch import Debiased, estimate
    >>> from monitor.api.samples import three_banks
    >>> result = estimate(three_banks(), Debiased(warm_up=395))
    >>> result.interval("all")[["lower", "value", "upper"]].iloc[-1].round().tolist()
    [19.0, 36.0, 56.0]

    Twenty unrelated series read as almost unconnected:

    >>> import numpy as np, pandas as pd
    >>> noise = np.random.default_rng(0).normal(size=(250, 20))
    >>> frame = pd.DataFrame(noise, pd.bdate_range("2020", periods=250)).add_prefix("firm ")
    >>> bool(estimate(frame, Debiased()).total["all"].iloc[-1] < 5)
    True
    """

    kind: Literal["debiased"] = "debiased"
    bandwidth: Annotated[float, Field(ge=1, le=_FLAT)] = 60.0
    blocks: Annotated[int, Field(ge=0, le=1000)] = 16
    warm_up: Rows = 250

    frequency_defaults: ClassVar[Mapping[Frequency, Mapping[str, Any]]] = {
        "weekly": {"bandwidth": 52.0, "warm_up": 104},
        "monthly": _MONTHS,
        "mixed": _MONTHS,
    }

    @field_validator("blocks")
    @classmethod
    def _can_be_left_out(cls, blocks: int) -> int:
        if blocks == 1:
            raise ValueError("one block cannot be left out: use 2 or more, or 0 for no interval")
        return blocks

    def capabilities(self) -> Capabilities:
        return Capabilities(
            "warm_up",
            intervals=self.blocks > 0,
            calibration="simulation",
            repetitions=self.blocks,
            counts_noise=False,
        )

    def with_draws_up_to(self, most: int) -> Self:
        return self.model_copy(update={"blocks": 0})  # Refits play no part in `value`.

    def over(self, rows: int) -> Self:
        return self.model_copy(update={"bandwidth": _FLAT, "warm_up": rows})

    def min_rows(self, spec: Spec) -> int:
        return self.warm_up

    def reach(self, spec: Spec) -> int:
        return max(self.warm_up, math.ceil(_SPAN * self.bandwidth) + spec.lags)

    def check(self, spec: Spec, columns: int) -> None:
        rows, lags = 2 * spec.lags + 10, plural(spec.lags, "lag")
        if self.warm_up < (needed := rows + spec.lags):
            raise EstimationError(
                f"warm_up = {self.warm_up} is too short for {lags}: use at least {needed}"
            )
        if self.bandwidth < (needed := math.ceil(rows / math.sqrt(math.pi))):
            raise EstimationError(
                f"bandwidth = {self.bandwidth:g} is too short for {lags}: use at least {needed}"
            )

    def weights(self, rows: int) -> Array:
        """(rows,) for the regression rows, oldest first."""
        return np.exp(-((np.arange(rows)[::-1] / self.bandwidth) ** 2) / 2)

    def fit(self, window: Window, context: FitContext) -> Fit:
        values = np.ascontiguousarray(window.values.T)[None]
        try:
            [point] = self._points(values, context)
        except NoShocksError as error:
            raise collinear(context.column_names[error.column]) from None
        return self._with_refits(point, values, context)

    def impulses(self, window: Window, context: FitContext, shocks: Shocks) -> Impulses:
        values = np.ascontiguousarray(window.values.T)[None]
        weights = self.weights(len(window) - context.spec.lags)
        try:
            var = _vars(values, weights[None], context)
        except NoShocksError as error:
            raise collinear(context.column_names[error.column]) from None
        point = Impulses(shocks.through(var.coefficients, var.first, var.units)[0])
        if not self.blocks:
            return point
        try:
            refits = [
                _vars(values, each[None], context, float(var.damping[0]))
                for each in leaving_out(weights, self.blocks)
            ]
        except (NoShocksError, np.linalg.LinAlgError):
            return point
        return point.with_refits(
            np.concatenate([shocks.through(v.coefficients, v.first, v.units) for v in refits])
        )

    def fit_rows(self, panel: Panel, rows: Sequence[int], context: FitContext) -> Iterator[Fit]:
        reach = self.reach(context.spec)
        for length, alike in groupby(rows, lambda row: min(reach, row + 1)):
            ends, size = list(alike), _fits_at_once(length, context)
            for batch in (ends[start : start + size] for start in range(0, len(ends), size)):
                values = np.array([panel.values[end + 1 - length : end + 1].T for end in batch])
                try:
                    points = self._points(np.ascontiguousarray(values), context)
                except (NoShocksError, np.linalg.LinAlgError):
                    # Fit the dates one by one, so that only the date at fault is flagged.
                    yield from super().fit_rows(panel, batch, context)
                    continue
                for point, window in zip(points, values, strict=True):
                    yield self._with_refits(point, window[None], context)

    def _points(self, windows: Array, context: FitContext) -> list[Fit]:
        weights = self.weights(windows.shape[-1] - context.spec.lags)
        tables, damping = _tables(windows, np.tile(weights, (len(windows), 1)), context)
        return [
            Fit(each, statistics={"root_damping": factor})
            for each, factor in zip(tables, damping.tolist(), strict=True)
        ]

    def _with_refits(self, point: Fit, window: Array, context: FitContext) -> Fit:
        if not (self.blocks and context.sampling and point.tables is not None):
            return point
        weights = self.weights(window.shape[-1] - context.spec.lags)
        refits, size = leaving_out(weights, self.blocks), _fits_at_once(len(weights), context)
        damping = point.statistics["root_damping"]

        def measures(start: int) -> Array:
            some = refits[start : start + size]
            with np.errstate(all="ignore"):
                tables, _ = _tables(window.repeat(len(some), axis=0), some, context, damping)
            return context.measures.of(tables)

        try:
            with ThreadPoolExecutor(context.threads) as pool:
                spread = pool.map if context.threads > 1 else map
                found = np.concatenate(list(spread(measures, range(0, len(refits), size))))
            cause = None if np.isfinite(found).all() else "a refit overflowed"
        except NoShocksError as error:
            cause = f"{context.column_names[error.column]} moves in one run of rows only"
        except np.linalg.LinAlgError as error:
            cause = f"a refit broke down numerically ({error})"
        if cause:
            return replace(point, flag="few_draws", detail=f"{cause}, so there is no interval")
        rows = weights.sum() ** 2 / (weights**2).sum()
        return replace(point, jackknife=Jackknife(found, least_errors(point.tables, rows)))


def _fits_at_once(rows: int, context: FitContext) -> int:
    cells = len(context.column_names) * context.spec.lags * rows
    return max(1, _CELLS_IN_CACHE // cells) if context.tuned else 1


class _VARs(NamedTuple):
    """F VARs of series that are divided by `units`. `first` is M_0; for `gain`, see `gains`."""

    coefficients: Array
    first: Array
    gain: Array | None
    units: Array
    damping: Array
    """(F,) the factor that each one's roots were scaled by."""


def _tables(
    windows: Array, weights: Array, context: FitContext, point_damping: float | None = None
) -> tuple[Array, Array]:
    """Each fit's band tables (F, B, N, N), and its damping."""
    var = _vars(windows, weights, context, point_damping)
    return context.standard_tables(var.coefficients, var.first, var.gain, var.units), var.damping


def _vars(
    windows: Array, weights: Array, context: FitContext, point_damping: float | None = None
) -> _VARs:
    """Fit a VAR to each window, and scale its roots down until it is stable.

    A point estimate is capped at ROOT_CAP. A refit is scaled by the `point_damping` of its date,
    and further only if it is unstable. Under the same cap all refits would have the same largest
    root, and the interval would be too narrow. Refits are returned in single precision, for speed.
    """
    from monitor.estimators.debiased.algebra import Plain, Tuned
    from monitor.estimators.debiased.recipe import clean

    var = clean(windows, weights, Tuned() if context.tuned else Plain())
    if not np.isfinite(var.coefficients).all():
        raise np.linalg.LinAlgError("its coefficients are not finite")
    coefficients, first, cap = var.coefficients, context.impact(var.correlations), ROOT_CAP
    if point_damping is not None:
        coefficients, cap = damped(coefficients, np.array(point_damping)), ROOT_LIMIT
    damping, gain = context.damping(coefficients, cap)
    coefficients = damped(coefficients, damping)
    if point_damping is not None and context.tuned:
        coefficients, first = coefficients.astype(np.float32), first.astype(np.float32)
    return _VARs(coefficients, first, gain, var.units, damping)
