"""GARCH(1,1) variances with scalar dynamic conditional correlations (Engle 2002).

Everything here works on residuals u, (T, K), that have unit variance in the sample of the fit:

    σ²_(t+1) = ω + α·u²_t + β·σ²_t                  for each series, from σ²_0 = 1
    Q_(t+1) = (1 − a − b)·Q̄ + a·ε_t ε_t' + b·Q_t     with ε = u/σ, from Q_0 = Q̄

The correlation R_t is Q_t scaled to a unit diagonal.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

CONSTANT_VARIANCE = (1.0, 0.0, 0.0)
"""(ω, α, β) of a series without dynamics."""

_MOST_PERSISTENCE = 0.9999


class FitError(ArithmeticError):
    """A likelihood could not be maximised; `column` is the series at fault, if it is one."""

    def __init__(self, column: int | None = None) -> None:
        super().__init__(column)
        self.column = column


@dataclass(frozen=True)
class Dynamics:
    """The parameters of the two recursions."""

    garch: Floats
    """(K, 3): ω, α and β of each series."""
    target: Floats
    """(K, K): Q̄."""
    reaction: float = 0.0
    """a."""
    memory: float = 0.0
    """b."""

    def forecasts(self, residuals: Floats, last: int, horizon: int) -> Floats:
        """Σ_t(1) … Σ_t(H) as of each of the `last` final rows: (last, H, K, K).

        Variances follow their recursion exactly. Correlations return to their long-run value at
        the rate a + b, the approximation of Engle and Sheppard (2001).
        """
        variances = _variances(residuals, self.garch)
        standard = residuals / np.sqrt(variances[:-1])
        quasi = _quasi_correlations(standard, self.target, self.reaction, self.memory)
        long_run = _unit_diagonal(self.target)
        decay = (self.reaction + self.memory) ** np.arange(horizon)[:, None, None]
        correlations = long_run + decay * (_unit_diagonal(quasi[-last:, None]) - long_run)

        constant, reaction, memory = self.garch.T
        ahead = [variances[-last:]]
        for _ in range(1, horizon):
            ahead.append(constant + (reaction + memory) * ahead[-1])
        deviations = np.sqrt(np.stack(ahead, axis=1))
        covariances: Floats = correlations * deviations[..., None] * deviations[..., None, :]
        return covariances


def fit_dynamics(
    residuals: Floats, *, variances: bool, correlations: bool, iterations: int
) -> Dynamics:
    """Gaussian quasi-likelihood in two steps, with Q̄ the second moment of ε.

    A part that is switched off stays constant. Raises `FitError` if an optimiser gives up.
    """
    garch = np.tile(CONSTANT_VARIANCE, (residuals.shape[1], 1))
    if variances:
        for column, series in enumerate(_rounded(residuals).T):
            garch[column] = _fit_garch(series, column, iterations)
    standard = residuals / np.sqrt(_variances(residuals, garch)[:-1])
    target = standard.T @ standard / len(standard)
    if not correlations:
        return Dynamics(garch, target)
    rounded = _rounded(standard)
    return Dynamics(garch, target, *_fit_correlations(rounded[:, np.lexsort(rounded)], iterations))


def _rounded(residuals: Floats) -> Floats:
    """Optimisers magnify a change in the last bit of their input to the fifth digit of their
    answer. Rounded (and sorted) input is the same in any units (and order), and so is the fit."""
    return np.round(residuals * 2.0**16) / 2.0**16


def _fit_garch(series: Floats, column: int, iterations: int) -> Floats:
    from arch.univariate import GARCH, ZeroMean

    model = ZeroMean(np.ascontiguousarray(series), volatility=GARCH(1, 0, 1), rescale=False)
    # On a flat likelihood the optimiser can stall from its own start, and succeed from another.
    for start in (None, np.array([0.9, 0.05, 0.05])):
        fitted = model.fit(
            disp="off",
            show_warning=False,
            backcast=1.0,
            starting_values=start,
            options={"maxiter": iterations},
        )
        parameters = np.maximum(np.asarray(fitted.params, dtype=np.float64), 0.0)
        if fitted.convergence_flag == 0 and parameters[0] > 0:
            return parameters
    raise FitError(column)


def _fit_correlations(standard: Floats, iterations: int) -> tuple[float, float]:
    """(a, b) that minimise the mean of ln|R_t| + ε_t' R_t⁻¹ ε_t."""
    from scipy.optimize import minimize

    target = standard.T @ standard / len(standard)

    def unpack(point: Floats) -> tuple[float, float]:
        """The search is over a and b/(1 − a), whose box keeps a + b below 1."""
        return float(point[0]), float(point[1] * (1 - point[0]))

    def loss(point: Floats) -> float:
        quasi = _quasi_correlations(standard, target, *unpack(point))[:-1]
        correlations = _unit_diagonal(quasi)
        solved = np.linalg.solve(correlations, standard[..., None])[..., 0]
        terms = np.linalg.slogdet(correlations).logabsdet + np.sum(standard * solved, axis=1)
        return float(terms.mean())

    starts = [np.array([a, share]) for a in (0.005, 0.03) for share in (0.6, 0.9, 0.98)]
    try:
        found = minimize(
            loss,
            min(starts, key=loss),
            method="SLSQP",
            bounds=[(0.0, 0.5), (0.0, _MOST_PERSISTENCE)],
            options={"maxiter": iterations, "ftol": 1e-8},
        )
    except np.linalg.LinAlgError as error:
        raise FitError from error
    if not (found.success and np.isfinite(found.fun)):
        raise FitError
    return unpack(found.x)


def _recur(start: Floats, news: Floats, memory: float) -> Floats:
    """x_0 = start and x_(t+1) = news_t + memory·x_t, along the first axis: T + 1 values."""
    from scipy.signal import lfilter

    return np.asarray(lfilter([1.0], [1.0, -memory], np.concatenate([start[None], news]), axis=0))


def _variances(residuals: Floats, garch: Floats) -> Floats:
    """(T + 1, K); the last row is the forecast for the row after the data."""
    return np.column_stack(
        [
            _recur(np.ones(()), constant + reaction * series**2, memory)
            for series, (constant, reaction, memory) in zip(residuals.T, garch, strict=True)
        ]
    )


def _quasi_correlations(standard: Floats, target: Floats, reaction: float, memory: float) -> Floats:
    products = standard[:, :, None] * standard[:, None, :]
    return _recur(target, (1 - reaction - memory) * target + reaction * products, memory)


def _unit_diagonal(matrices: Floats) -> Floats:
    roots = np.sqrt(np.diagonal(matrices, axis1=-2, axis2=-1))
    scaled: Floats = matrices / (roots[..., None] * roots[..., None, :])
    return scaled
