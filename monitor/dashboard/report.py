"""The current state as one HTML file that needs no server and no network."""

from collections.abc import Collection
from datetime import datetime

from markupsafe import Markup
from plotly.offline import get_plotlyjs

from monitor.dashboard import routing
from monitor.dashboard.card import Panel, asset, templates
from monitor.dashboard.view import View
from storage import systems
from storage.database import Database

SYSTEM_PANELS = {
    "overview": ("summary", "recent", "drivers", "empty"),
    "history": ("bands", "estimators", "regimes"),
    "network": ("graph", "table", "groups"),
    "macro": ("total", "floors"),
    "alerts": ("signal", "log"),
}
"""The dashboard's panels that a report repeats for each system, by page."""


def render(database: Database, now: datetime) -> str:
    """One snapshot of the database. Figures and tables are plain HTML; charts need JavaScript."""
    with database.read() as connection:

        def panels(**parameters: str) -> list[Panel]:
            return list(routing.panels(connection, View(parameters, now, served=False)))

        sections = [
            (
                system.name,
                [
                    panel
                    for page, keys in SYSTEM_PANELS.items()
                    if page != "macro" or system.frequency == "mixed"
                    for panel in panels(page=page, system=system.name)
                    if _is_among(panel, keys)
                ],
            )
            for system in systems.read(connection)
        ]
        sections.append(("Data health", panels(page="health")))
    return (
        templates()
        .get_template("report.html")
        .render(
            now=now,
            sections=sections,
            style=Markup(asset("panels.css")),
            plotly=Markup(get_plotlyjs()),
            script=Markup(asset("panels.js")),
        )
    )


def _is_among(panel: Panel, keys: Collection[str]) -> bool:
    """Numbered panels, such as graph-0-0, count under their first word."""
    return panel.key.partition("-")[0] in keys
