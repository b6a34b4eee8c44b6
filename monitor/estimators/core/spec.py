"""The settings of the decomposition, which every estimator shares."""

import math
from collections import Counter
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from monitor.estimators.core import limits
from monitor.estimators.core.panel import Frequency
from monitor.estimators.core.settings import Settings
from monitor.spectral.bands import BandUnit, FrequencyGrid
from monitor.spectral.responses import Identification
from monitor.wording import with_all

Rows = Annotated[int, Field(ge=1, le=limits.ROWS)]
DrawCount = Annotated[int, Field(ge=0, le=limits.DRAWS)]
GrowingRows = Annotated[int, Field(ge=1, le=limits.GROWING_ROWS)]
Iterations = Annotated[int, Field(ge=1)]
Lags = Annotated[int, Field(ge=1, le=limits.LAGS)]
Horizon = Annotated[int, Field(ge=1, le=5000)]

_MONTHS = {"lags": 1, "horizon": 6, "bands": {"transitory": 3, "persistent": math.inf}}
"""The defaults for rows that are months: a horizon of half a year, and a transitory band of up to a
quarter."""
FREQUENCY_DEFAULTS: dict[Frequency, dict[str, Any]] = {
    "daily": {},
    "weekly": {"lags": 1, "horizon": 26, "bands": {"transitory": 4, "persistent": math.inf}},
    "monthly": _MONTHS,
    "mixed": _MONTHS,
}
"""The defaults that differ from Spec's, by frequency. Weekly rows get a horizon of half a year, and
a transitory band of up to about a month. All were chosen, and no tuning is on record."""


class Spec(Settings):
    """How a fitted model becomes connectedness. The defaults suit daily data."""

    lags: Annotated[int, Field(ge=0, le=limits.LAGS)] = 2
    horizon: Horizon = 100
    """The number of response terms, the same-day one included."""
    bands: dict[str, float] = Field({"transitory": 5.0, "persistent": math.inf})
    """Each band's upper edge in rows, by name. They are sorted, and the last is infinite."""
    band_unit: BandUnit = "half_cycle"
    grid: FrequencyGrid = "exact"
    identification: Identification = "generalized"
    groups: dict[str, list[str]] = Field({})
    seed: Annotated[int, Field(ge=0)] = 0
    frequency: Frequency = "daily"

    @property
    def all_bands(self) -> list[str]:
        return with_all(self.bands)

    def identity(self) -> dict[str, Any]:
        """These settings as they are stored, ready for JSON."""
        found = self.model_dump(exclude=set() if self.groups else {"groups"})
        edges = self.bands.items()
        found["bands"] = [[name, edge if edge < math.inf else "inf"] for name, edge in edges]
        return found

    @field_validator("bands")
    @classmethod
    def _bands_cover_every_cycle(cls, bands: dict[str, float]) -> dict[str, float]:
        if len(bands) > limits.BANDS:
            raise ValueError(f"{len(bands):,} are over the limit of {limits.BANDS}: use fewer")
        if "all" in bands or "" in bands:
            raise ValueError('a band needs a name other than "all", which is the sum of the bands')
        if math.inf not in bands.values():
            raise ValueError(
                "the last band's edge must be inf, as in { transitory = 5, persistent = inf }"
            )
        if len(set(bands.values())) < len(bands):
            raise ValueError("two bands have the same edge: give each its own")
        return dict(sorted(bands.items(), key=lambda band: band[1]))

    @field_validator("groups")
    @classmethod
    def _groups_are_disjoint(cls, groups: dict[str, list[str]]) -> dict[str, list[str]]:
        for group, members in groups.items():
            if not group or not members:
                raise ValueError(f"group {group!r} needs a name and at least one series")
        for name, times in Counter(name for names in groups.values() for name in names).items():
            if times > 1:
                raise ValueError(f"{name} is listed {times} times in groups: list it once")
        return groups

    @model_validator(mode="after")
    def _edges_can_be_observed(self) -> Self:
        shortest = 1 if self.band_unit == "half_cycle" else 2
        for name, edge in self.bands.items():
            if not edge > shortest:
                raise ValueError(
                    f"bands: {name} = {edge:g} holds no frequency: with band_unit = "
                    f'"{self.band_unit}" an edge must be above {shortest}'
                )
        return self
