import numpy as np
import pytest

from monitor import DCC, TVP, EstimationError, Markov, Rolling, estimate
from tests.support import simulate, untidy

REFITTED = {"window": 60, "min_window": 50, "refit": "month"}
ESTIMATORS = [
    TVP(prior_window=40, bandwidth=14, draws=16),
    Rolling(window=40),
    DCC(correlation="constant", variance="constant", **REFITTED),
    Markov(starts=1, iterations=20, **REFITTED),
]


@pytest.mark.filterwarnings("ignore:.*flagged")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda each: each.kind)
def test_with_holes_entries_and_exits_later_data_changes_no_earlier_number(estimator):
    frame = untidy.eventful()
    whole = estimate(frame, estimator, membership="open", horizon=10, lags=1)
    assert whole.members.sum(axis=1).nunique() > 1
    assert len(whole.total) == len(frame) - 1 - (whole.model.min_rows - 1)
    expected = whole.to_frame()
    for rows in (88, 133, 200):
        known = estimate(frame[:rows], estimator, membership="open", horizon=10, lags=1).to_frame()
        assert known.equals(expected[: len(known)])


def test_directional_measures_are_nan_outside_a_series_membership():
    result = estimate(untidy.eventful(), Rolling(window=40), membership="open")
    net = result.directional()
    assert (net.bravo.isna().iloc[[0, -1]].tolist(), net.charlie.isna().iloc[0]) == (
        [False, True],
        True,
    )
    np.testing.assert_allclose(net.sum(axis=1), 0, atol=1e-8)


def test_drop_is_the_frame_without_its_incomplete_rows():
    frame = untidy.punctured(simulate.frame(simulate.connected(100)), 0.03, 0)
    frame.iloc[50, 0] = -np.inf
    complete = frame.replace(-np.inf, np.nan).dropna()
    found = estimate(frame, Rolling(window=40), missing="drop")
    assert found.total.equals(estimate(complete, Rolling(window=40)).total)
    assert set(found.gaps.action) == {"dropped"}


@pytest.mark.parametrize(
    ("estimator", "settings", "complaint"),
    [
        (Rolling(window=40), {}, 'give `estimate` membership="open"'),
        (Rolling(window=40), {"membership": "loose"}, "use fixed, open"),
        (Rolling(window=40), {"missing": "mean"}, "use drop, carry, fill"),
        (TVP(two_sided=True), {"membership": "open"}, "two-sided"),
    ],
)
def test_refusals(estimator, settings, complaint):
    with pytest.raises(EstimationError, match=complaint):
        estimate(untidy.eventful(), estimator, **settings)
