from datetime import UTC, datetime

import pytest

from monitor.dashboard import routing
from monitor.dashboard.view import View
from storage.database import Database
from tests.support import desk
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


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def show():
    """Builds a page without a browser, and gives its view and its panels by key."""

    def build(project, now=NOW, replay=False, **parameters):
        view = View(parameters, now, replay)
        with Database.reader(project.database) as database, database.read() as connection:
            panels = list(routing.panels(connection, view))
            sheets = {panel.key: panel.sheet() for panel in panels if panel.sheet}
        return Shown(view, {panel.key: panel for panel in panels}, sheets)

    return build


class Shown:
    def __init__(self, view, panels, sheets):
        self.view, self.panels, self.sheets = view, panels, sheets

    def text(self, key):
        panel = self.panels[key]
        return f"{panel.title} {panel.note} {panel.body.striptags()}"

    def trace(self, key, name):
        return next(each for each in self.panels[key].figure["data"] if each.get("name") == name)
