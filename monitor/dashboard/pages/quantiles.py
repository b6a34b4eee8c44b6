"""Connectedness across quantiles, each against its own noise floor."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from monitor.dashboard import words
from monitor.dashboard.card import Card
from monitor.figures import palette
from monitor.figures.content import Curve, DateRange, Line, QuantileCurves, TimeChart
from monitor.figures.terms import Band
from monitor.measures import Key
from monitor.results.description import About, History
from monitor.results.sql import SqlReader


def cards(reader: SqlReader, period: DateRange, band: Band) -> Iterator[Card]:
    """The cards of all the system's quantile estimators, whichever one the `reader` is of."""
    found = ((each.model.capabilities.quantile, each) for each in reader.siblings())
    tails = sorted(((tau, each) for tau, each in found if tau), key=lambda pair: pair[0])
    lines: list[Line] = []
    for _, each in tails:
        totals = each.history(Key("total"), band.name, *period)
        if floor := each.floor(totals.dates, band.name):
            levels = dict(zip(floor.dates, floor.value, strict=True))
            above = totals.value - [levels.get(day, np.nan) for day in totals.dates]
            name, excess = each.model.estimator, History.without_interval(totals.dates, above)
            lines.append(Line(name, f"excess_{name}", excess, palette.other(len(lines))))
    if lines:
        yield _across(reader.about, tails, min(line.history.dates[-1] for line in lines), band)
        title = "Excess over the noise floor"
        note = f"Each quantile’s total in {band.phrase}, less its floor, in points."
        chart = TimeChart(reader.about, title, note, period, lines, "Points", of_one_model=False)
        yield Card.of("excess", chart, 300, columns=7)


def _across(about: About, tails: Sequence[tuple[float, SqlReader]], day: date, band: Band) -> Card:
    rows = []
    for tau, each in tails:
        total = each.totals_on(day).get(band.name)
        if total and (floor := each.floor_on(day).get(band.name)) is not None:
            rows.append((tau, total.value, floor, total.value - floor))
    taus, totals, floors, excesses = np.reshape(rows, (-1, 4)).T.tolist()
    curves = [
        Curve("Total", "total", totals, band.colour, "solid"),
        Curve("Noise floor", "floor", floors, palette.INK, "dot"),
        Curve("Excess", "excess", excesses, palette.other(0), "dash"),
    ]
    title, scope = "Across quantiles", f"In {band.phrase}."
    note = "In a tail even unrelated series read as highly connected, so go by the excess."
    chart = QuantileCurves(about, title, note, day, taus, curves, scope=scope, of_one_model=False)
    return Card.of("quantiles", chart, 300, title=f"{title} · {words.day(day)}", columns=5)
