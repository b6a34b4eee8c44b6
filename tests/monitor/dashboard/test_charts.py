from datetime import date, timedelta

import numpy as np
import pytest

from monitor.dashboard import palette
from monitor.dashboard.charts import network, timeline
from monitor.figures import graph
from monitor.results.description import History

# Rows are targets: b takes 30 from a, and a takes 5 from b.
TABLE = np.array([[93.0, 5, 2], [30, 70, 0], [1, 0, 99]])


def test_links_run_from_column_to_row_and_weak_ones_are_cut():
    assert graph.links_above(graph.strengths(TABLE, net=False), 5) == [(0, 1, 30), (1, 0, 5)]
    assert graph.links_above(graph.strengths(TABLE, net=True), 0) == [(0, 1, 25), (2, 0, 1)]


def test_an_arrow_ends_at_its_target_and_transmitters_are_filled():
    names, links = ["a", "b", "c"], [graph.Link(0, 1, 25)]
    scale = network.scale_of([TABLE], net=True)
    figure = network.chart(
        names, graph.on_a_circle(names, {}), True, TABLE, links, scale, palette.ALERT
    )
    shaft, head, nodes = figure["data"]
    assert (shaft["x"][0], shaft["y"][0]) == (nodes["x"][0], nodes["y"][0])
    assert (head["x"][-1], head["y"][-1]) == (nodes["x"][1], nodes["y"][1])
    assert [fill == palette.rgba(palette.ALERT) for fill in nodes["marker"]["color"]] == [1, 0, 1]


def test_groups_sit_together():
    places = graph.on_a_circle(["a", "b", "c", "d"], {"one": ["a", "d"], "two": ["c"]})
    assert list(np.argsort(np.arctan2(*places.T) % (2 * np.pi))) == [0, 3, 2, 1]


def test_a_thinned_interval_keeps_its_extremes_and_its_gaps():
    days = [date(2000, 1, 1) + timedelta(i) for i in range(7000)]
    value = np.random.default_rng(0).normal(size=7000)
    value[3000:3100] = np.nan
    shade, line = timeline.estimate(History(days, value, value - 1, value + 1), "x", palette.INK)
    drawn = [y for y in shade["y"] if y is not None]
    assert len(drawn) < 2000
    assert min(drawn) == pytest.approx(np.nanmin(value) - 1, abs=0.01)
    assert max(drawn) == pytest.approx(np.nanmax(value) + 1, abs=0.01)
    assert not {str(day) for day in days[3000:3100]} & set(shade["x"])
    assert shade["x"].count(None) == 2
    assert len(line["y"]) == 7000
