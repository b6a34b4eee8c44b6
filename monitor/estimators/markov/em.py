"""Fit a Markov-switching VAR by expectation and conditional maximisation.

The plain likelihood has no maximum, because a regime can fit a few rows exactly and become
singular. A weak prior of pseudo-observations prevents that (in the spirit of Hamilton 1991). The
constants were chosen for the reasons given, and no tuning on data is on record.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from monitor.estimators.markov.switching import SwitchingVar, stack
from monitor.spectral.arrays import Array

Part = Literal["intercept", "mean", "coefficients", "covariance"]

_PRIOR_ROWS = 1.0
"""Each regime gets this many rows' worth of the whole sample, which keeps it from being
singular."""
_PRIOR_MOVES = 0.1
"""It is added to the count of each move between regimes, so that no probability reaches zero."""
_TRIAL_ITERATIONS = 15
"""Each start gets this many iterations. Only the best goes on, which saves most of the time."""
_TOLERANCE = 1e-6
"""A fit has converged once an iteration changes the log likelihood by less than this for each
row."""


@dataclass(frozen=True)
class EMFit:
    """The parameters after some iterations, with their log likelihood."""

    process: SwitchingVar
    likelihood: float
    converged: bool


def fit_switching(
    values: Array,
    lags: int,
    regimes: int,
    switching: Collection[Part],
    *,
    starts: int,
    iterations: int,
    seed: int,
) -> EMFit:
    """Fit (T, K) standardised values. Each start gets a short trial, and the best goes on.

    A start is a division of the rows among the regimes, made without regard to the order of the
    columns, and so the fit does not depend on that order.
    """
    sample = _Sample(stack(values, lags), values.shape[1], regimes, frozenset(switching))
    trial = min(_TRIAL_ITERATIONS, iterations)
    scores = sample.scores(np.random.default_rng(seed))
    trials = [sample.iterate(sample.start(next(scores)), trial) for _ in range(starts)]
    best = max(trials, key=lambda each: each.likelihood)
    if not best.converged:
        best = sample.iterate(best.process, iterations - trial)
    order = np.argsort(_turbulence(best.process, switching), kind="stable")
    return replace(best, process=best.process.reordered(order))


def _turbulence(process: SwitchingVar, switching: Collection[Part]) -> Array:
    """What regimes are numbered by, so that a number means the same after a refit."""
    if "covariance" in switching:
        return np.asarray(np.linalg.slogdet(process.covariances).logabsdet)
    regimes, size, _ = process.slopes.shape
    summed = process.slopes.reshape(regimes, size, -1, size).sum(axis=2)
    if "coefficients" in switching:
        return np.asarray(np.trace(summed, axis1=1, axis2=2))
    return np.asarray(process.levels.mean(axis=1))


@dataclass(frozen=True)
class _Sample:
    """The rows of one fit, as `stack` gives them, and the steps of the EM algorithm on them."""

    stacked: Array
    size: int
    regimes: int
    switching: frozenset[Part]

    def scores(self, rng: np.random.Generator) -> Iterator[Array]:
        """Series to divide the rows by: the size of shocks, the level, then random spells."""
        present, past = np.hsplit(self.stacked, [self.size])
        residuals = present - past @ np.linalg.lstsq(past, present)[0]
        leverage = np.sum(np.linalg.qr(residuals).Q ** 2, axis=1)
        yield np.convolve(leverage, np.ones(5), "same")
        yield np.convolve(present.mean(axis=1), np.ones(3), "same")
        while True:
            spell = int(rng.integers(2, max(3, len(present) // 10)))
            yield np.convolve(rng.standard_normal(len(present)), np.ones(spell), "same")

    def start(self, score: Array) -> SwitchingVar:
        """The process that fits best if the regimes are the quantile classes of `score`."""
        regimes, size = self.regimes, self.size
        classes = np.eye(regimes)[np.argsort(np.argsort(score)) * regimes // len(score)]
        weights = 0.9 * classes + 0.1 / regimes
        means = weights.T @ self.stacked[:, :size] / weights.sum(axis=0)[:, None]
        blank = SwitchingVar(
            np.full((regimes, regimes), 1 / regimes),
            means,
            np.zeros((regimes, size, self.stacked.shape[1] - size - 1)),
            np.tile(np.eye(size), (regimes, 1, 1)),
            mean_form="mean" in self.switching,
        )
        return self.maximise(blank, weights @ _steady(blank).T, weights[:-1].T @ weights[1:])

    def iterate(self, process: SwitchingVar, iterations: int) -> EMFit:
        from monitor.estimators.markov.hamilton import backward

        probabilities, likelihood = process.filter(self.stacked)
        for _ in range(iterations):
            moves = np.zeros_like(process.state_transition)
            backward(probabilities, process.state_transition, moves)
            regime_moves = process.membership.T @ moves @ process.membership
            process, before = self.maximise(process, probabilities, regime_moves), likelihood
            probabilities, likelihood = process.filter(self.stacked)
            if abs(likelihood - before) < _TOLERANCE * len(self.stacked):
                return EMFit(process, likelihood, converged=True)
        return EMFit(process, likelihood, converged=False)

    def maximise(self, process: SwitchingVar, weights: Array, moves: Array) -> SwitchingVar:
        """One round of updates, given the states' probabilities (T, S) and the moves (M, M)."""
        size = self.size
        weights = weights + _PRIOR_ROWS / len(weights) * _steady(process).sum(axis=1)
        moments = self._regime_moments(process, weights)
        counts = weights.sum(axis=0) @ process.membership
        coefficients = self._regress(moments, np.linalg.inv(process.covariances))

        identity = np.broadcast_to(np.eye(size), process.covariances.shape)
        to_residuals = np.concatenate([identity, -coefficients], axis=2)
        squares = to_residuals @ moments @ to_residuals.swapaxes(1, 2)
        if "covariance" in self.switching:
            covariances = squares / counts[:, None, None]
        else:
            covariances = np.tile(squares.sum(axis=0) / counts.sum(), (self.regimes, 1, 1))

        moves = moves + _PRIOR_MOVES
        process = replace(
            process,
            transition=moves / moves.sum(axis=1, keepdims=True),
            slopes=coefficients[:, :, : process.slopes.shape[2]],
            covariances=covariances,
        )
        levels = self._means(process, weights) if process.mean_form else coefficients[:, :, -1]
        return replace(process, levels=levels)

    def _regime_moments(self, process: SwitchingVar, weights: Array) -> Array:
        """Σ_t w·z z' per regime. In the mean form z is less its state's means, and has no 1."""
        rows = self.stacked[:, :-1] if process.mean_form else self.stacked
        moments = np.array([rows.T * weight @ rows for weight in (weights @ process.membership).T])
        if process.mean_form:
            means = process.state_means()
            halves = weights.T @ rows - means * weights.sum(axis=0)[:, None] / 2
            cross = np.einsum("sm,sj,sk->mjk", process.membership, halves, means)
            moments -= cross + cross.swapaxes(1, 2)
        return moments

    def _regress(self, moments: Array, precisions: Array) -> Array:
        """Generalised least squares with some coefficients shared by all regimes: (M, K, q)."""
        size = self.size
        switches = np.full(moments.shape[1] - size, "coefficients" in self.switching)
        if "mean" not in self.switching:
            switches[-1] = "intercept" in self.switching
        # Row m: where each of regime m's regressors stands among the distinct ones.
        places = np.arange(len(switches)) + np.outer(
            np.arange(self.regimes), switches * len(switches)
        )
        places = np.unique(places, return_inverse=True)[1].reshape(places.shape)
        chosen = np.eye(places.max() + 1)[places]
        grams = chosen.swapaxes(1, 2) @ moments[:, size:, size:] @ chosen
        crosses = moments[:, :size, size:] @ chosen

        if switches.all() or "covariance" not in self.switching:  # The precisions cancel.
            distinct = np.linalg.solve(grams.sum(axis=0), crosses.sum(axis=0).T).T
        else:
            target = (precisions @ crosses).sum(axis=0)
            system = np.einsum("mjk,mab->jakb", precisions, grams).reshape(target.size, -1)
            distinct = np.linalg.solve(system, target.ravel()).reshape(target.shape)
        return np.asarray(distinct[:, places].swapaxes(0, 1))

    def _means(self, process: SwitchingVar, weights: Array) -> Array:
        """μ, (M, K), by generalised least squares given the slopes and covariances."""
        states, size = process.states, self.size
        polynomials = process.lag_polynomials()[states[:, 0]]
        by_lag = polynomials.reshape(len(states), size, -1, size)
        design = np.einsum("sjlk,slm->sjmk", by_lag, np.eye(self.regimes)[states])
        design = design.reshape(len(states), size, -1)
        weighted = design.swapaxes(1, 2) @ np.linalg.inv(process.covariances)[states[:, 0]]
        system = np.tensordot(weights.sum(axis=0), weighted @ design, axes=1)
        sums = weights.T @ self.stacked[:, :-1]
        target = (weighted @ polynomials @ sums[:, :, None]).sum(axis=0)
        return np.asarray(np.linalg.solve(system, target)).reshape(self.regimes, size)


def _steady(process: SwitchingVar) -> Array:
    """(S, M): 1 where the state has been in regime m throughout."""
    states = process.states
    steady: Array = process.membership * (states == states[:, :1]).all(axis=1, keepdims=True)
    return steady
