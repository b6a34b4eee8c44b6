"""The two recursions over a hidden Markov chain of S states, compiled."""

import numpy as np
from numba import njit

from monitor.spectral.arrays import Array


@njit(cache=True, nogil=True)
def forward(densities: Array, transition: Array, start: Array, filtered: Array) -> float:
    """Hamilton's filter: fill `filtered` (T, S) with Pr(s_t | y_1 … y_t); return ln L.

    `densities` (T, S) are positive, and `transition[m, n]` is Pr(n follows m).
    """
    rows, states = densities.shape
    likelihood = 0.0
    for t in range(rows):
        total = 0.0
        for n in range(states):
            predicted = start[n]
            if t > 0:
                predicted = 0.0
                for m in range(states):
                    predicted += filtered[t - 1, m] * transition[m, n]
            filtered[t, n] = predicted * densities[t, n]
            total += filtered[t, n]
        for n in range(states):
            filtered[t, n] /= total
        likelihood += np.log(total)
    return likelihood


@njit(cache=True, nogil=True)
def backward(probabilities: Array, transition: Array, moves: Array) -> None:
    """Kim's smoother: turn filtered `probabilities` (T, S) into Pr(s_t | y_1 … y_T) in place,
    and add the expected number of moves from m to n to `moves[m, n]`."""
    rows, states = probabilities.shape
    ratio = np.empty(states)
    for t in range(rows - 2, -1, -1):
        for n in range(states):
            predicted = 0.0
            for m in range(states):
                predicted += probabilities[t, m] * transition[m, n]
            ratio[n] = probabilities[t + 1, n] / predicted if predicted > 0 else 0.0
        for m in range(states):
            smoothed = 0.0
            for n in range(states):
                joint = probabilities[t, m] * transition[m, n] * ratio[n]
                moves[m, n] += joint
                smoothed += joint
            probabilities[t, m] = smoothed
