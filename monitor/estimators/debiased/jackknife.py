"""Step 7: which rows each refit leaves out, and the least that a result can be uncertain by."""

import numpy as np

from monitor.spectral.arrays import Array


def leaving_out(weights: Array, blocks: int) -> Array:
    """(G, T) `weights` without each of `blocks` runs of rows that have equal sums of w².

    There are fewer if single rows weigh more than a run should.
    """
    squares = weights**2
    middles = (np.cumsum(squares) - squares / 2) / squares.sum()
    runs = np.minimum((middles * blocks).astype(int), blocks - 1)
    return np.asarray(weights * (runs != np.unique(runs)[:, None]))


def least_errors(tables: Array, rows: float) -> Array:
    """(B+1,) the standard error that noise alone gives a total, from its tables (B, N, N).

    Where every refit finds no link, they agree exactly, though a weak one could have been missed.
    A row's squared correlations, less their noise, add up to 0 ± 2·√(1 − 1/N)/rows on average.
    That moves a share by less the more is spilled already.
    """
    size = tables.shape[-1]
    own = np.trace(tables, axis1=1, axis2=2) / (100 * size)
    return np.asarray(200 * np.sqrt(1 - 1 / size) / rows * np.append(own, own.sum()) * own.sum())
