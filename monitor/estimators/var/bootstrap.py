"""The parametric bootstrap of a least-squares VAR (Baruník and Křehlík 2018, section 3.2)."""

from dataclasses import replace

import numpy as np

from monitor.estimators.core.context import FitContext
from monitor.estimators.fit import Draws, Fit, Window
from monitor.estimators.impulses import Impulses, Shocks
from monitor.estimators.var.least_squares import VAR, lagged
from monitor.estimators.var.sampling import Proposal, drawn_impulses, with_draws
from monitor.spectral.arrays import Array
from monitor.spectral.measures import band_tables
from monitor.spectral.responses import standardise


def bootstrap(fit: Fit, var: VAR, window: Window, replications: int, context: FitContext) -> Fit:
    """Add draws that are centred on the bias-corrected tables, 2·point − mean(replications).

    A share that the correction would make negative is set to zero, and its row scaled back to 100.
    The replications keep their spread and shape, and are only shifted.
    """
    scales = np.sqrt(np.diagonal(var.covariance))
    fit = with_draws(fit, _refits(var, window, scales), scales, replications, window.date, context)
    if fit.draws is None or fit.tables is None:
        return fit
    corrected = band_tables(2 * fit.tables - fit.draws.tables)
    shift = context.measures.of(corrected) - fit.draws.measures.mean(axis=0)
    return replace(fit, draws=Draws(corrected, fit.draws.measures + shift))


def bootstrap_impulses(
    var: VAR, window: Window, replications: int, context: FitContext, shocks: Shocks
) -> Impulses:
    """The least-squares responses, and the percentiles of the replications' own."""
    scales = np.sqrt(np.diagonal(var.covariance))
    point = Impulses(shocks.through(var.coefficients, context.impact(var.covariance)))
    propose = _refits(var, window, scales)
    return drawn_impulses(point, propose, scales, replications, window.date, context, shocks)


def _refits(var: VAR, window: Window, scales: Array) -> Proposal:
    """Simulate the fitted VAR from the window's first rows with normal shocks, and fit it again.

    Replications stay in double precision: with no prior, coefficients can be large and cancel.
    """
    size, order = var.coefficients.shape
    lags = order // size
    slopes = standardise(var.coefficients, scales).T
    level = window.values.mean(axis=0)
    drift = (var.intercept + var.coefficients @ np.tile(level, lags) - level) / scales
    shock = np.linalg.cholesky(var.covariance / np.outer(scales, scales)).T

    def propose(rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        paths = drift + rng.standard_normal((len(window), count, size)) @ shock
        paths[:lags] = ((window.values[:lags] - level) / scales)[:, None]
        by_lag = np.split(slopes, lags)
        for row in range(lags, len(paths)):
            for lag, block in enumerate(by_lag, start=1):
                paths[row] += paths[row - lag] @ block
        both = np.concatenate(lagged(paths.swapaxes(0, 1), lags), axis=-1)
        both -= both.mean(axis=1, keepdims=True)
        factor = np.linalg.cholesky(both.mT @ both)
        refitted = np.linalg.solve(factor[:, :order, :order].mT, factor[:, order:, :order].mT).mT
        roots = factor[:, order:, order:] / np.sqrt(both.shape[1] - order - 1)
        return refitted, roots

    return propose
