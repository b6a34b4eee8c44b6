import numpy as np
import pytest

from monitor.spectral.measures import Measures, band_tables, band_totals

TABLES = np.array(
    [[[30, 10, 0], [5, 20, 5], [0, 10, 10]], [[40, 5, 15], [10, 50, 10], [20, 0, 60]]], float
)


def measure(groups):
    measures = Measures(("a", "b", "c"), groups)
    return dict(zip(measures.keys, measures.of(TABLES).T.tolist(), strict=True))


def test_measures_can_be_checked_against_the_table_by_eye():
    found = measure({})
    assert found["total", "", ""] == [10, 20, 30] == band_totals(TABLES).tolist()
    assert found["within", "", ""] == pytest.approx([100 * 30 / 90, 100 * 60 / 210, 30])
    assert found["corrected", "", ""] == [15, 30, 45]
    assert found["to", "a", ""] == [5, 30, 35]
    assert found["from", "", "a"] == [10, 20, 30]
    assert found["net", "a", ""] == [-5, 10, 5]
    assert len(found) == 12


def test_groups_split_the_total_and_a_series_in_none_stands_alone():
    found = measure({"pair": ["a", "b"]})
    assert found["within_groups", "", ""] == [5, 5, 10]
    assert found["between_groups", "", ""] == [5, 15, 20]
    assert found["group", "c", "pair"] == [2.5, 12.5, 15]
    assert found["group", "pair", "pair"][-1] == 85
    assert found["group", "pair", "c"] == [10, 20, 30]


def test_blocks_are_added_before_normalising():
    energies = np.array([[[8.0, 0, 0], [0, 1, 1], [1, 2, 1]]])
    np.testing.assert_allclose(band_tables(energies, (2, 1)), [[[90, 10], [75, 25]]])


def test_a_band_without_energy_has_no_nan():
    tables = band_tables(np.array([np.eye(2), -1e-20 * np.eye(2)]))
    assert Measures(("a", "b"), {}).of(tables)[1].tolist() == [0] * 9
