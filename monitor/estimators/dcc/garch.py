"""GARCH(1,1) variances with scalar dynamic conditional correlations (Engle 2002).

Everything here works on residuals u, (T, K), that have unit variance in the sample of the fit:

    σ²_(t+1) = ω + α·u²_t + β·σ²_t                  for each series, from σ²_0 = 1
    Q_(t+1) = (1 − a − b)·Q̄ + a·ε_t ε_t' + b·Q_t     with ε = u/σ, from Q_0 = Q̄

The correlation R_t is Q_t scaled to a unit diagonal.
"""

from dataclasses import dataclass

import numpy as np

from monitor.spectral.arrays import Array

_CONSTANT_VARIANCE = (1.0, 0.0, 0.0)
"""(ω, α, β) of a series without dynamics."""

_MOST_PERSISTENCE = 0.9999
"""The upper bound of b/(1 − a). It keeps a + b below 1, so that correlations revert to a mean."""


class ConvergenceError(ArithmeticError):
    """A likelihood could not be maximised; `column` is the series at fault, if it is one."""

    def __init__(self, column: int | None = None) -> None:
        super().__init__(column)
        self.column = column


@dataclass(frozen=True)
class Dynamics:
    """The parameters of the two recursions."""

    garch: Array
    """(K, 3): ω, α and β of each series."""
    target: Array
    """(K, K): Q̄."""
    reaction: float = 0.0
    """a."""
    memory: float = 0.0
    """b."""

    def filter(self, residuals: Array) -> tuple[Array, Array]:
        """σ²_(t+1), (T, K), and R_(t+1), (T, K, K), as known at each row t."""
        variances = _variances(residuals, self.garch)
        standard = residuals / np.sqrt(variances[:-1])
        quasi = _quasi_correlations(standard, self.target, self.reaction, self.memory)
        return variances[1:], _unit_diagonal(quasi[1:])

    def forecasts(self, variances: Array, correlation: Array, horizon: int) -> Array:
        """Σ_t(1) … Σ_t(H), (H, K, K), from one row of `filter`.

        Variances follow their recursion exactly. Correlations return to their long-run value at
        the rate a + b, the approximation of Engle and Sheppard (2001).
        """
        steps = np.arange(horizon)[:, None]
        long_run = _unit_diagonal(self.target)
        decay = (self.reaction + self.memory) ** steps[..., None]
        correlations = long_run + decay * (correlation - long_run)

        # Summed term by term, since there is no long-run variance when α + β = 1.
        powers = self.garch[:, 1:].sum(axis=1) ** steps
        roots = np.sqrt(powers * variances + self.garch[:, 0] * (powers.cumsum(axis=0) - powers))
        covariances: Array = correlations * roots[:, :, None] * roots[:, None, :]
        return covariances


def fit_dynamics(
    residuals: Array, *, variances: bool, correlations: bool, iterations: int
) -> Dynamics:
    """Gaussian quasi-likelihood in two steps, with Q̄ the second moment of ε.

    A part that is switched off stays constant. Raises `ConvergenceError` if an optimiser gives up.
    """
    garch = np.tile(_CONSTANT_VARIANCE, (residuals.shape[1], 1))
    if variances:
        for column, series in enumerate(_rounded(residuals).T):
            garch[column] = _fit_garch(series, column, iterations)
    standard = residuals / np.sqrt(_variances(residuals, garch)[:-1])
    target = standard.T @ standard / len(standard)
    if not correlations:
        return Dynamics(garch, target)
    rounded = _rounded(standard)
    return Dynamics(garch, target, *_fit_correlations(rounded[:, np.lexsort(rounded)], iterations))


def _rounded(residuals: Array) -> Array:
    """The residuals rounded to multiples of 2⁻¹⁶, so that the fit is the same in any units.

    An optimiser can magnify a change in the last bit of its input to the fifth digit of its answer.
    For the same reason the caller sorts the columns, so that their order does not matter.
    """
    return np.round(residuals * 2.0**16) / 2.0**16


def _fit_garch(series: Array, column: int, iterations: int) -> Array:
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
    raise ConvergenceError(column)


def _fit_correlations(standard: Array, iterations: int) -> tuple[float, float]:
    """(a, b) that minimise the mean of ln|R_t| + ε_t' R_t⁻¹ ε_t."""
    from scipy.optimize import minimize

    target = standard.T @ standard / len(standard)

    def unpack(point: Array) -> tuple[float, float]:
        """The search is over a and b/(1 − a), whose box keeps a + b below 1."""
        return float(point[0]), float(point[1] * (1 - point[0]))

    def loss(point: Array) -> float:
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
        raise ConvergenceError from error
    if not (found.success and np.isfinite(found.fun)):
        raise ConvergenceError
    return unpack(found.x)


def _recur(start: Array, news: Array, memory: float) -> Array:
    """x_0 = start and x_(t+1) = news_t + memory·x_t, along the first axis: T + 1 values."""
    from scipy.signal import lfilter

    return np.asarray(lfilter([1.0], [1.0, -memory], np.concatenate([start[None], news]), axis=0))


def _variances(residuals: Array, garch: Array) -> Array:
    """(T + 1, K); the last row is the forecast for the row after the data."""
    return np.column_stack(
        [
            _recur(np.ones(()), constant + reaction * series**2, memory)
            for series, (constant, reaction, memory) in zip(residuals.T, garch, strict=True)
        ]
    )


def _quasi_correlations(standard: Array, target: Array, reaction: float, memory: float) -> Array:
    products = standard[:, :, None] * standard[:, None, :]
    return _recur(target, (1 - reaction - memory) * target + reaction * products, memory)


def _unit_diagonal(matrices: Array) -> Array:
    roots = np.sqrt(np.diagonal(matrices, axis1=-2, axis2=-1))
    scaled: Array = matrices / (roots[..., None] * roots[..., None, :])
    return scaled
