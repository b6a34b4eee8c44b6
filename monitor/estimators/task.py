"""The shared machinery that an estimator calls on to turn its model into band tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.estimators.fit import Fit
from monitor.estimators.spec import Spec
from monitor.spectral.arrays import Array
from monitor.spectral.bands import Bands, band_energies
from monitor.spectral.measures import Measures, band_tables
from monitor.spectral.responses import ROOT_LIMIT, impact, is_stable, responses

UNSTABLE = f"the fitted VAR has a root of modulus {ROOT_LIMIT} or more, so shocks do not die out"


@dataclass(frozen=True)
class Task:
    """One run of an estimator over one panel."""

    spec: Spec
    bands: Bands
    names: tuple[str, ...]
    widths: tuple[int, ...]
    sampling: bool = True
    """False when only `point` is wanted, and draws would be wasted."""
    threads: int = 1
    tuned: bool = True
    """False to use the plain NumPy twin of every compiled step."""

    @cached_property
    def measures(self) -> Measures:
        return Measures(self.names, self.spec.groups)

    @cached_property
    def column_names(self) -> list[str]:
        """The series that each of the K columns belongs to."""
        pairs = zip(self.names, self.widths, strict=True)
        return [name for name, width in pairs for _ in range(width)]

    def rng(self, date: np.datetime64, stream: int = 0) -> np.random.Generator:
        """Random numbers that depend on the seed, the date and `stream`, and on nothing else."""
        day = int(date.astype("datetime64[D]").astype(np.int64)) % 2**32
        sequence = np.random.SeedSequence(self.spec.seed, spawn_key=(day, stream))
        return np.random.Generator(np.random.SFC64(sequence))

    def impact(self, covariance: Array) -> Array:
        """M_0 (…, K, K) under the configured identification."""
        return impact(covariance, self.spec.identification)

    def tables(self, scaled_responses: Array) -> Array:
        """Band tables (…, B, N, N) in percent from M_0 … M_(H−1), given as (…, H, K, K)."""
        return band_tables(band_energies(scaled_responses, self.bands), self.widths)

    def var_fit(self, coefficients: Array, covariance: Array) -> Fit:
        """The fit of a VAR with coefficients (K, pK) = [A_1 … A_p], flagged if it is unstable."""
        tables = self.tables(responses(coefficients, self.impact(covariance), self.spec.horizon))
        if is_stable(coefficients):
            return Fit(tables)
        return Fit(tables, flag="unstable", detail=UNSTABLE)
