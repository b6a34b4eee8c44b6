"""The five-second reading of a system: its level, how unusual that is, and who drives it."""

import math
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from scipy.special import stdtrit

from monitor.dashboard import palette, words
from monitor.dashboard.model_reader import ALL, TOTAL, Band, ModelReader
from monitor.wording import nth_percentile
from storage import estimates
from storage.estimates import MeasureRow
from storage.views import page_queries

SIGNIFICANT_WALD = 3.841
"""The 95% point of χ²(1)."""
LOOK_BACK = {"day": (1, 20), "week": (1, 13), "month": (1, 12)}


class RecentChange(NamedTuple):
    span: str
    points: float


@dataclass(frozen=True)
class Level:
    """One band's total on one date."""

    band: Band
    measure: MeasureRow
    changes: list[RecentChange]
    """Shortest span first; a span whose first date has no estimate is left out."""
    percentile: float | None
    floor: float | None
    excess: float | None = None
    """Over the floor, for a quantile."""

    @property
    def colour(self) -> str:
        return palette.css(self.band.colour)

    @property
    def rank(self) -> str:
        if self.percentile is None:
            return "Too little history to rank"
        return nth_percentile(self.percentile)


@dataclass(frozen=True)
class Headline:
    day: date
    levels: list[Level]
    """The total, then each band."""
    size: int
    """The number of members."""
    transmitter: str | None
    """The series with the largest net over all bands, if that stands out from chance."""
    tested: bool
    """Whether there is any interval to tell that by."""
    wald: float | None
    """The test that the first and last bands are equal, if the estimator has intervals."""

    @property
    def sentence(self) -> str:
        total = self.levels[0]
        if total.floor is not None and total.measure.value <= total.floor:
            return f"{self._level()}; noise alone would give as much, and {self._driver()}."
        if total.measure.lower == 0:
            return f"{self._level()}; that cannot be told from zero, and {self._driver()}."
        return f"{self._level()}; {self._persistence()}{self._driver()}."

    def _level(self) -> str:
        total = self.levels[0]
        rank = "" if total.percentile is None else f"{describe(total.percentile)} at "
        text = f"Connectedness is {rank}{words.number(total.measure.value)}%"
        if total.floor is not None:
            text += f" against a noise floor of {words.number(total.floor)}%"
        if total.excess is not None:
            text += f" (an excess of {words.number(total.excess)} points)"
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
        if self.transmitter:
            return f"{self.transmitter} is the largest net transmitter"
        why = "" if self.tested else ", for want of intervals"
        return f"of the {self.size} series none stands out as a transmitter{why}"


def read(reader: ModelReader, day: date) -> Headline:
    """The headline of a date that has an estimate, from nothing later than that date."""
    now = reader.measures(day, "total")
    earlier = [reader.rows_before(day, rows) for rows in LOOK_BACK[reader.unit]]
    spans = {first: reader.span(first, day) for first in earlier if first}
    floors = reader.floor(day)

    as_excess = reader.model.capabilities.read_as_excess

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
            page_queries.standing(
                reader.connection, reader.model.id, band.name, day, value
            ).percentile,
            floors.get(band.name),
            value - floors[band.name] if band.name in floors and as_excess else None,
        )

    statistics = estimates.read_statistics(reader.connection, reader.model.id, day, day).get(
        day, {}
    )
    nets = _nets(reader, day)
    largest = max(nets, key=lambda name: nets[name][0])
    net, margin = nets[largest]
    freedom = statistics.get("interval_freedom", math.inf)
    clear = margin is not None and stands_out(net, margin, len(nets), freedom)
    return Headline(
        day,
        [level(band) for band in (ALL, *reader.bands)],
        len(nets),
        largest if clear else None,
        margin is not None,
        statistics.get("dominance_wald"),
    )


def stands_out(net: float, margin: float, series: int, freedom: float = math.inf) -> bool:
    """Whether a net differs from zero at the 5% level, as one of so many (Bonferroni).

    `margin` is the side of its 95% interval that faces zero.
    """
    return bool(net > margin * stdtrit(freedom, 1 - 0.025 / series) / stdtrit(freedom, 0.975))


def _nets(reader: ModelReader, day: date) -> dict[str, tuple[float, float | None]]:
    """Each member's net and margin, if it has one. With a floor of nets, both allow for that."""

    def stored(model: ModelReader | None) -> dict[str, MeasureRow]:
        found = model.measures(day, "net") if model else {}
        return {key.source: row for (key, band), row in found.items() if band == ALL.name}

    noise, nets = stored(reader.companion("floor")), {}
    for name, row in stored(reader).items():
        net, margins = row.value, [] if row.lower is None else [row.value - row.lower]
        if (floor := noise.get(name)) and floor.upper is not None:
            net, margins = net - floor.value, [*margins, floor.upper - floor.value]
        nets[name] = net, max(margins, default=None)
    return nets


def describe(rank: float) -> str:
    if rank >= 75:
        return "unusually high" if rank >= 95 else "high"
    if rank <= 25:
        return "unusually low" if rank <= 5 else "low"
    return "in its usual range"
