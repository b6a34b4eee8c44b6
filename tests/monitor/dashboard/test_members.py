"""Pages follow each date's members, and none is reassuring about a system that is not judged."""

from datetime import UTC

import pytest

from monitor.dashboard.routing import PAGES
from tests.support import simulate, untidy
from tests.support.project import QUIET, SMALL, Project

DATA = untidy.eventful().rename(columns={"bravo": "<b>bravo"})
RULE = '[alerts.high]\nkind = "threshold"\nsystem = "markets"\nabove = 99\n'
GROUPS = 'horizon = 20\ngroups = { gone = ["<b>bravo"], rest = ["alpha", "charlie"] }'
BEFORE, AFTER = (f"{DATA.index[row]:%F}" for row in (80, 95))


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    tables = SMALL.replace("horizon = 20", GROUPS) + QUIET + RULE
    project = Project(tmp_path_factory.mktemp("members")).configure(tables, edition=2)
    project.write(DATA)
    project.run("update")
    return project


@pytest.mark.parametrize("page", PAGES)
@pytest.mark.parametrize("day", [BEFORE, AFTER])
@pytest.mark.parametrize("series", ["<b>bravo", "charlie"])
def test_every_page_draws_for_series_that_are_out(market, show, page, day, series):
    shown = show(
        market, page=page, date=day, compare=DATA.index[-1].date().isoformat(), series=series
    )
    assert shown.cards
    for card in shown.cards.values():
        assert "<b>bravo" not in card.body + (card.figure_json() or "")


def test_two_dates_each_have_their_own_members_and_keep_their_seats(market, show):
    shown = show(market, page="network", date=BEFORE, compare=AFTER)
    sources = [set(shown.sheets[f"table-{side}"]["source"]) for side in (0, 1)]
    assert sources[0] - sources[1] == {"<b>bravo"}
    assert [("gone" in shown.text(f"groups-{side}")) for side in (0, 1)] == [True, False]
    before, after = (shown.cards[f"graph-0-{side}"].figure["data"][-1] for side in (0, 1))
    assert set(after["x"]) <= set(before["x"])
    assert "Like for like" in shown.text("difference")


def test_changes_of_members_are_marked_and_listed(market, show):
    told = market.export("alerts").query("kind == 'membership'").started.tolist()
    assert show(market, page="history").trace("bands", "Members changed")["x"] == told
    assert "<b>bravo left on" in show(market, date=AFTER).text("summary")
    health = show(market, page="health")
    assert sorted({str(day) for day in health.sheets["members"]["date"]}) == told
    assert health.sheets["out"]["series"] == ["<b>bravo"]
    assert "filled" in health.sheets["gaps"]["action"]


def test_a_series_that_is_out_says_why_and_its_fills_are_marked(market, show):
    shown = show(market, page="series", series="<b>bravo", period="all")
    assert "no recent value" in shown.text("counterparts")
    assert "<b>bravo" not in shown.sheets["ranking"]["series"]
    assert len(shown.trace("input", "Filled")["x"]) == sum(shown.sheets["input"]["filled"]) > 4


def test_the_report_has_the_newest_members(market, tmp_path):
    market.run("report", "--out", tmp_path / "r.html")
    assert "5 series · daily" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("behind", "said"), [(0, "No alert firing"), (2, "Newest data not judged"), (9, "stalled")]
)
def test_nothing_is_green_about_a_system_that_is_behind(project, show, behind, said):
    frame = simulate.frame(simulate.connected(90))
    project.configure(SMALL + QUIET + RULE).write(frame.assign(bravo=frame.bravo[: 90 - behind]))
    project.run("update")
    today = frame.index[-1].to_pydatetime().replace(tzinfo=UTC)
    overview, alerts = (show(project, today, page=page) for page in ("overview", "alerts"))
    assert said in overview.text("summary")
    green = ["sw-good" in card.body for card in (overview.cards["summary"], alerts.cards["rules"])]
    assert green == [not behind] * 2
    assert "sw-good" not in show(project, today.replace(year=2030)).cards["summary"].body
