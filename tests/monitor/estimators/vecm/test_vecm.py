import numpy as np
import pandas as pd
import pytest

from monitor import VECM, EstimationError, estimate, table
from monitor.estimators.core.model import Model
from tests.support import simulate


def test_the_full_sample_table_agrees_with_r(shared):
    """R's urca and frequencyConnectedness, with the horizon and bands that are our defaults."""
    data = pd.read_csv(shared / "data/fred/fredmd_2024-03.csv", index_col=0, skiprows=[1])
    data.index = pd.to_datetime(data.index, format="%m/%d/%Y")
    levels = np.log(data.loc["1978":"2014", ["INDPRO", "PAYEMS", "RPI"]])
    expected = pd.read_csv(shared / "reference/tables.csv").query("case == 'vecm'")

    result = table(levels, VECM(rank=1), lags=3)

    found = [result[row.band].loc[row.target, row.source] for row in expected.itertuples()]
    assert len(found) == 27
    np.testing.assert_allclose(found, expected["value"], rtol=0, atol=1e-6)


def test_a_rolling_estimate_is_the_table_of_its_window_at_the_tested_rank():
    levels = simulate.frame(simulate.cointegrated(200, rank=2), "monthly")
    result = estimate(levels, VECM(), frequency="monthly")
    assert len(result.total) == 21
    assert result.statistics["rank"].median() == 2
    last = VECM(rank=result.statistics["rank"].iloc[-1])
    pd.testing.assert_frame_equal(result.table(), table(levels[-180:], last)["all"])


def test_an_explosive_fit_is_flagged():
    noise = np.random.default_rng(0).standard_normal((200, 2))
    levels = simulate.frame(simulate.respond(np.diag([1.03, 0.5])[None], noise))
    with pytest.warns(UserWarning, match="explosive root of modulus 1.0"):
        assert table(levels, VECM(rank=2)).estimate.flag == "unstable"


def test_bare_random_walks_have_nothing_outside_frequency_zero():
    walks = simulate.frame(simulate.cointegrated(200, rank=0))
    with pytest.raises(EstimationError, match="frequency zero alone"):
        table(walks, VECM(), lags=1)


@pytest.mark.parametrize(
    ("estimator", "spec", "series", "message"),
    [
        (VECM(rank=4), {}, 3, "rank = 4 is too high for 3 series"),
        (VECM(), {}, 13, "at most 12 series.*set rank"),
        (VECM(window=11), {}, 3, "use at least 12"),
        (VECM(window=12, deterministic="trend"), {}, 3, "use at least 13"),
        (VECM(), {"grid": "exact"}, 3, 'needs grid = "dft"'),
        (VECM(), {"horizon": 100}, 3, "band long holds no frequency.*horizon = 193"),
    ],
)
def test_settings_that_cannot_work_are_refused(estimator, spec, series, message):
    with pytest.raises(EstimationError, match=message):
        Model.build(estimator, **spec).check([f"s{i}" for i in range(series)], [1] * series)
