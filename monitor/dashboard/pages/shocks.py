"""The Series page's impulse responses, which another process works out."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from monitor.dashboard import words
from monitor.dashboard.card import Card, part
from monitor.dashboard.view import View
from monitor.dashboard.web.asking import NotYet, Unanswered
from monitor.figures import shocks
from monitor.results.description import Responses
from monitor.results.sql import SqlReader

_ALL_AT_ONCE = 30
"""Up to so many series, one answer has the responses to a shock in each, so that choosing another
series needs no new process."""


def card(view: View, reader: SqlReader, day: date, name: str) -> Card:
    """The responses on a `day` to a shock in the member of this `name`, or why there are none."""

    def respond(day: date, sources: Collection[str], steps: int | None) -> Iterator[Responses]:
        together = len(reader.members_on(day)) <= _ALL_AT_ONCE and reader.model.frequency != "mixed"
        asked = [] if together else list(sources)
        found = view.ask_about(reader, "responses", day, sources=asked, steps=steps)
        at = found["sources"].index(name) if together else -1
        yield Responses(found["sources"][at], found["targets"], np.array(found["values"][at]))

    title = f"What would a shock to {name} do? · {words.day(day)}"
    try:
        chart = shocks.responses(replace(reader, respond=respond), day, name)
    except NotYet:
        return Card("responses", title, body=part("aside", "Working it out…"))
    except Unanswered as why:
        return Card("responses", title, body=part("aside", f"Not available: {why}."))
    return Card.of("responses", chart, title=title)
