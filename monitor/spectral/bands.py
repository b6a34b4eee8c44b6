"""Frequency bands, and the energy that responses have in each (Baruník and Křehlík 2018)."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import count, pairwise
from typing import Literal

import numpy as np

from monitor.spectral.arrays import Array, Mask

BandUnit = Literal["half_cycle", "cycle"]
FrequencyGrid = Literal["exact", "dft"]

# A Fourier frequency that falls on an edge belongs above it, however the division rounds.
_EDGE_SLACK = 1e-12


@dataclass(frozen=True)
class Bands:
    """B frequency bands that cover [0, π], from the shortest cycles to the longest.

    Parameters
    ----------
    edges : tuple of float
        Each band's upper edge in rows, ascending. The last is infinite.
    horizon : int
        H, the number of response terms, the same-day one included.
    unit : {"half_cycle", "cycle"}, default "half_cycle"
        Whether an edge of d rows is the frequency π/d or 2π/d.
    grid : {"exact", "dft"}, default "exact"
        Whether a band is integrated in closed form, or summed over the frequencies 2πk/H.
    drop_zero : bool, default False
        Leave frequency zero out of the dft grid, for responses that never die out.

    Examples
    --------
    >>> [(round(a, 2), round(b, 2)) for a, b in Bands((5, math.inf), horizon=100).limits]
    [(0.63, 3.14), (0.0, 0.63)]
    """

    edges: tuple[float, ...]
    horizon: int
    unit: BandUnit = "half_cycle"
    grid: FrequencyGrid = "exact"
    drop_zero: bool = False

    def __len__(self) -> int:
        return len(self.edges)

    @property
    def limits(self) -> list[tuple[float, float]]:
        """(a, b) for each band a ≤ ω < b, in radians. The first band also holds π."""
        turn = math.pi if self.unit == "half_cycle" else 2 * math.pi
        cuts = [math.pi, *(turn / edge for edge in self.edges)]
        return [(low, high) for high, low in pairwise(cuts)]

    def frequencies(self, horizon: int) -> tuple[Array, Mask]:
        """The frequencies 2πk/H folded to [0, π], and which of them each band holds (B, H)."""
        steps = np.arange(horizon)
        folded = 2 * np.pi * np.minimum(steps, horizon - steps) / horizon
        lows = np.array([low for low, _ in self.limits])
        band = (folded + _EDGE_SLACK < lows[:, None]).sum(axis=0)
        held: Mask = band == np.arange(len(self))[:, None]
        held[:, 0] &= not self.drop_zero
        return folded, held

    def empty(self) -> list[int]:
        """The bands that hold no frequency of the grid."""
        if self.grid == "exact":
            return []
        return np.flatnonzero(~self.frequencies(self.horizon)[1].any(axis=1)).tolist()

    def horizon_needed(self) -> int:
        """The next horizon at which every band holds a frequency of the dft grid."""

        def holds(low: float, high: float, horizon: int) -> bool:
            step = 2 * math.pi / horizon
            first = max(math.ceil((low - _EDGE_SLACK) / step), self.drop_zero)
            return 2 * first <= horizon and (high == math.pi or first * step + _EDGE_SLACK < high)

        limits = self.limits
        return next(h for h in count(self.horizon) if all(holds(*band, h) for band in limits))


@lru_cache(maxsize=8)
def band_weights(bands: Bands) -> Array:
    """The matrices Q whose quadratic forms give a response's energy in each band.

    Q[h, l] depends only on d = h − l. For the band a ≤ ω < b on the exact grid it is
    (sin bd − sin ad) / πd. On the dft grid it is the sum of cos(ωd) / H over the band's Fourier
    frequencies, which gives |FFT|² / H.

    Parameters
    ----------
    bands : Bands
        The bands, and the horizon H.

    Returns
    -------
    ndarray (B, H, H)
        It is read-only. Unless frequency zero is dropped, the matrices add up to the identity.

    Examples
    --------
    >>> np.allclose(band_weights(Bands((5, math.inf), horizon=4)).sum(axis=0), np.eye(4))
    True
    """
    gaps = np.arange(bands.horizon)
    if bands.grid == "exact":
        low, high = np.array(bands.limits).T[:, :, None] / np.pi
        by_gap = high * np.sinc(high * gaps) - low * np.sinc(low * gaps)
    else:
        folded, held = bands.frequencies(bands.horizon)
        by_gap = held @ np.cos(np.outer(folded, gaps)) / bands.horizon
    weights: Array = np.ascontiguousarray(by_gap[:, np.abs(gaps[:, None] - gaps)])
    weights.flags.writeable = False
    return weights


def band_energies(responses: Array, bands: Bands) -> Array:
    """The part of each pair's sum of squared responses that lies in each band.

    E[b, j, k] = Σ_h Σ_l Q[b, h, l]·M_h[j, k]·M_l[j, k], with Q from `band_weights`.

    Parameters
    ----------
    responses : ndarray (…, H, K, K)
        M_0 … M_(H−1), by target and source.
    bands : Bands
        The bands, with the same horizon H.

    Returns
    -------
    ndarray (…, B, K, K)
        In the squared units of each target.

    Examples
    --------
    White noise has a fifth of its variance at frequencies below π/5:

    >>> band_energies(np.ones((1, 1, 1)), Bands((5, math.inf), horizon=1)).round(6).ravel().tolist()
    [0.8, 0.2]
    """
    flat = responses.reshape(*responses.shape[:-2], responses.shape[-1] ** 2)
    energies = [((weights @ flat) * flat).sum(axis=-2) for weights in band_weights(bands)]
    return np.stack(energies, axis=-2).reshape(*flat.shape[:-2], len(bands), *responses.shape[-2:])
