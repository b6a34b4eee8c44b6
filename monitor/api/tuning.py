"""Choose the TVP estimator's settings by how well each forecasts the next row."""

import math
from collections.abc import Iterable, Sequence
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
from monitor.estimators.protocol import EstimationError, Estimator, instance
from monitor.estimators.tvp import TVP
from monitor.estimators.tvp.posterior import own_variances
from monitor.estimators.var.least_squares import COLLINEAR, lagged
from monitor.progress import Progress, no_progress
from monitor.spectral.arrays import Array

SETTINGS = ("bandwidth", "shrinkage", "own_lag")
# The candidates span the paper's settings and the defaults, in steps of about a factor of two.
_BANDWIDTHS = {
    "daily": (8, 15, 30, 60, 120, 240),
    "weekly": (8, 13, 26, 52, 104, 208),
    "monthly": (8, 12, 24, 36, 60, 120),
    "mixed": (8, 12, 24, 36, 60, 120),
}
_SHRINKAGES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_OWN_LAGS = (0.0, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)
_FEWEST_DATES = 20
"""The fewest forecasts that a mean score and its standard error are taken from. Chosen, not
tuned."""


@dataclass(frozen=True)
class Tuning:
    """What `tune` found. A score is the mean log predictive density of a row, and higher is better.

    Attributes
    ----------
    best : TVP
        The estimator that was given, with the three settings that scored highest.
    scores : pandas.DataFrame
        Every candidate, best first: `bandwidth`, `shrinkage`, `own_lag` and `log_score`.
    current_score : float
        The score of the settings that were given, which are always among the candidates.
    gain_error : float
        The standard error of `gain`, taking the dates as independent.
    dates : pandas.DatetimeIndex
        The rows that were forecast.
    skipped : int
        The rows that were not, because a series before them was constant or a copy of another, or
        because a candidate's regression was singular.
    at_edge : tuple of str
        Which of "bandwidth" and "shrinkage" were best at their smallest or largest candidate.

    Examples
    --------
    >>> from monitor.api.samples import three_banks
    >>> found = tune(three_banks(), bandwidth=[30], shrinkage=[], own_lag=[], max_dates=20)
    >>> print(found.to_toml(), end="")
    bandwidth = 60
    shrinkage = 0.1
    own_lag = 0.4
    """

    best: TVP
    scores: pd.DataFrame
    current_score: float
    gain_error: float
    dates: pd.DatetimeIndex
    skipped: int
    at_edge: tuple[str, ...]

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
    bandwidth: Sequence[float] | None = None,
    shrinkage: Sequence[float] = _SHRINKAGES,
    own_lag: Sequence[float] = _OWN_LAGS,
    max_dates: int = 1000,
    progress: Progress = no_progress,
) -> Tuning:
    """Choose a TVP estimator's bandwidth, shrinkage and own_lag by how well they forecast.

    Every combination of the candidates forecasts the same rows, each from the rows before it. Its
    score is the mean log predictive density, which is a Student t in closed form. That rewards
    forecasts and not accurate connectedness, so keep the current settings unless `gain` is several
    times `gain_error`.

    Parameters
    ----------
    frame : pandas.DataFrame
        Dates by series, without missing values. The series are used as they are.
    estimator : TVP, default TVP()
        The current settings, which are always among the candidates. It must be one-sided.
    frequency : {"daily", "weekly", "monthly", "mixed"}, default "daily"
        It picks the defaults, and resamples nothing.
    lags : int, default 2 for daily data and 1 for any other
        The order of the VAR.
    bandwidth : sequence of float, optional
        The candidates, in rows. By default there are six: from 8 to 240 for daily data, to 208 for
        weekly, and to 120 for monthly and mixed.
    shrinkage : sequence of float, default (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1)
        The candidates for the prior standard deviation of a first-lag coefficient.
    own_lag : sequence of float, default (0, 0.1, 0.2, 0.4, 0.6, 0.8, 1)
        The candidates for the prior mean of each series' own first lag.
    max_dates : int, default 1000
        A longer history is scored on this many evenly spread rows. It must be at least 20.
    progress : callable, optional
        It is called after each row, as `progress("tuning", done, total)`.

    Returns
    -------
    Tuning
        `best` is the estimator to use, `scores` ranks every candidate, and `gain` is the best
        score less the current one.

    Examples
    --------
    >>> from spillwatch import tune
    >>> from monitor.api.samples import three_banks
    >>> found = tune(three_banks(), bandwidth=[15, 240], max_dates=50)
    >>> found.best.bandwidth, len(found.scores)
    (240.0, 147)
    """
    given: dict[str, Any] = {} if lags is None else {"lags": lags}
    return tune_model(
        to_panel(frame),
        Model.build(instance(estimator or TVP()), frequency, **given),
        bandwidth=bandwidth,
        shrinkage=shrinkage,
        own_lag=own_lag,
        max_dates=max_dates,
        progress=progress,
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
    """`tune` for a `panel` and a `model` that are already built. The rest is as in `tune`."""
    current, lags = model.estimator, model.spec.lags
    if not model.capabilities.has_tables:
        raise EstimationError(
            f"tuning needs a tvp estimator, and estimator {current.kind} has no tables of "
            "connectedness: choose one that is tvp"
        )
    if not callable(progress):
        raise EstimationError(f"progress must be a function (task, done, total), not {progress!r}")
    if not isinstance(current, TVP) or not model.causal:
        raise EstimationError("only a one-sided tvp estimator can be tuned: choose one")
    model.check(panel.names, panel.widths)
    if bandwidth is None:
        bandwidth = _BANDWIDTHS[model.spec.frequency]
    grid = {
        name: _candidates(current, name, values)
        for name, values in zip(SETTINGS, (bandwidth, shrinkage, own_lag), strict=True)
    }
    kernels = [current.model_copy(update={"bandwidth": width}) for width in grid["bandwidth"]]
    rows = _rows_to_forecast(len(panel), model.min_rows, max_dates)
    columns = np.repeat(panel.names, panel.widths).tolist()

    def score(kernel: TVP, row: int, variances: Array) -> Array:
        reach = min(row, kernel.reach(model.spec))
        values, weights = panel.values[row - reach : row + 1], kernel.weights(reach - lags)
        priors = np.array(grid["shrinkage"]), np.array(grid["own_lag"])
        return log_densities(values, weights, variances, *priors)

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
                try:
                    densities[row] = np.ravel([score(each, row, variances) for each in kernels])
                except np.linalg.LinAlgError:
                    refusal = "a candidate's regression is singular: try a smaller shrinkage"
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
    # For trending series the subtraction in Γ cancels most digits. Solving with P loses half as
    # many as multiplying by P⁻¹ would. One solve serves every own_lag, and x in the last column.
    solved = np.linalg.solve(precisions, np.column_stack([*cross, past])[None])
    moved = solved[..., :-1].reshape(len(shrinkages), order, len(own_lags), size).swapaxes(1, 2)
    scales = np.eye(size) + to_gaps.mT @ moments @ to_gaps - cross.mT @ moved
    scales *= (1 + 1 / weights.sum() + solved[..., -1] @ past)[:, None, None, None]
    errors = present - past @ (prior_means + moved)

    freedom = weights.sum() + 3
    distances = np.sum(errors * np.linalg.solve(scales, errors[..., None])[..., 0], axis=-1)
    constant = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2)
    volumes = np.linalg.slogdet(np.pi * scales).logabsdet + np.log(variances).sum()
    return np.asarray(constant - volumes / 2 - (freedom + size) / 2 * np.log1p(distances))


def _candidates(current: TVP, name: str, values: Sequence[float]) -> list[float]:
    """The `values` of one setting and its current one, ascending. TVP refuses any out of range."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise EstimationError(f"{name} must be a list of candidates, not {values!r}")
    tried = (TVP(**current.model_dump() | {name: value}) for value in values)
    return sorted({float(getattr(each, name)) for each in (current, *tried)})


def _rows_to_forecast(rows: int, first: int, most: float) -> list[int]:
    if not isinstance(most, int | float | np.number) or math.isnan(most):
        raise EstimationError(f"max_dates must be a number of rows, not {most!r}")
    if most < _FEWEST_DATES:
        raise EstimationError(f"max_dates = {most} is too few: use at least {_FEWEST_DATES}")
    if rows < first + _FEWEST_DATES:
        raise EstimationError(
            f"tuning needs at least {first + _FEWEST_DATES} rows and there are {rows}: "
            "supply more, or shorten prior_window"
        )
    count = int(min(most, rows - first))
    return [int(row) for row in np.linspace(first, rows - 1, count).round()]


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
