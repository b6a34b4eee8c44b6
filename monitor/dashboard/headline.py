"""The five-second reading of a system: its level, how unusual that is, and who drives it."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from monitor.dashboard import palette, words
from monitor.dashboard.model_reader import ALL, TOTAL, Band, ModelReader
from storage import estimates
from storage.estimates import Measure
from storage.views import page_queries
from storage.views.page_queries import Rank

SIGNIFICANT_WALD = 3.841
"""The 95% point of χ²(1)."""
ENOUGH_HISTORY = 30
"""A percentile among fewer estimates than this says nothing."""
LOOK_BACK = {"day": (1, 20), "week": (1, 13), "month": (1, 12)}


class RecentChange(NamedTuple):
    span: str
    points: float


@dataclass(frozen=True)
class Level:
    """One band's total on one date."""

    band: Band
    measure: Measure
    changes: list[RecentChange]
    """Shortest span first; a span whose first date has no estimate is left out."""
    percentile: float | None
    floor: float | None

    @property
    def colour(self) -> str:
        return palette.css(self.band.colour)

    @property
    def rank(self) -> str:
        if self.percentile is None:
            return "Too little history to rank"
        return f"{words.ordinal(min(max(round(self.percentile), 1), 99))} percentile"


@dataclass(frozen=True)
class Headline:
    day: date
    levels: list[Level]
    """The total, then each band."""
    net: dict[str, float]
    """By series, over all bands, less the noise floor if there is one."""
    wald: float | None
    """The test that the first and last bands are equal, if the estimator has draws."""

    @property
    def sentence(self) -> str:
        total = self.levels[0]
        if total.floor is not None and total.measure.value <= total.floor:
            return f"{self._level()}; noise alone would give as much."
        return f"{self._level()}; {self._persistence()}{self._driver()}."

    def _level(self) -> str:
        total = self.levels[0]
        rank = "" if total.percentile is None else f"{describe(total.percentile)} at "
        text = f"Connectedness is {rank}{words.number(total.measure.value)}%"
        if total.floor is not None:
            text += f" against a noise floor of {words.number(total.floor)}%"
        if not total.changes:
            return text
        span, points = total.changes[-1]
        if round(points, 1) == 0:
            return f"{text}, unchanged in {span}"
        return f"{text}, {'up' if points > 0 else 'down'} {abs(points):.1f} points in {span}"

    def _persistence(self) -> str:
        total, *bands = self.levels
        if len(bands) < 2 or total.measure.value <= 0:
            return ""
        if len(bands) == 2 and self.wald is not None and self.wald <= SIGNIFICANT_WALD:
            return "neither band clearly dominates, and "
        largest = max(bands, key=lambda level: level.measure.value)
        share = largest.measure.value / total.measure.value
        return f"{share:.0%} of it is {largest.band.name} ({largest.band.span}), and "

    def _driver(self) -> str:
        name = max(self.net, key=self.net.__getitem__)
        if round(self.net[name], 1) <= 0:
            return "no series is a net transmitter"
        beyond = "" if self.levels[0].floor is None else " beyond that floor"
        return f"{name} is the largest net transmitter{beyond}"


def read(reader: ModelReader, day: date) -> Headline:
    """The headline of a date that has an estimate, from nothing later than that date."""
    now = reader.measures(day, "total")
    earlier = [reader.rows_before(day, rows) for rows in LOOK_BACK[reader.unit]]
    spans = {first: reader.span(first, day) for first in earlier if first}
    noise = reader.companion("floor")
    floors = noise.measures(day, "total") if noise else {}
    floor_nets = noise.nets(day) if noise else {}

    def level(band: Band) -> Level:
        key = (TOTAL, band.name)
        value = now[key].value
        moved = {first: reader.move(band, first, day) for first in spans}
        return Level(
            band,
            now[key],
            [
                RecentChange(spans[first], points)
                for first, points in moved.items()
                if points is not None
            ],
            percentile(
                page_queries.standing(reader.connection, reader.model.id, band.name, day, value)
            ),
            floors[key].value if floors else None,
        )

    statistics = estimates.read_statistics(reader.connection, reader.model.id, day, day)
    return Headline(
        day,
        [level(band) for band in (ALL, *reader.bands)],
        {name: net - floor_nets.get(name, 0) for name, net in reader.nets(day).items()},
        statistics.get(day, {}).get("dominance_wald"),
    )


def percentile(standing: Rank) -> float | None:
    """The mid-rank, so that a flat history stands at 50."""
    if standing.size < ENOUGH_HISTORY:
        return None
    return 100 * (standing.below + standing.equal / 2) / standing.size


def describe(rank: float) -> str:
    if rank >= 75:
        return "unusually high" if rank >= 95 else "high"
    if rank <= 25:
        return "unusually low" if rank <= 5 else "low"
    return "in its usual range"
