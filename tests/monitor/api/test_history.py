import numpy as np
import pandas as pd
import pytest

from monitor import TVP, EstimationError, Rolling, estimate
from tests.support import simulate

FRAME = simulate.frame(simulate.connected(70), names=["b", "c", "a"])
ROLLING = Rolling(window=60)
EXPORT = "date,band,measure,source,target,value,point,lower,median,upper"


@pytest.fixture(scope="module")
def result():
    return estimate(FRAME, TVP(prior_window=60, draws=40), groups={"ab": ["a", "b"]})


def test_totals_are_dates_by_bands(result):
    assert result.total.index.tolist() == FRAME.index[59:].tolist()
    assert result.total.columns.tolist() == ["transitory", "persistent", "all"]
    assert result.flags.empty
    assert "3 series, 11 dates" in repr(result)


def test_every_view_shows_the_same_numbers(result):
    last = FRAME.index[-1]
    rows = pd.concat([result.to_frame(), result.pairs()]).query("band == 'persistent'")
    rows = rows[rows["date"] == last].set_index(["measure", "source", "target"]).sort_index()
    cells = result.table(band="persistent")
    assert rows.loc[("pair", "a", "b"), "value"] == cells.loc["b", "a"]
    sent = cells["a"].drop("a").sum()
    assert rows.loc[("to", "a", ""), "value"] == pytest.approx(sent)
    assert result.directional("to", "persistent").loc[last, "a"] == pytest.approx(sent)
    assert rows.loc[("group", "ab", "c"), "value"] == pytest.approx(
        cells.loc["c", ["a", "b"]].sum()
    )
    interval = result.interval("persistent").loc[last]
    assert interval.tolist() == rows.loc[("total", "", ""), interval.index].tolist()
    assert interval["lower"] < interval["value"] == result.total.loc[last, "persistent"]
    assert result.statistics.loc[last, "rejected_share"] == 0


def test_frames_have_the_exports_columns_and_order(result):
    for rows in (result.to_frame(), result.pairs()):
        assert ",".join(rows.columns) == EXPORT
        assert pd.MultiIndex.from_frame(rows.iloc[:, :5]).is_monotonic_increasing
        assert rows[["value", "point"]].notna().all(axis=None)


def test_an_unknown_band_measure_or_date_is_named(result):
    with pytest.raises(KeyError, match="use one of transitory, persistent, all"):
        result.interval("long")
    with pytest.raises(KeyError, match="use to, from or net"):
        result.directional("total")
    with pytest.raises(KeyError, match="no estimate on or before 1999-01-01"):
        result.table("1999-01-01")


@pytest.mark.parametrize(
    "variant",
    [
        FRAME[::-1],
        FRAME.set_axis(FRAME.index.strftime("%Y-%m-%d")),
        FRAME.set_axis(FRAME.index.date),
        FRAME.tz_localize("Asia/Tokyo"),
        FRAME.to_period("D"),
        FRAME.convert_dtypes(),
    ],
)
def test_dates_and_numbers_may_come_in_any_usual_form(variant):
    pd.testing.assert_frame_equal(estimate(variant, ROLLING).total, estimate(FRAME, ROLLING).total)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME.to_numpy(), "pandas DataFrame .* not a numpy.ndarray"),
        (FRAME.reset_index(drop=True), "indexed by date"),
        (FRAME.set_axis(FRAME.index.strftime("%d/%m/%Y")), "YYYY-MM-DD"),
        (FRAME.set_axis([pd.NaT, *FRAME.index[1:]]), "no date"),
        (pd.concat([FRAME, FRAME[-1:]]), "2001-04-06 has more than one row"),
        (FRAME.assign(note="x"), "column note holds .*, not numbers"),
        (FRAME.assign(c=FRAME["c"].shift(2)), "c is missing .* 2 of 70 dates, first on 2001-01-01"),
        (FRAME.assign(c=-np.inf), "c is missing or infinite"),
        (FRAME.set_axis(["a", "a", "b"], axis=1), "2 series are named a"),
        (FRAME[["a"]], "only a"),
        (FRAME[:10], "needs 60 rows and there are 10"),
        (FRAME[:0], "there are 0"),
        (FRAME.assign(c=1), "no date could be estimated: c is constant"),
        (FRAME.assign(c=FRAME["a"]), "a and c are identical"),
    ],
)
def test_a_bad_frame_gets_a_message_with_the_cause(frame, message):
    with pytest.raises(EstimationError, match=message):
        estimate(frame, ROLLING)


def test_an_estimator_must_be_an_instance():
    with pytest.raises(EstimationError, match=r"such as TVP\(\)"):
        estimate(FRAME, TVP)


def test_flagged_dates_are_announced_and_the_rest_go_on():
    frame = FRAME.copy()
    frame.iloc[:62, 0] = 0
    with pytest.warns(UserWarning, match="dates are flagged .* on 2001-03-23, b is constant"):
        result = estimate(frame, ROLLING)
    assert result.flags["flag"].tolist()[:3] == ["constant_series"] * 3
    assert result.total.index[-1] == frame.index[-1]
    assert result.total.notna().all(axis=None)


def test_two_levels_of_columns_make_a_mixed_panel():
    frame = simulate.frame(simulate.connected(70, 5), "monthly")
    frame.columns = pd.MultiIndex.from_arrays([["stock"] * 4 + ["output"], [1, 2, 3, 4, 1]])
    assert estimate(frame, Rolling(), frequency="mixed").table().index.tolist() == [
        "stock",
        "output",
    ]


def test_threads_and_progress_change_no_number(capsys):
    frame = simulate.frame(simulate.connected(400, 12))
    quiet = estimate(frame, ROLLING, lags=1, threads=1)
    assert not capsys.readouterr().err
    shown = estimate(frame, ROLLING, lags=1, threads=3, progress=True)
    assert not capsys.readouterr().out
    pd.testing.assert_frame_equal(quiet.to_frame(), shown.to_frame(), check_exact=True)
