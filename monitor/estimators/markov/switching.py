"""A Markov-switching VAR with known parameters: its filter and its responses.

With regime s_t and u_t ~ N(0, Σ(s_t)), the two forms are (Krolzig 1997)

    intercept:  y_t = ν(s_t) + Σ_l A_l(s_t) y_(t−l) + u_t
    mean:       y_t − μ(s_t) = Σ_l A_l(s_t) (y_(t−l) − μ(s_(t−l))) + u_t

A row's density depends on a *state*: the regime in the first form, and the last p + 1 regimes in
the second.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import NDArray

from monitor.spectral.arrays import Array

Integers = NDArray[np.intp]


def stack(values: Array, lags: int) -> Array:
    """The rows z_t = (y_t, y_(t−1) … y_(t−p), 1) of (T, K) values: (T − p, K(p+1) + 1)."""
    rows = len(values) - lags
    shifted = [values[lags - lag :][:rows] for lag in range(lags + 1)]
    return np.hstack([*shifted, np.ones((rows, 1))])


@dataclass(frozen=True)
class SwitchingVar:
    """M regimes of a VAR(p) in K columns."""

    transition: Array
    """(M, M): p_mn, the probability that regime n follows regime m."""
    levels: Array
    """(M, K): ν, or μ in the mean form."""
    slopes: Array
    """(M, K, Kp): A_1 … A_p side by side, row = equation."""
    covariances: Array
    """(M, K, K)."""
    mean_form: bool = False

    @cached_property
    def states(self) -> Integers:
        """(S, 1) or (S, p + 1): each state's regimes, newest first."""
        regimes, size, regressors = self.slopes.shape
        depth = 1 + regressors // size if self.mean_form else 1
        return np.array(list(product(range(regimes), repeat=depth)))

    @cached_property
    def membership(self) -> Array:
        """(S, M): 1 where the state's current regime is m."""
        return np.eye(len(self.transition))[self.states[:, 0]]

    @cached_property
    def state_transition(self) -> Array:
        """(S, S): a state is followed by those whose past is its own present and past."""
        states = self.states
        follows = (states[:, None, :-1] == states[None, :, 1:]).all(axis=2)
        chances: Array = follows * self.transition[np.ix_(states[:, 0], states[:, 0])]
        return chances

    def state_means(self) -> Array:
        """(S, K(p+1)): in the mean form, each state's (μ(s_t) … μ(s_(t−p)))."""
        return self.levels[self.states].reshape(len(self.states), -1)

    def lag_polynomials(self) -> Array:
        """(M, K, K(p+1)): (I, −A_1 … −A_p)."""
        identity = np.broadcast_to(np.eye(self.levels.shape[1]), self.covariances.shape)
        return np.concatenate([identity, -self.slopes], axis=2)

    def log_densities(self, stacked: Array) -> Array:
        """(T, S): ln f(y_t | its lags, state), for rows from `stack`."""
        current, size = self.states[:, 0], self.levels.shape[1]
        factors = np.linalg.cholesky(self.covariances)
        whitening = np.linalg.inv(factors)
        polynomials = whitening @ self.lag_polynomials()
        if self.mean_form:
            centres = np.einsum("sjk,sk->sj", polynomials[current], self.state_means())
        else:
            centres = np.einsum("mjk,mk->mj", whitening, self.levels)
        errors = (stacked[:, :-1] @ polynomials.swapaxes(1, 2))[current] - centres[:, None]
        log_roots = np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
        distances: Array = np.einsum("stj,stj->ts", errors, errors, order="C")
        densities: Array = -distances / 2 - log_roots[current] - size / 2 * np.log(2 * np.pi)
        return densities

    def filter(self, stacked: Array) -> tuple[Array, float]:
        """Pr(state at t | rows up to t), (T, S), and ln L, starting from the chain's long run."""
        from monitor.estimators.markov.hamilton import forward

        logs = self.log_densities(stacked)
        peaks = logs.max(axis=1, keepdims=True)
        # The lower bound avoids a division by zero if only an unreachable state explains a row.
        densities = np.exp(np.maximum(logs - peaks, -500.0))
        filtered = np.empty_like(densities)
        chain = self.state_transition
        likelihood = forward(densities, chain, _long_run_shares(chain), filtered)
        return filtered, float(likelihood + peaks.sum())

    def responses(self, impacts: Array, horizon: int) -> Array:
        """(H, K, K, M): the responses from each present regime. Times ξ, they are

            M_h = Σ_m R_(h,m) · (F^(H−h) ξ)_m · M_0(Σ_m)        (Piazzalunga 2018, 2.4.3)

        `impacts` (M, K, K) are the M_0(Σ_m), and F = P'. R_(h,m) is column block m of (1'⊗I)Π^h:
        the expected response after h rows to a shock that falls in regime m.
        """
        return np.array(
            [
                np.einsum("nm,mjk->jkn", np.linalg.matrix_power(self.transition, horizon - h), term)
                for h, term in enumerate(self.after_shocks(impacts, horizon))
            ]
        )

    def after_shocks(self, impacts: Array, horizon: int) -> Array:
        """(H, M, K, S): R_(h,m) times the `impacts` (M, K, S)."""
        regimes, size, regressors = self.slopes.shape
        propagator = self._propagator()
        expected = np.tile(np.eye(size, regressors), regimes)
        terms = np.empty((horizon, *impacts.shape))
        for h in range(horizon):
            blocks = expected.reshape(size, regimes, regressors)[:, :, :size].swapaxes(0, 1)
            terms[h] = blocks @ impacts
            expected = expected @ propagator
        return terms

    def largest_root(self) -> float:
        """The spectral radius of Π: expected responses die out if it is below 1."""
        return float(np.abs(np.linalg.eigvals(self._propagator())).max())

    def reordered(self, order: Integers) -> Self:
        """The same process with regime `order[i]` called i."""
        return replace(
            self,
            transition=self.transition[np.ix_(order, order)],
            levels=self.levels[order],
            slopes=self.slopes[order],
            covariances=self.covariances[order],
        )

    def _propagator(self) -> Array:
        """Π, whose block (n, m) is p_mn times regime n's companion matrix."""
        regimes, size, regressors = self.slopes.shape
        companions = np.tile(np.eye(regressors, k=-size), (regimes, 1, 1))
        companions[:, :size] = self.slopes
        blocks: Array = np.einsum("mn,njk->njmk", self.transition, companions)
        return blocks.reshape(regimes * regressors, -1)


def _long_run_shares(transition: Array) -> Array:
    """The π with π'P = π' and Σπ = 1."""
    size = len(transition)
    shares: Array = np.linalg.solve(np.eye(size) - transition.T + 1, np.ones(size))
    return np.maximum(shares, 0.0)
