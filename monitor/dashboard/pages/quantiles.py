"""Connectedness across quantiles, each against its own noise floor."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from monitor.dashboard import palette, words
from monitor.dashboard.card import Card, sheet_of
from monitor.dashboard.charts import style, timeline
from monitor.dashboard.charts.style import numbers
from monitor.dashboard.model_reader import TOTAL, Band, DateRange, ModelReader, dated_sheet
from monitor.results.description import History


def cards(reader: ModelReader, period: DateRange, band: Band) -> Iterator[Card]:
    """Of all the system's quantile estimators, whichever one the page is on."""
    tails = sorted(
        (s for s in reader.siblings() if s.model.capabilities.quantile),
        key=lambda s: s.model.capabilities.quantile or 0,
    )
    excesses = {}
    for each in tails:
        total = each.history(period, band)
        if floor := each.floor_history(total.dates, band):
            levels = dict(zip(floor.dates, floor.value, strict=True))
            excess = total.value - [levels.get(day, np.nan) for day in total.dates]
            excesses[each.model.estimator] = History(total.dates, excess, total.lower, total.upper)
    if not excesses:
        return
    yield _across(tails, min(each.dates[-1] for each in excesses.values()), band)
    lines = [
        timeline.line(history.dates, history.value, name, palette.other(place))
        for place, (name, history) in enumerate(excesses.items())
    ]
    yield Card(
        "excess",
        "Excess over the noise floor",
        f"Each quantile’s total in {band.phrase}, less its floor, in points.",
        figure=timeline.chart(lines, period, 300, ""),
        sheet=lambda: dated_sheet({f"excess_{name}": each for name, each in excesses.items()}),
        columns=7,
    )


def _across(tails: list[ModelReader], day: date, band: Band) -> Card:
    rows = []
    for each in tails:
        total, floor = each.measures(day, "total").get((TOTAL, band.name)), each.floor(day)
        if total and band.name in floor:
            rows.append(
                (
                    each.model.capabilities.quantile,
                    total.value,
                    floor[band.name],
                    total.value - floor[band.name],
                )
            )
    taus, *columns = np.array(rows, float).reshape(-1, 4).T
    looks = [("Total", band.colour, "solid"), ("Noise floor", palette.INK, "dot")]
    looks.append(("Excess", palette.other(0), "dash"))
    traces = [
        {"type": "scatter", "mode": "lines+markers", "name": name, "x": taus.tolist()}
        | {"y": numbers(values), "line": {"color": palette.rgba(colour), "dash": dash}}
        for (name, colour, dash), values in zip(looks, columns, strict=True)
    ]
    return Card(
        "quantiles",
        f"Across quantiles · {words.day(day)}",
        "In a tail even unrelated series read as highly connected, so go by the excess.",
        figure=style.figure(
            traces,
            300,
            showlegend=True,
            legend=style.legend(),
            hovermode="x unified",
            xaxis=style.axis(range=[0, 1], tickvals=taus.tolist(), title={"text": "Quantile"}),
            yaxis=style.axis(ticksuffix="%", rangemode="tozero"),
        ),
        sheet=lambda: sheet_of(
            ["date", "tau", "total", "floor", "excess"], ((day, *r) for r in rows)
        ),
        columns=5,
    )
