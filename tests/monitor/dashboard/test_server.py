"""The dashboard's own process, and its database coming and going."""

import asyncio
import subprocess
import sys

import pytest

from monitor.dashboard.web import launch
from monitor.dashboard.web.server import OwnOriginOnly
from tests.support import simulate
from tests.support.browser import Reader, dashboard
from tests.support.databases import PostgresServer
from tests.support.project import Project

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect


def test_launching_imports_nothing_heavy():
    probe = "import sys, monitor.dashboard.web.launch; sys.exit('streamlit' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", probe], check=False).returncode == 0


@pytest.mark.parametrize(
    ("origin", "passes"),
    [("http://desk.test:8501", True), ("http://desk.test:80", False), ("null", False)],
)
def test_streamlit_never_sees_another_origin(origin, passes):
    events = []

    async def streamlit(scope, receive, send):
        events.append("reached")

    async def send(message):
        events.append(message["type"])

    headers = [(b"host", b"desk.test:8501"), (b"origin", origin.encode())]
    guarded = OwnOriginOnly(streamlit, ["desk.test"])
    asyncio.run(guarded({"type": "websocket", "headers": headers}, None, send))
    assert events == ["reached" if passes else "websocket.close"]


@pytest.fixture
def server():
    """A PostgreSQL server of this test's own, since it gets stopped."""
    own = PostgresServer()
    yield own
    own.remove()


def test_the_page_outlasts_its_database(browser, server, tmp_path):
    url = server.new_database().replace("spillwatch@", "spillwatch:hunter2@")
    project = Project(tmp_path, url).configure()
    project.write(simulate.frame(simulate.connected(100)))
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    for name in ("alerts", "storage"):
        (elsewhere / f"{name}.py").write_text("raise SystemExit('a stray module was imported')")
    assert "hunter2" not in " ".join(launch.command("127.0.0.1", 8501))

    with dashboard(url, elsewhere, notice="A <b>replay</b>") as address:
        reader = Reader(browser, address)
        reader.open()
        expect(reader.card("empty")).to_contain_text("run `spillwatch update`")
        expect(reader.card("masthead")).to_contain_text("A <b>replay</b>")
        project.run("update")
        expect(reader.card("summary")).to_contain_text("Connectedness is")

        server.stop()
        try:
            expect(reader.card("remarks")).to_contain_text("these figures are from")
            expect(reader.card("summary")).to_contain_text("Connectedness is")
            assert "hunter2" not in reader.page.content()
        finally:
            server.start()
        expect(reader.card("remarks")).to_have_count(0)
        assert reader.faults == []
