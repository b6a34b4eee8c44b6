"""A large system opens on its groups, and says where it has no table."""

import numpy as np
import pytest

from tests.support import market

LAST, NOT_KEPT = "2001-06-29", "2001-05-10"


def test_the_overview_ranks_groups(large, show):
    shown = show(large)
    nets = large.export("measures", "--from", LAST).query("measure == 'net' and band == 'all'")
    drawn = shown.trace("drivers", "Total")
    assert len(drawn["y"]) == len(market.SECTORS)
    assert drawn["x"][drawn["y"].index("Banks")] == round(nets.value[:24].mean(), 2)
    assert shown.sheets["drivers"]["series"] == list(market.SECTORS)
    assert show(large, show="series").sheets["drivers"]["net_all"] == nets.value.tolist()


@pytest.mark.parametrize("day", [LAST, NOT_KEPT])
def test_the_network_opens_on_groups_whose_links_add_up_to_what_crosses_them(large, show, day):
    shown = show(large, page="network", date=day)
    assert list(shown.cards) == ["groups-0", "graph-0-0", "graph-1-0"]
    links = shown.sheets["graph-1-0"]
    crossing = np.array(links["value"])[np.not_equal(links["source"], links["target"])]
    measures = large.export("measures", "--from", day, "--to", day)
    [between] = measures.query("measure == 'between_groups' and band == 'persistent'").value
    assert crossing.sum() == pytest.approx(between)


@pytest.mark.parametrize(("level", "size"), [("series", 54), (":Retail", 12)])
def test_series_are_one_choice_away(large, show, level, size):
    assert len(show(large, page="network", show=level).sheets["table-0"]["value"]) == size**2


def test_a_date_without_its_table_shows_the_one_before_under_its_own_date(large, show):
    network = show(large, page="network", show="series", date=NOT_KEPT)
    series = show(large, page="series", date=NOT_KEPT)
    for shown, remark, card in [(network, "caveats", "table-0"), (series, *["counterparts"] * 2)]:
        assert f"export pairs --from {NOT_KEPT}" in shown.text(remark)
        assert "30 Apr 2001" in shown.text(remark)
        assert {str(day) for day in shown.sheets[card]["date"]} == {"2001-04-30"}
