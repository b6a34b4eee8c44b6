import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress
from statsmodels.tsa.api import VAR

from monitor import TVP, EstimationError, Rolling, estimate, table
from monitor.estimators.var.selection import wold_order
from tests.support import simulate

FRAME = simulate.frame(simulate.connected(120))


def test_the_table_is_the_rolling_estimate_whose_window_is_the_sample():
    whole, rolling = table(FRAME), estimate(FRAME, Rolling(window=120))
    assert (whole.rows, whole.lags, whole.bands) == (120, 2, ["transitory", "persistent", "all"])
    expected = pd.concat([rolling.to_frame(), rolling.pairs()])
    expected = expected.sort_values(list(expected.columns[:5]), ignore_index=True)
    pd.testing.assert_frame_equal(whole.to_frame(), expected)
    np.testing.assert_allclose(whole.directional()["net"], rolling.directional().iloc[0])
    assert f"all {whole.total['all']:.2f}" in repr(whole)


def test_the_cholesky_table_is_the_variance_decomposition_of_statsmodels():
    expected = VAR(FRAME.to_numpy()).fit(2).fevd(10).decomp[:, -1]
    np.testing.assert_allclose(
        table(FRAME, horizon=10, identification="cholesky")["all"], 100 * expected
    )


def test_a_table_can_have_bootstrap_intervals():
    totals = table(FRAME, Rolling(draws=50)).to_frame().query("measure == 'total'")
    assert (totals["lower"] < totals["upper"]).all()


def test_lags_are_chosen_as_by_statsmodels():
    lags = np.array([0.3, 0.12, 0.1, 0.08])[:, None, None] * np.eye(3)
    chosen = set()
    for seed in range(6):
        values = simulate.var(700, lags, np.eye(3), seed)
        expected = VAR(values).select_order(6).selected_orders
        found = [
            table(simulate.frame(values), lags=name, max_lags=6).lags
            for name in ("aic", "bic", "hq")
        ]
        assert found == [expected["aic"], expected["bic"], expected["hqic"]]
        chosen |= set(found)
    assert len(chosen) >= 3


def test_a_short_sample_is_not_given_more_lags_than_it_can_bear():
    assert table(FRAME[:30], lags="aic").lags <= 2


def test_the_wold_order_is_that_of_the_regressions_it_abbreviates():
    rng = np.random.default_rng(0)
    residuals = rng.normal(size=(200, 6)) @ rng.normal(size=(6, 6))
    left, expected = dict(enumerate(residuals.T)), []
    while len(left) > 2:
        fits = {i: {j: linregress(left[i], left[j]) for j in left if j != i} for i in left}
        best = max(
            left, key=lambda i: sum(abs(f.slope / f.stderr) * f.rvalue**2 for f in fits[i].values())
        )
        left = {j: left[j] - fit.slope * left[best] for j, fit in fits[best].items()}
        expected.append(best)
    assert wold_order(np.cov(residuals.T)) == [*expected, *left]


def test_the_data_put_the_common_driver_first_whatever_the_order_given():
    shocks = np.random.default_rng(0).normal(size=(300, 4))
    shocks[:, [0, 1, 3]] += shocks[:, [2]]
    frame = simulate.frame(shocks)
    one, other = (
        table(given, identification="cholesky", order="data")
        for given in (frame, frame.iloc[:, ::-1])
    )
    assert one.names[0] == "charlie"
    pd.testing.assert_frame_equal(one["all"], other["all"])
    pd.testing.assert_frame_equal(
        one["all"], table(frame[list(one.names)], identification="cholesky")["all"]
    )


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FRAME[:11], {}, "11 rows are too few for 3 series with lags = 2: at least 12"),
        (FRAME[:0], {}, "0 rows are too few"),
        (FRAME.assign(bravo=2), {"lags": "aic"}, "bravo is constant"),
        (FRAME.assign(sum=FRAME.sum(axis=1)), {"lags": "bic"}, "sum is an exact combination"),
        (FRAME.assign(sum=FRAME.sum(axis=1)), {}, "sum is an exact combination"),
        (FRAME, {"lags": "best"}, "use a number, aic, bic or hq"),
        (FRAME, {"lags": "aic", "max_lags": 0}, "max_lags = 0"),
        (FRAME, {"order": "data"}, 'needs identification = "cholesky"'),
        (FRAME, {"order": "size"}, "use given or data"),
        (FRAME, {"estimator": TVP()}, "no full-sample table"),
    ],
)
def test_a_table_that_cannot_be_made_says_why(frame, options, message):
    with pytest.raises(EstimationError, match=message):
        table(frame, **options)


def test_an_unstable_table_comes_with_a_warning():
    with pytest.warns(UserWarning, match="root of modulus 0.999 or more"):
        table(FRAME.assign(alpha=FRAME["alpha"] + 1.05 ** np.arange(120)))
