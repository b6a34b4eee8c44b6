"""Choose the TVP estimator's settings by how well each forecasts the next row."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from monitor.api.frames import to_panel
from monitor.estimators.core.degenerate import diagnose
from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Frequency, Panel
from monitor.estimators.core.threads import single_threaded_blas
from monitor.estimators.protocol import EstimationError, Estimator
from monitor.estimators.tvp import TVP
from monitor.estimators.tvp.posterior import own_variances
from monitor.estimators.var.least_squares import COLLINEAR, lagged
from monitor.progress import Progress, no_progress
from monitor.spectral.arrays import Array

SETTINGS = ("bandwidth", "shrinkage", "own_lag")
_BANDWIDTHS = {
    "daily": (8, 15, 30, 60, 120, 240),
    "weekly": (8, 13, 26, 52, 104, 208),
    "monthly": (8, 12, 24, 36, 60, 120),
    "mixed": (8, 12, 24, 36, 60, 120),
}
_SHRINKAGES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_OWN_LAGS = (0.0, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)
_FEWEST_DATES = 20


@dataclass(frozen=True)
class Tuning:
    """A search's outcome. A score is the mean log predictive density of a row; higher is better."""

    best: TVP
    """The estimator that was given, with the three winning settings."""
    scores: pd.DataFrame
    """Every candidate, best first: bandwidth, shrinkage, own_lag and log_score."""
    current_score: float
    """Of the settings that were given, which are always among the candidates."""
    gain_error: float
    """The standard error of `gain`, taking the dates as independent."""
    dates: pd.DatetimeIndex
    """The rows that were forecast."""
    skipped: int
    """Rows that were not, because a series before them was constant or a copy of another."""
    at_edge: tuple[str, ...]
    """Of bandwidth and shrinkage, those for which the smallest or largest candidate won."""

    @property
    def gain(self) -> float:
        """The best score less the current one."""
        return float(self.scores["log_score"].iloc[0]) - self.current_score

    def to_toml(self) -> str:
        """The lines to paste under the estimator's heading in the configuration."""
        return "".join(f"{name} = {getattr(self.best, name):g}\n" for name in SETTINGS)


def tune(
    frame: pd.DataFrame | Panel,
    estimator: Estimator | None = None,
    *,
    frequency: Frequency = "daily",
    lags: int | None = None,
    **search: Any,
) -> Tuning:
    """Tune `estimator`, TVP() by default, on model-ready series. `search` is as in `tune_model`."""
    given: dict[str, Any] = {} if lags is None else {"lags": lags}
    return tune_model(
        to_panel(frame), Model.build(estimator or TVP(), frequency, **given), **search
    )


def tune_model(
    panel: Panel,
    model: Model,
    *,
    bandwidth: Sequence[float] | None = None,
    shrinkage: Sequence[float] = _SHRINKAGES,
    own_lag: Sequence[float] = _OWN_LAGS,
    max_dates: int = 1000,
    progress: Progress = no_progress,
) -> Tuning:
    """Score every combination of the candidates on the same rows, each from the rows before it.

    A long panel is scored on `max_dates` rows spread evenly over it.
    """
    current, lags = model.estimator, model.spec.lags
    if not isinstance(current, TVP) or not model.causal:
        raise EstimationError("only a one-sided tvp estimator can be tuned: choose one")
    model.check(panel.names, panel.widths)
    if bandwidth is None:
        bandwidth = _BANDWIDTHS[model.spec.frequency]
    grid = {
        name: sorted({getattr(current, name), *(_accepted(current, name, v) for v in values)})
        for name, values in zip(SETTINGS, (bandwidth, shrinkage, own_lag), strict=True)
    }
    kernels = [current.model_copy(update={"bandwidth": width}) for width in grid["bandwidth"]]
    rows = _rows_to_forecast(len(panel), model.min_rows, max_dates)
    columns = np.repeat(panel.names, panel.widths).tolist()

    densities, refusal = {}, None
    with single_threaded_blas():
        for done, row in enumerate(rows, start=1):
            recent = panel.values[row - current.prior_window : row]
            variances = own_variances(recent, lags)
            if flawed := diagnose(recent[lags:], columns):
                refusal = flawed.detail
            elif (exact := variances <= COLLINEAR * recent.var(axis=0)).any():
                refusal = f"{columns[exact.argmax()]} follows exactly from its past: leave it out"
            else:
                densities[row] = np.ravel(
                    [
                        log_densities(
                            panel.values[max(0, row - kernel.reach(model.spec)) : row + 1],
                            kernel.weights(min(row, kernel.reach(model.spec)) - lags),
                            variances,
                            np.array(grid["shrinkage"]),
                            np.array(grid["own_lag"]),
                        )
                        for kernel in kernels
                    ]
                )
            progress("tuning", done, len(rows))
    if len(densities) < _FEWEST_DATES:
        raise EstimationError(f"only {len(densities)} rows could be forecast: {refusal}")
    dates = pd.DatetimeIndex(panel.dates[list(densities)], name="date")
    return _rank(current, grid, np.array(list(densities.values())), dates, len(rows) - len(dates))


def log_densities(
    values: Array, weights: Array, variances: Array, shrinkages: Array, own_lags: Array
) -> Array:
    """(shrinkages, own_lags): the log predictive density of the last row of `values` (T, K).

    The rows before it give the posterior (B, P, α, Γ), as in `posterior` but for many priors at
    once. With x the last row's centred regressors, the predictive is a Student t with mean B'x,
    ν = α − K + 1 degrees of freedom and scale (1 + 1/ΣD + x'P⁻¹x)·Γ/ν.
    """
    size, lags = len(variances), len(values) - len(weights) - 1
    # In units of each series' own shocks, Γ0 = I and P0 = l²/shrinkage².
    both = np.hstack(lagged(values / np.sqrt(variances), lags))
    both -= weights @ both[:-1] / weights.sum()
    past, present = np.split(both[-1], [-size])
    moments = both[:-1].T * weights @ both[:-1]
    order = size * lags

    # With Z = Y − X·B0: Γ = I + Z'DZ − (X'DZ)' P⁻¹ (X'DZ), and B − B0 = P⁻¹ X'DZ.
    prior_means = own_lags[:, None, None] * np.eye(order, size)
    to_gaps = np.eye(order + size, size, -order) - np.pad(prior_means, ((0, 0), (0, size), (0, 0)))
    cross = moments[:order] @ to_gaps
    penalties = np.diag(np.repeat(np.arange(1, lags + 1) ** 2, size))
    precisions = moments[:order, :order] + penalties / shrinkages[:, None, None] ** 2
    # For trending series the subtraction in Γ cancels most digits. With P = L·L', its last term is
    # formed as the square of L⁻¹·X'DZ, which loses half as many as a product with P⁻¹ would.
    whitening = np.linalg.inv(np.linalg.cholesky(precisions))
    cross, white_past = whitening[:, None] @ cross, whitening @ past
    scales = np.eye(size) + to_gaps.mT @ moments @ to_gaps - cross.mT @ cross
    scales *= (1 + 1 / weights.sum() + np.vecdot(white_past, white_past))[:, None, None, None]
    errors = present - past @ prior_means - (white_past[:, None, None] @ cross)[:, :, 0]

    freedom = weights.sum() + 3
    distances = np.sum(errors * np.linalg.solve(scales, errors[..., None])[..., 0], axis=-1)
    constant = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2)
    volumes = np.linalg.slogdet(np.pi * scales).logabsdet + np.log(variances).sum()
    return np.asarray(constant - volumes / 2 - (freedom + size) / 2 * np.log1p(distances))


def _accepted(current: TVP, name: str, value: float) -> float:
    """A candidate, once the estimator has accepted it."""
    return float(getattr(TVP(**current.model_dump() | {name: value}), name))


def _rows_to_forecast(rows: int, first: int, most: int) -> list[int]:
    if most < _FEWEST_DATES:
        raise EstimationError(f"max_dates = {most} is too few: use at least {_FEWEST_DATES}")
    if rows < first + _FEWEST_DATES:
        raise EstimationError(
            f"tuning needs at least {first + _FEWEST_DATES} rows and there are {rows}: "
            "supply more, or shorten prior_window"
        )
    return [int(row) for row in np.linspace(first, rows - 1, min(most, rows - first)).round()]


def _rank(
    current: TVP,
    grid: dict[str, list[float]],
    densities: Array,
    dates: pd.DatetimeIndex,
    skipped: int,
) -> Tuning:
    """`densities` is (dates, candidates), the candidates in the order of the grid's product."""
    candidates = list(product(*grid.values()))
    means = densities.mean(axis=0)
    given = candidates.index(tuple(getattr(current, name) for name in SETTINGS))
    winner = dict(zip(SETTINGS, candidates[means.argmax()], strict=True))
    gains = densities[:, means.argmax()] - densities[:, given]
    scores = pd.DataFrame(candidates, columns=SETTINGS).assign(log_score=means)
    return Tuning(
        current.model_copy(update=winner),
        scores.sort_values("log_score", ascending=False, kind="stable", ignore_index=True),
        float(means[given]),
        float(gains.std(ddof=1) / len(gains) ** 0.5),
        dates,
        skipped,
        tuple(
            name
            for name in ("bandwidth", "shrinkage")
            if len(grid[name]) > 1 and winner[name] in (grid[name][0], grid[name][-1])
        ),
    )
