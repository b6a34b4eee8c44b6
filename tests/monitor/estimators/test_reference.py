"""Values from R's frequencyConnectedness, the papers, and the authors' MATLAB functions."""

from math import inf

import numpy as np
import pandas as pd
import pytest

from monitor import TVP, Rolling, estimate, table
from monitor.api.frames import to_panel
from monitor.estimators.core.model import Model
from monitor.spectral.bands import Bands, band_energies
from monitor.spectral.measures import Measures, band_tables
from monitor.spectral.responses import impact, responses


def read(path):
    return pd.read_csv(path, index_col="date", parse_dates=True)


@pytest.fixture(scope="module")
def indices(shared):
    variances = read(shared / "data/indices/realized_variance_2010_2017.csv")
    return np.log(variances[["S.P.500", "FTSE.100", "DAX", "Nikkei.225"]].dropna()) / 2


def assert_matches(result, shared, case):
    expected = pd.read_csv(shared / "reference/tables.csv").query("case == @case")
    found = [result[row.band].loc[row.target, row.source] for row in expected.itertuples()]
    assert len(found) >= 16
    np.testing.assert_allclose(found, expected["value"], rtol=0, atol=1e-6)


def test_diebold_and_yilmaz_2012(shared):
    result = table(read(shared / "data/indices/dy2012_log_variance.csv"), lags=4, horizon=10)
    assert_matches(result, shared, "dy2012")
    assert result.total["all"] == pytest.approx(12.59, abs=0.005)


@pytest.mark.parametrize("identification", ["generalized", "uncorrelated", "cholesky"])
def test_band_tables_of_the_indices(shared, indices, identification):
    bands = {"short": 5, "medium": 20, "long": inf}
    result = table(indices, bands=bands, grid="dft", identification=identification)
    assert_matches(result, shared, f"indices_{identification}")


def test_rolling_totals(shared, indices):
    expected = read(shared / "reference/rolling.csv")
    total = estimate(indices[: expected.index[-1]], Rolling(window=300), grid="dft").total
    found = total.loc[expected.index, expected.columns]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)


def test_population_values_of_barunik_and_krehlik(shared):
    cases = pd.read_csv(shared / "reference/population.csv")
    coefficients = cases[["beta1", "s", "s", "beta2"]].to_numpy().reshape(-1, 2, 2)
    covariance = np.eye(2) + cases["rho"].to_numpy()[:, None, None] * (1 - np.eye(2))
    terms = responses(coefficients, impact(covariance, "generalized"), 1000)
    tables = band_tables(band_energies(terms, Bands((2, 4, inf), 1000)))
    found = Measures(("x", "y"), {}).of(tables)
    np.testing.assert_allclose(found[:, -1, 0], cases["total"], rtol=0, atol=0.03)
    within = cases[["within_high", "within_mid", "within_low"]]
    np.testing.assert_allclose(found[:, :-1, 1], within, rtol=0, atol=0.03)


@pytest.mark.parametrize("tuned", [True, False])
def test_tvp_with_the_papers_settings(shared, tuned):
    panel = to_panel(read(shared / "data/indices/volatility_to_2011_08.csv"))
    model = Model.build(TVP(preset="paper", draws=20_000))
    [last] = Model(model.estimator, model.spec, tuned).estimate(panel, range(249, 250))
    totals = last.measures[::-1, 0]  # all, persistent, transitory
    np.testing.assert_allclose(totals[:, 1], [59.1505, 22.1567, 36.9938], rtol=0, atol=0.001)
    np.testing.assert_allclose(totals[:, 1], [59.26, 22.41, 36.86], rtol=0, atol=0.4)
    intervals = [[47.5, 60.0, 69.1], [12.0, 21.7, 40.3], [23.3, 36.6, 50.2]]
    np.testing.assert_allclose(totals[:, 2:], intervals, rtol=0, atol=1)
