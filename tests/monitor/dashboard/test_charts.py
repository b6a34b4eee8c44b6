from datetime import date, timedelta

import numpy as np
import pytest

from monitor.dashboard.charts import network, timeline
from monitor.figures import graph, palette
from monitor.figures.content import DateRange, Graph, Line, TimeChart
from monitor.figures.terms import ALL
from monitor.results.description import About, History

ABOUT = About({}, [])
# Rows are targets: b takes 30 from a, and a takes 5 from b.
TABLE = np.array([[93.0, 5, 2], [30, 70, 0], [1, 0, 99]])


def graph_of(names, table, links):
    places, strongest = graph.on_a_circle(names, {}), links[0].strength
    return Graph(ABOUT, "", "", date.min, ALL, names, table, places, True, links, strongest, 30)


def test_links_run_from_column_to_row_and_weak_ones_are_cut():
    assert graph.links_above(graph.strengths(TABLE, net=False), 5) == [(0, 1, 30), (1, 0, 5)]
    assert graph.links_above(graph.strengths(TABLE, net=True), 0) == [(0, 1, 25), (2, 0, 1)]


def test_an_arrow_ends_at_its_target_and_transmitters_are_filled():
    figure = network.draw(graph_of(["a", "b", "c"], TABLE, [graph.Link(0, 1, 25)]))
    shaft, head, nodes = figure["data"]
    assert (shaft["x"][0], shaft["y"][0]) == (nodes["x"][0], nodes["y"][0])
    assert (head["x"][-1], head["y"][-1]) == (nodes["x"][1], nodes["y"][1])
    assert [fill == palette.rgba(palette.INK) for fill in nodes["marker"]["color"]] == [1, 0, 1]


def test_groups_sit_together():
    places = graph.on_a_circle(["a", "b", "c", "d"], {"one": ["a", "d"], "two": ["c"]})
    assert list(np.argsort(np.arctan2(*places.T) % (2 * np.pi))) == [0, 3, 2, 1]


def test_a_thinned_interval_keeps_its_extremes_and_its_gaps():
    days = [date(2000, 1, 1) + timedelta(i) for i in range(7000)]
    value = np.random.default_rng(0).normal(size=7000)
    value[3000:3100] = np.nan
    line = Line("x", "x", History(days, value, value - 1, value + 1), shaded=True)
    chart = TimeChart(ABOUT, "", "", DateRange(days[0], days[-1]), [line], "%")
    shade, line = timeline.draw(chart, 300)["data"]
    drawn = [y for y in shade["y"] if y is not None]
    assert len(drawn) < 2000
    assert min(drawn) == pytest.approx(np.nanmin(value) - 1, abs=0.01)
    assert max(drawn) == pytest.approx(np.nanmax(value) + 1, abs=0.01)
    assert not {str(day) for day in days[3000:3100]} & set(shade["x"])
    assert shade["x"].count(None) == 2
    assert len(line["y"]) == 7000


def test_a_crowded_graph_names_its_strongest_link_and_no_more_than_fit():
    names, table = [f"F{n}" for n in range(400)], np.random.default_rng(0).random((400, 400))
    links = graph.links_above(graph.strengths(table, True), 0.9)[: graph.MOST_LINKS]
    figure = network.draw(graph_of(names, table, links))
    labels = [each["text"] for each in figure["layout"]["annotations"]]
    assert names[links[0].source] in labels
    assert np.diff(sorted(names.index(label) for label in labels)).min() >= 4
