"""Impulse responses: what an estimator is asked for, and what it hands back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from monitor.spectral.arrays import Array
from monitor.spectral.responses import responses

_LIMITS = 0.025, 0.975


@dataclass(frozen=True)
class Shocks:
    """One standard deviation in each of S columns, followed for H steps from the same row on."""

    columns: Sequence[int]
    steps: int

    def through(self, coefficients: Array, first: Array, units: Array | None = None) -> Array:
        """(…, H, K, S) for VARs (…, K, pK) with M_0 = `first`, of series divided by `units`."""
        chosen = first[..., list(self.columns)].astype(float)
        found = responses(coefficients.astype(float), chosen, self.steps)
        return found if units is None else found * units[..., None, :, None]


class Impulses(NamedTuple):
    """Responses with their 95% limits, each (H, K, S) in the units of the responding series."""

    value: Array
    lower: Array | None = None
    upper: Array | None = None

    def with_draws(self, batches: Iterable[Array], wanted: int) -> Self:
        """Add the draws' percentiles as limits, unless under half of those `wanted` were found."""
        draws = np.concatenate([np.empty((0, *self.value.shape)), *batches])
        if len(draws) < max(2, wanted / 2):
            return self
        lower, upper = np.quantile(draws, _LIMITS, axis=0)
        return self._replace(lower=lower, upper=upper)

    def with_refits(self, refits: Array) -> Self:
        """Add Student's interval from the responses (G, H, K, S) of a jackknife's refits."""
        from scipy.special import stdtrit

        freedom = len(refits) - 1
        margin = stdtrit(freedom, _LIMITS[1]) * np.sqrt(freedom * refits.var(axis=0))
        return self._replace(lower=self.value - margin, upper=self.value + margin)
