"""The current state as one HTML file that needs no server and no network."""

from collections.abc import Collection, Sequence
from datetime import datetime

from markupsafe import Markup
from plotly.offline import get_plotlyjs

from monitor.dashboard import routing
from monitor.dashboard.card import Card, asset, templates
from monitor.dashboard.view import View
from monitor.moments import spelt
from storage import systems
from storage.database import Database

SYSTEM_CARDS = {
    "overview": ("summary", "recent", "drivers", "why", "movers", "pairs", "empty"),
    "history": ("bands", "published", "measure", "estimators", "regimes"),
    "network": ("caveats", "graph", "table", "groups"),
    "macro": ("total", "floors"),
    "alerts": ("signal", "log"),
}
"""The dashboard's cards that a report repeats for each system, by page."""


def render(
    database: Database, now: datetime, known: datetime | None = None, notes: Sequence[str] = ()
) -> str:
    """One snapshot of the database. Figures and tables are plain HTML; charts need JavaScript."""
    with database.read() as connection:

        def cards(**parameters: str) -> list[Card]:
            return list(routing.cards(connection, View(parameters, known or now, served=False)))

        sections = [
            (
                system.name,
                [
                    card
                    for page, keys in SYSTEM_CARDS.items()
                    if page != "macro" or system.frequency == "mixed"
                    for card in cards(page=page, system=system.name)
                    if _is_among(card, keys)
                ],
            )
            for system in systems.read(connection)
        ]
        sections.append(("Data health", cards(page="health")))
    return (
        templates()
        .get_template("report.html")
        .render(
            now=now,
            notes=notes,
            known=known and spelt(known),
            sections=sections,
            style=Markup(asset("cards.css")),
            plotly=Markup(get_plotlyjs()),
            script=Markup(asset("cards.js")),
        )
    )


def _is_among(card: Card, keys: Collection[str]) -> bool:
    """Numbered cards, such as graph-0-0, count under their first word."""
    return card.key.partition("-")[0] in keys
