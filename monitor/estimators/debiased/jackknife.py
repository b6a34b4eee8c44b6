"""Step 7: the rows that each refit leaves out, and a lower bound on the standard error."""

import numpy as np

from monitor.spectral.arrays import Array


def leaving_out(weights: Array, blocks: int) -> Array:
    """(G, T) copies of `weights`, in each of which one run of rows has the weight zero.

    The `blocks` runs have equal sums of w². There are fewer if one row has more than a run's share.
    """
    squares = weights**2
    middles = (np.cumsum(squares) - squares / 2) / squares.sum()
    runs = np.minimum((middles * blocks).astype(int), blocks - 1)
    return np.asarray(weights * (runs != np.unique(runs)[:, None]))


def least_errors(tables: Array, rows: float) -> Array:
    """(B+1,) the standard error that noise alone gives a total, from its tables (B, N, N).

    Where every refit finds no link, they agree exactly, though a weak one could have been missed.
    A row's squared correlations, less their noise, add up to 0 ± 2·√(1 − 1/N)/rows on average.
    Their effect on a share is in proportion to the series' own share, in the band and in all bands.
    """
    size = tables.shape[-1]
    own = np.trace(tables, axis1=1, axis2=2) / (100 * size)
    return np.asarray(200 * np.sqrt(1 - 1 / size) / rows * np.append(own, own.sum()) * own.sum())
