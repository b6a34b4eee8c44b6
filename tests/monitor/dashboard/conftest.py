from datetime import UTC, datetime

import pytest

from monitor.dashboard import routing
from monitor.dashboard.view import View
from storage.database import Database
from tests.support import desk, market
from tests.support.browser import chromium
from tests.support.project import Project

NOW = datetime(2005, 3, 21, 9, tzinfo=UTC)
"""The Monday after the desk's last row."""


@pytest.fixture(scope="session")
def updated(tmp_path_factory):
    """The simulated desk after one update. Tests only read it."""
    project = desk.install(Project(tmp_path_factory.mktemp("desk")))
    project.run("update")
    return project


@pytest.fixture(scope="session")
def large(tmp_path_factory):
    """A market that is shown by its sectors, and keeps the tables of few dates."""
    project = market.install(Project(tmp_path_factory.mktemp("large")))
    project.run("update")
    return project


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def show():
    """Builds a page without a browser, and gives its view and its cards by key."""

    def build(project, now=NOW, replay=False, ask=None, **parameters):
        view = View(parameters, now, replay, ask=ask)
        with Database.reader(project.database) as database, database.read() as connection:
            cards = list(routing.cards(connection, view))
            sheets = {card.key: card.sheet() for card in cards if card.sheet}
        return Shown(view, {card.key: card for card in cards}, sheets)

    return build


class Shown:
    def __init__(self, view, cards, sheets):
        self.view, self.cards, self.sheets = view, cards, sheets

    def text(self, key):
        card = self.cards[key]
        return f"{card.title} {card.note} {card.body.striptags()}"

    def trace(self, key, name):
        return next(each for each in self.cards[key].figure["data"] if each.get("name") == name)
