"""A mixed-frequency system against the same series at one frequency, each with its noise floor."""

import math
from collections.abc import Iterator, Mapping
from datetime import date

from sqlalchemy import Connection

from monitor.dashboard import words
from monitor.dashboard.card import Card, Cell, NothingToShow, number, numeric, part, table
from monitor.dashboard.choices import (
    choose_band,
    choose_day,
    choose_estimator,
    choose_period,
    choose_system,
    read_status,
    require_tables,
)
from monitor.dashboard.view import View
from monitor.figures import palette
from monitor.figures.content import Line, LineStyle, TimeChart, sheet_of
from monitor.figures.terms import DEFINITIONS, SHARE, Band
from monitor.figures.timelines import notices
from monitor.measures import Key
from monitor.results.sql import SqlReader

ROLES = {
    "main": "mixed",
    "floor": "mixed_floor",
    "common": "common",
    "common_floor": "common_floor",
}
"""The column of each model's numbers, by its role."""

Models = Mapping[str, SqlReader]
"""By role."""


def build(connection: Connection, view: View) -> Iterator[Card]:
    """The cards of the Macro page."""
    systems = read_status(connection).systems
    mixed = [each for each in systems if each.system.frequency == "mixed"]
    if not mixed:
        raise NothingToShow(
            "No system mixes frequencies",
            "This page sets daily markets against monthly macro series. To use it, give a system "
            'both kinds of source and frequency = "mixed".',
        )
    system = choose_system(view, mixed)
    # Coming from another page's daily system is no mistake, so it gets no warning.
    if view.parameters.get("system") in {each.system.name for each in systems}:
        view.warnings.pop("system", None)
    reader = require_tables(choose_estimator(connection, view, system))
    day = choose_day(view, reader)
    band = choose_band(view, reader)
    names = reader.model.names
    monthly = [name for name, width in zip(names, reader.model.widths, strict=True) if width == 1]
    name = view.choose("series", "Series", {name: name for name in names}, (monthly or names)[0])
    period = choose_period(view, reader, day, "all")
    auxiliaries = {role: reader.auxiliary(role) for role in ROLES if role != "main"}
    models = {"main": reader} | {role: each for role, each in auxiliaries.items() if each}

    def over_time(key: Key, title: str, note: str, columns: int) -> Card:
        lines = []
        for role, each in models.items():
            colour = palette.other(0) if role.startswith("common") else band.colour
            style: LineStyle = "dot" if role.endswith("floor") else "solid"
            label = words.slug(ROLES[role]).capitalize()
            found = each.history(key, band.name, *period)
            lines.append(Line(label, ROLES[role], found, colour, style))
        fields = reader.about, title, note, period, lines, SHARE
        marks, scope = (
            notices(reader, lines[0]),
            "" if key.measure == "total" else f"In {band.phrase}.",
        )
        chart = TimeChart(*fields, from_zero=True, marks=marks, scope=scope)
        return Card.of(key.measure, chart, 340, columns=columns)

    yield over_time(
        Key("total"),
        f"Mixed against common frequency, {band.phrase}",
        "Mixed keeps each month’s four weeks apart; common averages them into one. The noise "
        "floor is what the same estimator reports on independent noise: only the part above it "
        "is evidence.",
        12,
    )
    yield _on_the_day(models, day, band)
    yield over_time(Key("to", name), f"From {name} to the others", DEFINITIONS["to"], 6)
    yield over_time(Key("from", "", name), f"From the others to {name}", DEFINITIONS["from"], 6)


def _on_the_day(models: Models, day: date, band: Band) -> Card:
    stored = {role: each.measures_on(day, "total", "net") for role, each in models.items()}
    columns = [*ROLES.values(), "mixed_excess", "common_excess"]
    rows, records = [], []
    for key in [Key("total"), *(Key("net", name) for name in models["main"].members_on(day))]:
        values = dict.fromkeys(columns, math.nan)
        for role, measures in stored.items():
            if found := measures.get((key, band.name)):
                values[ROLES[role]] = found.value
        row = [Cell(f"Net of {key.source}" if key.source else "Total")]
        for model in ("mixed", "common"):
            result, floor = values[model], values[f"{model}_floor"]
            values[f"{model}_excess"] = result - floor
            row += [number(each, signed=key.measure == "net") for each in (result, floor)]
            row.append(number(result - floor, signed=True))
        rows.append(row)
        records.append((day, band.name, key.measure, key.source, *values.values()))
    labels = ("Mixed", "Its floor", "Mixed less floor", "Common", "Its floor", "Common less floor")
    return Card(
        "floors",
        f"Against the noise floor · {words.day(day)}",
        "Four weekly columns outweigh one monthly column even on pure noise, so a monthly series "
        "looks like a receiver. Judge each figure by its distance from its floor.",
        table(["Measure", *numeric(*labels)], rows) + part("terms", ["total", "net"]),
        sheet=lambda: sheet_of(["date", "band", "measure", "series", *columns], records),
    )
