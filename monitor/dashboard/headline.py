"""A system in one sentence: its level, how unusual that is, and who drives it."""

import math
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from monitor.dashboard import words
from monitor.figures import palette
from monitor.figures.terms import ALL, Band, bands_of
from monitor.figures.timelines import SIGNIFICANT_WALD
from monitor.results.description import USUAL_SPAN
from monitor.results.sql import SqlReader
from monitor.wording import listed, nth_percentile, plural
from storage.estimates import MeasureRow
from storage.views import moves, page_queries


class RecentChange(NamedTuple):
    """A total's change in points, over a span such as "20 days"."""

    span: str
    points: float


@dataclass(frozen=True)
class BandTotal:
    """One band's total on one date."""

    band: Band
    measure: MeasureRow
    changes: list[RecentChange]
    """Since the row before, and over the span that alerts use. Each starts at a result."""
    percentile: float | None
    floor: float | None
    excess: float | None = None
    """Over the floor, for a quantile."""

    @property
    def colour(self) -> str:
        """Its band's colour, for CSS."""
        return palette.css(self.band.colour)

    @property
    def rank(self) -> str:
        """Its percentile in words."""
        if self.percentile is None:
            return "Too little history to rank"
        return nth_percentile(self.percentile)


@dataclass(frozen=True)
class Headline:
    """What the Overview says of one date."""

    day: date
    levels: list[BandTotal]
    """The total, then each band. A model without tables has none."""
    size: int
    """The number of members."""
    transmitter: str | None
    """The series with the largest net over all bands, if that stands out from chance."""
    tested: bool
    """Whether there is any interval to tell that by."""
    wald: float | None
    """The test that the first and last bands are equal, if the estimator has intervals."""
    own: str = ""
    """What the estimator's own measures of the system read, in words."""

    @property
    def sentence(self) -> str:
        """The reading in words, which claim no more than the numbers do."""
        if not self.levels:
            return f"This estimator measures no connectedness. It reports {self.own}."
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


def read(reader: SqlReader, day: date) -> Headline:
    """The headline of a date that has an estimate, from nothing later than that date."""
    about, capabilities = reader.about, reader.about.capabilities
    if not capabilities.has_tables:
        size = len(reader.members_on(day))
        return Headline(day, [], size, None, tested=False, wald=None, own=_own(reader, day))
    now, floors = reader.totals_on(day), reader.floor_on(day)
    earlier = [reader.earliest_within(day, rows) for rows in (1, USUAL_SPAN[about.unit])]
    spans = {first: span(reader, first, day) for first in earlier if first}

    def level(band: Band) -> BandTotal:
        total, floor = now[band.name], floors.get(band.name)
        changes = [RecentChange(spans[x], reader.move(band.name, x, day)) for x in spans]
        rank = page_queries.standing(
            reader.connection, reader.model.id, band.name, day, total.value
        )
        excess = total.value - floor if floor is not None and capabilities.read_as_excess else None
        return BandTotal(band, total, changes, rank.percentile, floor, excess)

    statistics = reader.statistics(day, day).get(day, {})
    nets = _nets(reader, day)
    largest = max(nets, key=lambda name: nets[name][0])
    net, margin = nets[largest]
    freedom = statistics.get("interval_freedom", math.inf)
    return Headline(
        day,
        [level(band) for band in (ALL, *bands_of(reader.about))],
        len(nets),
        largest if stands_out(net, margin, len(nets), freedom) else None,
        not math.isnan(margin),
        statistics.get("dominance_wald"),
    )


def span(reader: SqlReader, first: date, last: date) -> str:
    """The time between two dates, such as "20 days". It counts trading days that are no row."""
    periods = moves.periods_between(reader.connection, reader.model, first, last)
    return plural(periods, reader.about.unit)


def _own(reader: SqlReader, day: date) -> str:
    said = []
    for each in reader.about.measures:
        if row := reader.measures_on(day, each.name).get((each.key(), "all")):
            said.append(f"{each.label} at {each.written(row.value)}")
        else:
            said.append(f"{each.label} for each series" if each.of == "series" else each.label)
    return listed(said, last=" and ")


def stands_out(net: float, margin: float, series: int, freedom: float = math.inf) -> bool:
    """Whether a net differs from zero at the 5% level, as one of so many (Bonferroni).

    `margin` is the side of its 95% interval that faces zero. Without one it is NaN, and the
    answer is no.
    """
    return bool(net > margin * stdtrit(freedom, 1 - 0.025 / series) / stdtrit(freedom, 0.975))


def _nets(reader: SqlReader, day: date) -> dict[str, tuple[float, float]]:
    """Each member's net, and its margin or NaN. With a floor of nets, both allow for that."""
    nets = {name: (net, net - lower) for name, (net, lower, _) in reader.nets(day, "all").items()}
    if noise := reader.auxiliary("floor"):
        for name, (floor, _, upper) in noise.nets(day, "all").items():
            if name in nets and not math.isnan(upper):
                net, margin = nets[name]
                nets[name] = net - floor, float(np.fmax(margin, upper - floor))
    return nets


def describe(rank: float) -> str:
    """A percentile in words."""
    if rank >= 75:
        return "unusually high" if rank >= 95 else "high"
    if rank <= 25:
        return "unusually low" if rank <= 5 else "low"
    return "in its usual range"
