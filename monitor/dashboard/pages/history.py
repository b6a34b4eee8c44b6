"""Total connectedness over time: by band, stacked, as a heat map, and by estimator."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count, takewhile

import numpy as np
from sqlalchemy import Connection

from monitor.dashboard import palette, words
from monitor.dashboard.card import Card, NothingToShow, Sheet
from monitor.dashboard.charts import timeline
from monitor.dashboard.charts.style import Trace
from monitor.dashboard.choices import choose_band, choose_model, choose_period, latest_day
from monitor.dashboard.headline import SIGNIFICANT_WALD
from monitor.dashboard.model_reader import ALL, Band, DateRange, ModelReader, dated_sheet
from monitor.dashboard.pages import quantiles
from monitor.dashboard.view import View
from monitor.measures import Key
from monitor.results.description import History
from monitor.wording import listed, plural
from storage import alerts, estimates
from storage.views import page_queries

MOST_FILLED = 1400
"""Filled charts are slow to draw, and have no pixels for more dates than this."""

Totals = Mapping[Band, History]
"""ALL and then each band, on the same dates."""


def build(connection: Connection, view: View) -> Iterator[Card]:
    reader = choose_model(connection, view)
    siblings = reader.siblings()
    compared = choose_band(view, reader, "Compare estimators on") if len(siblings) > 1 else ALL
    period = choose_period(view, reader, latest_day(reader), "all")
    totals = {band: reader.history(period, band) for band in (ALL, *reader.bands)}
    if not totals[ALL].dates:
        raise NothingToShow(
            "No estimates in this window", "Choose a period above to leave the zoom."
        )
    step = math.ceil(len(totals[ALL].dates) / MOST_FILLED)
    by_band = [(band, totals[band].every(step)) for band in reader.bands]
    layers = [timeline.layer(h.dates, h.value, band.label, band.colour) for band, h in by_band]
    sampled = f" One date in {step} is drawn; zoom in for all." if step > 1 else ""

    span = period._asdict()
    yield replace(_bands(reader, totals, period), drawing=reader.drawing(view, "history", **span))
    yield from _first_published(reader, totals, period)
    yield from quantiles.cards(reader, period, compared)
    yield Card(
        "stack",
        "The total, stacked by band",
        f"The bands add up to the total. The most persistent lies at the bottom.{sampled}",
        figure=timeline.chart(layers[::-1], period, 250),
        sheet=lambda: sheet(totals),
        drawing=reader.drawing(view, "stack", **span),
    )
    within = {band: reader.history(period, band, Key("within")) for band in reader.bands}
    lines = [t for band, h in within.items() for t in timeline.estimate(h, band.label, band.colour)]
    yield Card(
        "within",
        "Within each band",
        f"{words.DEFINITIONS['within']} Unlike the above, it does not depend on the band’s size.",
        figure=timeline.chart(lines, period, 250, rangemode="tozero"),
        sheet=lambda: sheet(within, "within"),
        drawing=reader.drawing(view, "within", **span),
    )
    yield Card(
        "spectrum",
        "Time and frequency" if reader.model.capabilities.has_responses else "Time and band",
        f"Each band’s part of the total, on one colour scale.{sampled}",
        figure=timeline.spectrum(by_band, period),
        sheet=lambda: sheet(totals),
    )
    if len(siblings) > 1:
        others = {each.model.estimator: each for each in siblings if each.model != reader.model}
        histories = {name: each.history(period, compared) for name, each in others.items()}
        histories = {reader.model.estimator: totals[compared]} | histories
        floors = {
            each.model.estimator: floor
            for each in siblings
            if (floor := each.floor_history(histories[each.model.estimator].dates, compared))
        }
        yield _estimators(histories, floors, compared, period)
    for each in siblings:
        yield from _regimes(each, period)


def traces(reader: ModelReader, totals: Totals, period: DateRange) -> list[Trace]:
    """Each total with its interval, the noise floor if there is one, and where alerts began."""
    drawn = [
        trace
        for band, history in totals.items()
        for trace in timeline.estimate(history, band.label, band.colour)
    ]
    if floor := reader.floor_history(totals[ALL].dates):
        drawn.append(timeline.line(floor.dates, floor.value, "Noise floor", ALL.colour, "dot"))
    heights = {band.name: history.value for band, history in totals.items()}
    rows = {day: row for row, day in enumerate(totals[ALL].dates)}
    began = [
        (a.started, heights.get(a.band, heights["all"])[rows[a.started]], _alert_label(a))
        for a in alerts.read_log(reader.connection, reader.name, reader.model.estimator, *period)
        if a.started in rows and a.severity != "info"
    ]
    if began:
        drawn.append(timeline.marks(began, "Alert began", palette.ALERT, "diamond"))
    return drawn + flag_marks(reader, totals[ALL], period) + member_marks(reader, totals[ALL])


def _alert_label(alert: alerts.AlertRecord) -> str:
    remarks = ", retracted" * bool(alert.retracted) + ", not sent" * (not alert.sent)
    return f"{alert.rule} ({alert.severity}{remarks})"


def member_marks(reader: ModelReader, history: History) -> list[Trace]:
    """Triangles where the members changed, so that a step there is not read as a shift."""
    if not history.dates:
        return []
    values = dict(zip(history.dates, history.value.tolist(), strict=True))
    points = [
        (each.date, values[each.date], str(each))
        for each in reader.member_changes(history.dates[0], history.dates[-1])
        if not math.isnan(values[each.date])
    ]
    return (
        [timeline.marks(points, "Members changed", palette.MEMBERS, "triangle-up")]
        if points
        else []
    )


def flag_marks(reader: ModelReader, history: History, period: DateRange) -> list[Trace]:
    """Crosses on the dates that have a result and a doubt about it."""
    flags = estimates.read_flags(reader.connection, reader.model.id, *period)
    values = dict(zip(history.dates, history.value.tolist(), strict=True))
    points = [
        (day, values[day], f"Flagged: {words.slug(flag)}")
        for day, flag, _ in flags
        if not math.isnan(values.get(day, math.nan))
    ]
    return [timeline.marks(points, "Flagged", palette.DOUBT, "x")] if points else []


def note_on(totals: Totals) -> str:
    shaded = not np.isnan(totals[ALL].lower).all()
    return ALL.definition + (" Shading is the 95% interval." if shaded else "")


def sheet(totals: Totals, measure: str = "total") -> Sheet:
    """One row for each date; a measure's interval follows it if it has one."""
    columns: dict[str, list[object]] = {"date": list(next(iter(totals.values())).dates)}
    for band, history in totals.items():
        columns[f"{measure}_{band.name}"] = history.value.tolist()
        if not np.isnan(history.lower).all():
            columns[f"lower_{band.name}"] = history.lower.tolist()
            columns[f"upper_{band.name}"] = history.upper.tolist()
    return columns


def _bands(reader: ModelReader, totals: Totals, period: DateRange) -> Card:
    spans = "; ".join(f"{band.name}: {band.span}" for band in reader.bands)
    drawn = traces(reader, totals, period)
    split = (
        "how long a move lasts"
        if reader.model.capabilities.has_responses
        else "when the others moved"
    )
    note = f"{note_on(totals)} Bands split it by {split} ({spans})."
    dates, first, last = totals[ALL].dates, reader.bands[0], reader.bands[-1]
    wald = page_queries.statistic(reader.connection, reader.model.id, "dominance_wald", *period)
    if wald:
        differ = np.array([wald.get(day, 0) > SIGNIFICANT_WALD for day in dates])
        gap = totals[last].value - totals[first].value
        for band, ahead in ((first, gap < 0), (last, gap > 0)):
            drawn.append(
                timeline.strip(dates, differ & ahead, f"{band.label} dominates", band.colour)
            )
        note += (
            f" The strip beneath shows where {first.name} or {last.name} is significantly the "
            "larger (5% level)."
        )

    def with_test() -> Sheet:
        tested = {"dominance_wald": [wald.get(day) for day in dates]} if wald else {}
        floor = reader.floor_history(dates)
        by_day = dict(zip(floor.dates, floor.value.tolist(), strict=True)) if floor else {}
        noise = {"floor_all": [by_day.get(day) for day in dates]} if floor else {}
        return {**sheet(totals), **tested, **noise}

    return Card(
        "bands",
        "Connectedness by band",
        note,
        figure=timeline.chart(drawn, period, 420, rangemode="tozero"),
        sheet=with_test,
    )


def _first_published(reader: ModelReader, totals: Totals, period: DateRange) -> Iterator[Card]:
    """Nothing, unless a date of the period has been revised."""
    dates = totals[ALL].dates
    if not (replaced := reader.first_published(dates)):
        return
    first = {b: np.where(np.isnan(x := replaced[b.name]), h.value, x) for b, h in totals.items()}
    gaps = np.nan_to_num(totals[ALL].value - first[ALL])
    if not (revised := int((np.abs(gaps) > 1e-9).sum())):
        return
    lines = []
    for band, history in totals.items():
        lines.append(timeline.line(dates, history.value, f"{band.label} now", band.colour))
        lines.append(
            timeline.line(dates, first[band], f"{band.label} at first", band.colour, "dot")
        )
    most = int(np.abs(gaps).argmax())
    yield Card(
        "published",
        "As first published, and now",
        f"Corrections, late values and new members have changed {plural(revised, 'date')} of this "
        f"period. The total of {words.day(dates[most])} moved most, from {first[ALL][most]:.2f} to "
        f"{totals[ALL].value[most]:.2f}.",
        figure=timeline.chart(lines, period, 300),
        sheet=lambda: (
            {"date": dates}
            | {f"published_{band.name}": values.tolist() for band, values in first.items()}
            | {f"total_{band.name}": history.value.tolist() for band, history in totals.items()}
        ),
    )


def _estimators(
    histories: Mapping[str, History], floors: Mapping[str, History], band: Band, period: DateRange
) -> Card:
    """The page's own estimator comes first, in the band's colour."""
    lines = []
    for place, (name, history) in enumerate(histories.items()):
        colour = palette.other(place - 1) if place else band.colour
        lines.append(timeline.line(history.dates, history.value, name, colour))
        if floor := floors.get(name):
            lines.append(timeline.line(floor.dates, floor.value, f"{name} floor", colour, "dot"))
    note = f"Connectedness in {band.phrase}. A move that they share is not the work of one model."
    if floors:
        note += " A dotted line is what that estimator reports on unrelated series."
    if absent := [name for name, history in histories.items() if not history.dates]:
        note += (
            f" There is no estimate of this band and period from {listed(absent, last=' and ')}."
        )
    return Card(
        "estimators",
        "Estimators side by side",
        note,
        figure=timeline.chart(lines, period, 280),
        sheet=lambda: dated_sheet(
            {f"total_{band.name}_{name}": h for name, h in histories.items()}
            | {f"floor_{band.name}_{name}": h for name, h in floors.items()}
        ),
    )


def _regimes(reader: ModelReader, period: DateRange) -> Iterator[Card]:
    connection, model, newest = reader.connection, reader.model, reader.newest(period.end)
    if newest is None:
        return
    known = estimates.read_statistics(connection, model.id, newest, newest).get(newest, {})
    names = list(takewhile(known.__contains__, (f"regime_{number}" for number in count(1))))
    if not names:
        return
    dates = page_queries.calendar(connection, model.panel_id, *period)
    stored = {name: page_queries.statistic(connection, model.id, name, *period) for name in names}
    percent = {
        name: 100 * np.array([by_day.get(day) for day in dates], np.float64)
        for name, by_day in stored.items()
    }
    labels = [f"Regime {number}" for number in range(1, len(names) + 1)]
    labels[0] += " (calmest)"
    layers = [
        timeline.layer(dates, percent[name], label, palette.other(i - 1) if i else palette.CALM)
        for i, (name, label) in enumerate(zip(names, labels, strict=True))
    ]
    yield Card(
        f"regimes-{model.position}",
        f"Regime probabilities ({model.estimator})",
        "The chance of being in each regime, given the data up to that date.",
        figure=timeline.chart(layers[::-1], period, 220, range=[0, 100]),
        sheet=lambda: {"date": dates} | {name: percent[name].tolist() for name in names},
    )
