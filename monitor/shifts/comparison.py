"""The test of Baruník and Ellington (2023) for a difference between two chosen dates."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Panel
from monitor.estimators.protocol import EstimationError
from monitor.spectral.arrays import Array


@dataclass(frozen=True)
class Difference:
    """One band's total on the second date less that on the first, in percentage points."""

    band: str
    first: float
    second: float
    difference: float
    lower: float
    upper: float
    """The 2.5% and 97.5% points of the difference."""
    wald: float
    """mean² / variance of the difference, χ²(1) if there is none."""
    p_value: float
    probability: float
    """That the second date's total is the higher, from 0 to 1."""


@dataclass(frozen=True)
class Comparison:
    first: date
    second: date
    differences: list[Difference]
    """Each band, then `all`."""
    shared_rows: int
    """How many rows both estimates are made from."""

    @property
    def warning(self) -> str | None:
        if not self.shared_rows:
            return None
        return (
            f"the windows of {self.first} and {self.second} overlap by {self.shared_rows} rows. "
            "The test takes the two estimates as independent, so its p-values and probabilities "
            "are only a rough guide"
        )


def compare(model: Model, first: Panel, second: Panel, threads: int = 1) -> Comparison:
    """Compare the last rows of two panels, each with at least the model's reach behind it."""
    days = [panel.dates[-1].item() for panel in (first, second)]
    if days[0] == days[1]:
        raise EstimationError(f"both dates fall on the estimate of {days[0]}: choose two")
    draws = [model.draws(panel, len(panel) - 1, threads) for panel in (first, second)]
    shared = np.intersect1d(first.dates[-model.reach :], second.dates[-model.reach :])
    found = differences(model.spec.all_bands, *draws)
    return Comparison(days[0], days[1], found, len(shared))


def differences(bands: list[str], first: Array, second: Array) -> list[Difference]:
    """From (D, bands) draws of two dates. They are independent, so any pairing of them will do."""
    pairs = min(len(first), len(second))
    if pairs < 2:
        raise EstimationError("comparing dates needs at least 2 draws: raise `draws`")
    found = []
    for band, before, after in zip(bands, first.T, second.T, strict=True):
        change = float(after.mean() - before.mean())
        wald = change**2 / float(before.var(ddof=1) + after.var(ddof=1))
        lower, upper = np.quantile(after[:pairs] - before[:pairs], [0.025, 0.975]).tolist()
        higher = float(np.searchsorted(np.sort(before), after).mean() / len(before))
        levels = float(before.mean()), float(after.mean())
        p_value = math.erfc(math.sqrt(wald / 2))
        found.append(Difference(band, *levels, change, lower, upper, wald, p_value, higher))
    return found
