import subprocess

import pandas as pd
import pytest
from openpyxl import load_workbook

from tests.support import simulate
from tests.support.project import QUIET, SMALL, Project

DATA = simulate.frame(simulate.connected(90), names=["=1+1", "Zürich, 'x'", "b"])
GROUPS = 'horizon = 20\ngroups = { pair = ["=1+1", "b"] }'
HIGH = '[alerts.high]\nkind = "threshold"\nsystem = "markets"\nabove = 5\n'


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    made = Project(tmp_path_factory.mktemp("export"))
    made.configure(SMALL.replace("horizon = 20", GROUPS) + QUIET + HIGH).write(DATA)
    made.run("update")
    return made


@pytest.mark.parametrize(
    ("what", "header"),
    [
        ("measures", "date,band,measure,source,target,value,point,lower,median,upper\n"),
        ("pairs", "date,band,measure,source,target,value,point,lower,median,upper\n"),
        ("alerts", "rule,kind,system,estimator,band,severity,started,ended,value,"),
        ("observations", "source,series,date,value\n"),
    ],
)
def test_headers_stand_even_over_no_rows(project, what, header):
    assert project.run("export", what).stdout.startswith(header)
    empty = project.run("export", what, "--to", "1990-01-01").stdout
    assert empty.startswith(header)
    assert empty.count("\n") == 1


def test_measures_can_be_checked_against_pairs(project):
    day = ["--from", DATA.index[-1], "--to", DATA.index[-1]]
    measures = project.export("measures", *day).query("band == 'persistent'")
    pairs = project.export("pairs", *day).query("band == 'persistent' and source != target")
    for measure, side in (("to", "source"), ("from", "target")):
        stored = measures[measures.measure == measure].set_index(side).value
        assert stored.to_dict() == pytest.approx(pairs.groupby(side).value.sum().to_dict())
    by_measure = measures.set_index("measure").value
    assert by_measure["total"] == pytest.approx(pairs.value.sum() / 3)
    assert by_measure["total"] == pytest.approx(
        by_measure[["within_groups", "between_groups"]].sum()
    )


def test_observations_come_back_to_the_last_bit(project):
    values = project.export("observations").query("series == 'b'").value
    assert values.tolist() == DATA["b"].tolist()


def test_every_format_holds_the_same_rows_and_no_formula(project, tmp_path):
    for suffix in ("csv", "parquet", "xlsx"):
        project.run("export", "measures", "--out", tmp_path / f"out.{suffix}")
    assert (tmp_path / "out.csv").read_text() == project.run("export", "measures").stdout
    csv, parquet = project.export("measures"), pd.read_parquet(tmp_path / "out.parquet")
    assert parquet.value.tolist() == csv.value.tolist()
    assert "=1+1" in set(parquet.source)
    assert "'=1+1" in set(csv.source)

    _, *rows = load_workbook(tmp_path / "out.xlsx").active.iter_rows()
    assert [row[5].value for row in rows] == pytest.approx(csv.value.tolist())
    assert {row[3].data_type for row in rows if row[3].value == "=1+1"} == {"s"}


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["measures", "--system", "market"], 2, "did you mean 'markets'?"),
        (["alerts", "--system", "market"], 2, "did you mean 'markets'?"),
        (["pairs", "--estimator", "roling"], 2, "did you mean 'rolling'?"),
        (["measures", "--out", "x.docx"], 2, ".parquet"),
        (["measures", "--out", "no/such/folder/x.csv"], 1, "cannot write"),
        (["measures", "--from", "2002-01-01", "--to", "2001-01-01"], 2, "lies after"),
    ],
)
def test_a_wrong_call_is_explained(project, arguments, code, words):
    assert words in project.run("export", *arguments, code=code).stderr


@pytest.mark.parametrize(
    ("what", "idle"),
    [
        ("measures", ["--versions"]),
        ("pairs", ["--versions"]),
        ("alerts", ["--versions"]),
        ("observations", ["--estimator", "rolling"]),
        ("observations", ["--estimator", "no_such_estimator"]),
    ],
)
def test_an_option_that_the_first_release_ignored_is_ignored_with_a_warning(project, what, idle):
    plain, warned = project.run("export", what), project.run("export", what, *idle)
    assert warned.stdout == plain.stdout
    assert f"Warning: {idle[0]} does not apply to {what}, and is ignored" in warned.stderr
    assert "Warning" not in plain.stderr


def test_an_empty_system_stands_for_the_first_as_in_the_first_release(project):
    """A script passes one when it writes `--system "$NAME"` and the variable is not set."""
    warned = project.run("export", "measures", "--system", "")
    assert warned.stdout == project.run("export", "measures").stdout
    assert warned.stderr.count("Warning: --system is empty, so system markets is used") == 1


@pytest.mark.parametrize(("name", "warns"), [("r.2024-03-28", True), ("r", False)])
def test_a_report_is_html_unless_its_name_says_pdf(project, tmp_path, name, warns):
    said = project.run("report", "--out", tmp_path / name).stderr
    assert (tmp_path / name).read_text().lower().startswith("<!doctype html>")
    assert (f"Warning: {name} does not end in .html or .pdf" in said) == warns


def test_a_reader_that_leaves_early_is_no_error(project):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with project.spawn("export", "measures", "--estimator", "tvp", **pipes) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
