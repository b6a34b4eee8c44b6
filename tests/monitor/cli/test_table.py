import io

import numpy as np
import pandas as pd
import pytest

from tests.support import simulate
from tests.support.project import run

DATA = simulate.frame(simulate.connected(300))
INDICES = [
    "indices/realized_variance_2010_2017.csv",
    *("--holds", "variance", "--series", "S.P.500,FTSE.100,DAX,Nikkei.225", "--grid", "dft"),
    *("--bands", "short=5,medium=20,long=inf", "--identification"),
]
CASES = {
    "dy2012": ["indices/dy2012_log_variance.csv", "--holds", "level", "--lags", 4, "--horizon", 10],
    "indices_generalized": [*INDICES, "generalized"],
    "indices_cholesky": [*INDICES, "cholesky"],
    "indices_uncorrelated": [*INDICES, "uncorrelated"],
    "vecm": [
        "fred/fredmd_2024-03.csv",
        *("--series", "INDPRO,PAYEMS,RPI", "--transform", "log", "--estimator", "vecm"),
        *("--rank", 1, "--lags", 3, "--from", "1978-01-01", "--to", "2014-12-31"),
    ],
}


def table(*arguments):
    return pd.read_csv(io.StringIO(run("table", *arguments, "--format", "csv").stdout))


@pytest.fixture
def file(tmp_path):
    DATA.to_csv(tmp_path / "data.csv", index_label="date")
    return tmp_path / "data.csv"


@pytest.mark.parametrize("case", CASES)
def test_files_give_the_tables_of_r(shared, case):
    path, *options = CASES[case]
    expected = pd.read_csv(shared / "reference/tables.csv").query("case == @case")
    pairs = table(shared / "data" / path, *options).query("measure == 'pair'")
    both = expected.merge(pairs, on=["band", "source", "target"], suffixes=("_r", ""))
    assert len(both) == len(expected) > 0
    assert both.value.to_numpy() == pytest.approx(both.value_r.to_numpy(), abs=1e-6)


def test_the_text_shows_the_same_numbers_as_the_csv(file):
    rows = table(file, "--holds", "level").query("band == 'all'")
    total = rows.query("measure == 'total'").value.item()
    pair = rows.query("source == 'bravo' and target == 'alpha'").value.item()
    lines = run("table", file, "--holds", "level").stdout.splitlines()
    at = lines.index(f"all: total {total:.2f}")
    assert lines[at + 1].split()[-4:] == ["alpha", "bravo", "charlie", "from"]
    assert lines[at + 2].split()[0::2][:2] == ["alpha", f"{pair:.2f}"]


def test_lags_by_a_criterion(file):
    assert "lags 1," in run("table", file, "--holds", "level", "--lags", "BIC").stdout


def test_an_ambiguous_file_is_settled_by_a_setting(tmp_path):
    days = simulate.frame(np.exp(DATA.to_numpy()[:12, :2]))
    days.index = pd.date_range("2001-01-01", periods=12)
    days.to_csv(tmp_path / "short.csv", index_label="date", date_format="%d/%m/%Y")
    arguments = ["table", tmp_path / "short.csv", "--holds", "level", "--lags", 1]
    assert "date_order" in run(*arguments, code=1).stderr
    assert "to 2001-01-12" in run(*arguments, "--set", "date_order=dmy").stdout


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--series", "alpha"], "only alpha"),
        (["--series", "alpha,bravoo"], "did you mean 'bravo'?"),
        (["--holds", "variances"], "did you mean 'variance'?"),
        (["--identification", "magic"], "identification should be 'generalized'"),
        (["--lags", "0"], "lags should be greater"),
        (["--lags", "many"], "aic, bic or hq"),
        (["--lags", "200"], "300 rows are too few"),
        (["--bands", "5,20"], "NAME=VALUE"),
        (["--from", "2030-01-01"], "0 rows are too few"),
        (["--to", "yesterday"], "2020-03-16"),
    ],
)
def test_a_wrong_call_is_explained(file, options, words):
    result = run("table", file, "--holds", "level", *options, code=2)
    assert words in result.stderr
    assert result.stdout == ""
