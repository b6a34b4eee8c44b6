"""The shared machinery that an estimator calls on to turn its model into band tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from monitor.estimators.core.spec import Spec
from monitor.estimators.fit import Fit
from monitor.spectral.arrays import Array
from monitor.spectral.bands import Bands, band_energies
from monitor.spectral.fallback import tuned_or_none
from monitor.spectral.measures import Measures, band_tables
from monitor.spectral.responses import (
    ROOT_LIMIT,
    impact,
    is_stable,
    largest_root,
    responses,
    standardise,
)

UNSTABLE = f"the fitted VAR has a root of modulus {ROOT_LIMIT} or more, so shocks do not die out"
_LARGEST_BATCHED = 40
"""The most columns for which many dates are fitted at once. Batching saves the overhead of each
call, which matters only in a small system. No measurement behind the number is on record."""
_BROKEN = Fit(None, flag="singular", detail="the fit broke down numerically")


@dataclass(frozen=True)
class FitContext:
    """What an estimator is given for one run over one panel: the settings, and shared methods.

    `names` are the panel's series, and `widths` their numbers of columns. `threads` is how many
    threads may share one date's draws.
    """

    spec: Spec
    bands: Bands
    names: tuple[str, ...]
    widths: tuple[int, ...]
    sampling: bool = True
    """False when only `point` is wanted, and draws would be wasted."""
    threads: int = 1
    tuned: bool = True
    """False to use the plain NumPy version of every compiled step."""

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
        """The same-day responses M_0 (…, K, K) to shocks of this `covariance`, as identified."""
        return impact(covariance, self.spec.identification)

    def tables(self, scaled_responses: Array) -> Array:
        """Band tables (…, B, N, N) in percent from the `scaled_responses` M_h, (…, H, K, K)."""
        return band_tables(band_energies(scaled_responses, self.bands), self.widths)

    def var_fit(self, coefficients: Array, covariance: Array) -> Fit:
        """The fit of a VAR, which is flagged if the VAR is unstable.

        `coefficients` is (K, pK) = [A_1 … A_p], and `covariance` (K, K) is that of the residuals.
        """
        return self.var_fits(coefficients[None], covariance[None])[0]

    def var_fits(self, coefficients: Array, covariances: Array) -> list[Fit]:
        """`var_fit` for n VARs stacked on a first axis, which is much quicker than one by one."""
        if not len(coefficients):
            return []
        scales = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
        standard = standardise(coefficients, scales)
        first = self.impact(covariances / (scales[:, :, None] * scales[:, None, :]))
        gain = self.gains(standard)
        return [
            Fit(tables) if stable else Fit(tables, flag="unstable", detail=UNSTABLE)
            for tables, stable in zip(
                self.standard_tables(standard, first, gain, scales), gain > 0, strict=True
            )
        ]

    def var_fits_where_sound(self, coefficients: Array, covariances: Array) -> list[Fit]:
        """Like `var_fits`, but a VAR whose numbers are not finite, or whose covariance is not
        usable, gets a fit that is flagged "singular"."""
        if not len(coefficients):
            return []
        sound = np.isfinite(coefficients.sum(axis=(1, 2)) + covariances.sum(axis=(1, 2)))
        sound &= (np.diagonal(covariances, axis1=1, axis2=2) > 0).all(axis=1)
        if self.spec.identification == "cholesky":
            sound[sound] = [_is_definite(each) for each in covariances[sound]]
        fits = iter(self.var_fits(coefficients[sound], covariances[sound]))
        return [next(fits) if each else _BROKEN for each in sound]

    @cached_property
    def batches_dates(self) -> bool:
        """Whether the system is small enough for the tuned path to fit many dates at once."""
        small = len(self.column_names) <= _LARGEST_BATCHED
        return small and self._tuned("gains", np.zeros((1, 1, 1))) is not None

    def gains(self, coefficients: Array) -> Array:
        """(n,) a number for each VAR of `coefficients` (n, K, pK) that is positive if it is stable.

        See `spectral.tuned.gains`.
        """
        found: Array | None = self._tuned("gains", coefficients)
        return np.where(is_stable(coefficients), np.inf, -1.0) if found is None else found

    def damping(self, coefficients: Array, cap: float) -> tuple[Array, Array | None]:
        """(n,) the factors that bring the roots of each VAR of `coefficients` within `cap`.

        The second result holds the gains, or None if they were not computed. See
        `spectral.tuned.damping`.
        """
        found: tuple[Array, Array | None] | None = self._tuned("damping", coefficients, cap)
        return found or (np.minimum(cap / largest_root(coefficients), 1), None)

    def standard_tables(
        self, coefficients: Array, first: Array, gain: Array | None, scales: Array
    ) -> Array:
        """Band tables (n, B, N, N) in percent of n VARs in standardised units.

        `coefficients` is (n, K, pK), `first` (n, K, K) holds the same-day responses, and `gain` is
        from `gains`. `scales` holds the standard deviations that the columns were divided by.
        """
        energies = None
        if not self.bands.drop_zero:
            energies = self._tuned("energies", coefficients, first, gain, self.bands)
        if energies is None:
            terms = responses(coefficients.astype(float), first.astype(float), self.spec.horizon)
            energies = band_energies(terms, self.bands)
        if len(self.names) < len(self.column_names):  # Units matter only if columns are summed.
            energies = energies * scales[..., None, :, None] ** 2
        return band_tables(energies, self.widths)

    def _tuned(self, function: str, *arguments: Any) -> Any:
        return tuned_or_none(function, *arguments) if self.tuned else None


def _is_definite(covariance: Array) -> bool:
    scales = np.sqrt(np.diagonal(covariance))
    return bool(np.linalg.eigvalsh(covariance / np.outer(scales, scales))[0] > 1e-12)
