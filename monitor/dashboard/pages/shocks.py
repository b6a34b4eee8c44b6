"""The Series page's impulse responses."""

from datetime import date

import numpy as np

from monitor.dashboard import words
from monitor.dashboard.card import Card, part, sheet_of
from monitor.dashboard.charts import panels
from monitor.dashboard.model_reader import ModelReader
from monitor.dashboard.view import View
from monitor.dashboard.web.asking import NotYet, Unanswered
from monitor.results.description import USUAL_STEPS

MOST_TARGETS = 12


def card(view: View, reader: ModelReader, day: date, name: str) -> Card:
    title = f"What would a shock to {name} do? · {words.day(day)}"
    try:
        found = reader.responses(view, day, name, USUAL_STEPS[reader.unit])
    except NotYet:
        return Card("responses", title, body=part("aside", "Working it out…"))
    except Unanswered as why:
        return Card("responses", title, body=part("aside", f"Not available: {why}."))
    shown = found.largest(MOST_TARGETS)
    note = (
        f"Each series’ response to one standard deviation in {found.source}, in the units of its "
        f"model input, by {reader.unit}s after the shock."
    )
    if not np.isnan(found.values[..., 1]).all():
        note += " Shading is the 95% interval."
    if len(shown.targets) < len(found.targets):
        note += f" The {len(shown.targets)} largest of {len(found.targets)}."
    rows = (
        (day, found.source, target, step, *numbers)
        for target, path in zip(found.targets, found.values.tolist(), strict=True)
        for step, numbers in enumerate(path)
    )
    sheet = sheet_of(["date", "source", "target", "step", "value", "lower", "upper"], rows)
    drawing = reader.drawing(view, "responses", date=day, series=name)
    return Card(
        "responses", title, note, figure=panels.chart(shown), sheet=lambda: sheet, drawing=drawing
    )
