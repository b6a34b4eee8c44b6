"""Results in memory and stored ones are the same frames, and wrong arguments get plain words."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

import spillwatch
from monitor import Capabilities, ElasticNet, EstimationError, Estimator, Fit, Measure, Rolling
from monitor.api.facade import ResultFrames
from monitor.measures import CONNECTEDNESS
from tests.support import simulate
from tests.support.project import MARKETS, QUIET, ROOT, Project

GROUPS = {"first": ["alpha", "bravo"], "second": ["charlie"]}
SYSTEM = """membership = "open"
missing = "carry"
horizon = 10
groups = { first = ["alpha", "bravo"], second = ["charlie"] }
estimators.rolling = { window = 40, draws = 20 }
"""
CALLS = {
    "measure": [("between_groups",), ("group", "persistent"), ("from",)],
    "interval": [("transitory",)],
    "directional": [("to", "persistent")],
    "table": [(), ("2001-03-11", "persistent")],
    "responses": [("alpha", "2001-03-11", 4)],
    "subset": [("charlie",)],
}


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """A system with a hole, and a member that leaves."""
    frame = simulate.frame(simulate.connected(110, series=3))
    frame.iloc[60, 0] = frame.iloc[80:, 2] = np.nan
    project = Project(tmp_path_factory.mktemp("both")).configure(MARKETS + SYSTEM + QUIET)
    project.write(frame)
    project.run("update")
    settings = {"membership": "open", "missing": "carry", "horizon": 10, "groups": GROUPS}
    with spillwatch.open(project.config) as stored:
        yield spillwatch.estimate(frame, Rolling(window=40, draws=20), **settings), stored


@pytest.mark.parametrize("name", [n for n in vars(ResultFrames) if n[0] != "_" and n != "plot"])
def test_a_stored_model_gives_every_frame_of_a_result(both, name):
    for arguments in CALLS.get(name, [()]):
        members = (getattr(each, name) for each in both)
        result, stored = (each(*arguments) if callable(each) else each for each in members)
        assert len(result) or name == "flags"
        pd.testing.assert_frame_equal(stored, result, check_like=name == "statistics")


def test_a_sunday_stands_for_the_friday_before(both):
    for each in both:
        pd.testing.assert_frame_equal(each.table("2001-03-11"), each.table("2001-03-09"))
        assert not each.table("2001-03-11").equals(each.table("2001-03-12"))


def test_the_measures_of_groups_add_up_to_the_total(both):
    result, _ = both
    parts = (result.measure(name)["value"] for name in ("within_groups", "between_groups"))
    np.testing.assert_allclose(sum(parts), result.total["all"])


class Returning(Estimator):
    """Returns what it is told to, for the last value of each series."""

    kind: str = "returning"
    declares: tuple[Measure, ...] | None = None
    makes: object = None

    def min_rows(self, spec):
        return 30

    def capabilities(self):
        return Capabilities() if self.declares is None else Capabilities(measures=self.declares)

    def identity(self):
        return {"kind": self.kind}

    def fit(self, window, context):
        return self.makes(window.values[-1], lambda: Rolling().fit(window, context).tables)


LAST = Measure("last", "points", of="series")
FRAME = simulate.frame(simulate.connected(40, series=3))[["charlie", "alpha", "bravo"]]


@pytest.mark.parametrize("declares", [None, ()])
def test_an_estimator_may_return_only_statistics(declares):
    only = Returning(declares=declares, makes=lambda last, _: Fit(statistics={"top": last.max()}))
    result = spillwatch.estimate(FRAME, only)
    np.testing.assert_allclose(result.statistics["top"], FRAME.max(axis=1)[29:])
    assert "no measure" in repr(result)
    assert "no measure" in result._repr_html_()


def test_own_measures_stand_beside_the_tables_under_their_own_series():
    def makes(last, tables):
        return Fit(tables(), values={"last": last}, limits={"last": (last - 1, last + 2)})

    result = spillwatch.estimate(FRAME, Returning(declares=(*CONNECTEDNESS, LAST), makes=makes))
    np.testing.assert_array_equal(result.measure("last"), FRAME[29:])
    rows = result.to_frame().query("measure == 'last'")
    np.testing.assert_allclose(rows["upper"] - rows["lower"], 3)
    pd.testing.assert_frame_equal(
        result.total, spillwatch.estimate(FRAME, Rolling(window=30)).total
    )
    assert "points" in result._repr_html_()


def test_a_date_on_which_no_measure_has_a_value_is_flagged():
    hidden = FRAME.iloc[35].sum()

    def makes(last, _):
        return Fit(values={"last": np.where(np.isclose(last.sum(), hidden), np.inf, last)})

    with pytest.warns(UserWarning, match="no measure has a finite value"):
        result = spillwatch.estimate(FRAME, Returning(declares=(LAST,), makes=makes))
    assert result.flags.index.tolist() == [FRAME.index[35]]
    assert len(result.measure("last")) == 10


@pytest.mark.parametrize(
    ("declares", "makes", "complaint"),
    [
        ((LAST,), lambda last, _: Fit(values={"first": 1}), "returned first without declaring it"),
        ((LAST,), lambda last, _: Fit(values={"last": 1}), "needs one for each of 3 series"),
        ((LAST,), lambda last, tables: Fit(tables()), "returned tables: add CONNECTEDNESS"),
        ((*CONNECTEDNESS, LAST), lambda last, _: Fit(values={"last": last}), "returned no tables"),
    ],
)
def test_an_estimator_is_held_to_what_it_declares(declares, makes, complaint):
    with pytest.raises(EstimationError, match=complaint):
        spillwatch.estimate(FRAME, Returning(declares=declares, makes=makes))


@pytest.mark.parametrize(
    ("call", "sentence"),
    [
        (lambda: Rolling(window=-5), "window should be greater than or equal to 1, not -5"),
        (lambda: Rolling(window="long"), "window should be a valid integer, not 'long'"),
        (lambda: Rolling(windw=5), "there is no setting 'windw'; did you mean 'window'?"),
        (lambda: Rolling(250), "give each setting by name, one of lags, horizon, window, draws"),
        (
            lambda: ElasticNet(penalty="aic"),
            "penalty should be a valid number or be 'bic', not 'aic'",
        ),
        (
            lambda: spillwatch.table(FRAME, horizn=5),
            "there is no setting 'horizn'; did you mean 'horizon'?",
        ),
        (lambda: spillwatch.table(FRAME, grid="fft"), "grid should be 'exact' or 'dft', not 'fft'"),
        (
            lambda: spillwatch.table(FRAME, max_lags="5"),
            "max_lags should be a whole number, not '5'",
        ),
        (
            lambda: spillwatch.table(FRAME)["short"],
            "there is no band 'short': use one of transitory, persistent, all",
        ),
        (
            lambda: spillwatch.table(FRAME).plot(date="soon"),
            "date = 'soon' is no date: write it as \"2008-09-15\"",
        ),
    ],
)
def test_a_wrong_argument_gets_one_plain_sentence(call, sentence):
    with pytest.raises((ValueError, TypeError, KeyError)) as caught:
        call()
    assert str(caught.value) == sentence


@pytest.mark.parametrize("caught", [ValidationError, EstimationError])
def test_a_wrong_setting_is_still_the_error_that_programs_catch(caught):
    with pytest.raises(caught) as found:
        spillwatch.table(FRAME, bands={"all": 5})
    assert found.value.errors()[0]["loc"] == ("bands",)


def test_the_default_estimator_warns_once_that_it_counts_noise():
    """In a process of its own, because once means once in a process."""
    script = """
import warnings, pandas, monitor
warnings.simplefilter("always")
for estimator in (monitor.TVP(), None, None):
    print("call", file=__import__("sys").stderr)
    try:
        monitor.estimate(pandas.DataFrame(), estimator)
    except monitor.EstimationError:
        pass
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert ["counts noise" in each for each in done.stderr.split("call\n")[1:]] == [
        False,
        True,
        False,
    ]
