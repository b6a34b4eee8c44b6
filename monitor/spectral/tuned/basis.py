"""The band weights Q in factored form, so that an energy is a short sum of squares.

Q is symmetric about both diagonals, so it does not mix the even part of a response, M_h +
M_(H−1−h), with the odd part, M_h − M_(H−1−h). Each part is half as long, and a low band weighs it
with a matrix of low rank. The first band, whose rank is high, comes by subtraction.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.spectral.arrays import Array
from monitor.spectral.bands import Bands, band_weights
from monitor.spectral.tuned.bounds import NEGLIGIBLE_EIGENVALUE


@dataclass(frozen=True)
class Basis:
    """R vectors, such that a band's energy is the sum of squared products with its own vectors."""

    folded: Array
    """(R, H/2) for the even or odd part of a response, with H rounded up to an even number."""
    whole: Array
    """(R, H) the same vectors, for the response itself."""
    starts: NDArray[np.int64]
    """(2(B−1) + 1,) where the even and then the odd vectors of each band after the first begin."""


@lru_cache(maxsize=8)
def basis(bands: Bands, dtype: np.dtype[Any]) -> Basis:
    if bands.drop_zero:
        raise ValueError("bands without frequency zero do not add up, so none comes by subtraction")
    horizon = bands.horizon
    half = (horizon + 1) // 2
    # A middle term is its own mirror image: it is kept as it is, with nothing to subtract.
    ahead, mirrored = np.eye(half, horizon), np.eye(half, horizon)[:, ::-1]
    mirrored[horizon // 2 :] = 0
    even, odd = ahead + mirrored, (ahead - mirrored) * mirrored.any(axis=1, keepdims=True)
    folded, whole = [np.empty((0, half))], [np.empty((0, horizon))]
    for weights in band_weights(bands)[1:]:
        for fold in (even, odd):
            unfold = fold / np.maximum((fold**2).sum(axis=1, keepdims=True), 1)
            values, vectors = np.linalg.eigh(unfold @ weights @ unfold.T)
            kept = 2 * values > NEGLIGIBLE_EIGENVALUE[dtype.itemsize]
            folded.append((vectors[:, kept] * np.sqrt(values[kept])).T)
            whole.append(folded[-1] @ fold)
    starts = np.cumsum([len(part) for part in folded])
    return Basis(np.vstack(folded).astype(dtype, "C"), np.vstack(whole).astype(dtype, "C"), starts)
