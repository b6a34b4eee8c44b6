import threading
import time
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from ingest.source import Request, SourceError
from ingest.sources.file import FileSource
from tests.support.pulls import NOW, dropped, pull_file, save, values

DAYS = pd.bdate_range("2024-01-01", periods=60).date
NUMBERS = np.random.default_rng(0).uniform(1e-5, 9e-5, (60, 2))
LINES = ["date,a,b\n"] + [
    f"{day},{a:.4e},{b:.4e}\n" for day, (a, b) in zip(DAYS, NUMBERS, strict=True)
]
WHOLE = "".join(LINES)


def test_one_bad_file_spares_the_others(tmp_path):
    save(tmp_path / "good.csv", WHOLE)
    save(tmp_path / "bad.csv", "nonsense")
    save(tmp_path / "~$good.csv", "an editor's lock")
    batch = FileSource(path=["*.csv", "gone.csv"], holds="level").pull(Request(NOW, tmp_path))
    assert list(values(batch)) == ["a", "b"]
    assert [error.split()[0] for error in batch.errors] == ["no", "bad.csv:"]
    with pytest.raises(SourceError, match=r"bad\.csv"):
        pull_file(tmp_path / "b*.csv")


def test_a_name_with_brackets_is_no_glob(tmp_path):
    assert pull_file(save(tmp_path / "rv [final].csv", WHOLE)).series


def test_a_return_spans_two_files_of_one_series(tmp_path):
    save(tmp_path / "X-2023.csv", "date,close\n2023-12-29,100\n")
    save(tmp_path / "X-2024.csv", "date,close\n2024-01-02,110\n")
    batch = pull_file(tmp_path, "close", name_pattern="^[A-Z]+")
    assert values(batch) == {"X": {"2024-01-02": pytest.approx(np.log(1.1))}}


def test_files_that_disagree_are_both_named(tmp_path):
    save(tmp_path / "1.csv", "date,a,b\n2024-01-02,1,5\n")
    save(tmp_path / "2.csv", "date,a\n2024-01-01,1\n2024-01-02,2\n")
    batch = pull_file(tmp_path)
    assert list(values(batch)) == ["b"]
    assert "2.csv, line 3" in batch.errors[0]
    assert "1.csv, line 2" in batch.errors[0]
    assert values(pull_file(tmp_path, duplicates="last"))["a"]["2024-01-02"] == 2


@pytest.mark.parametrize("form", [".4e", ".8f"])
@pytest.mark.parametrize("newest", [None, DAYS[-2], DAYS[-1]])
def test_no_cut_of_the_last_line_gives_a_wrong_value(tmp_path, form, newest):
    rows = [f"{day},{a:{form}},{b:{form}}" for day, (a, b) in zip(DAYS, NUMBERS, strict=True)]
    text = "\n".join(["date,a,b", *rows])
    truth = values(pull_file(save(tmp_path / "x.csv", text + "\n")))
    for cut in range(1, len(rows[-1])):
        path = save(tmp_path / "x.csv", text[:-cut], changed=NOW)
        batch = pull_file(path, newest=newest and {"a": newest, "b": newest})
        for name, found in values(batch).items():
            assert found.items() <= truth[name].items()
            assert len(found) >= 59
        assert dropped(batch) or text[:-cut].endswith(",")


def test_a_cut_symbol_starts_no_series(read):
    content = "date,value,symbol\n2024-01-02,1,JPM\n2024-01-03,2,JPM\n2024-01-04,3,JP"
    batch = read(content, newest={"JPM": date(2024, 1, 3)}, now=datetime(2026, 1, 1, tzinfo=UTC))
    assert list(values(batch)) == ["JPM"]


@pytest.mark.parametrize("newest", [{}, {"a": DAYS[-2], "b": DAYS[-2]}])
def test_a_whole_file_just_written_without_a_final_newline_is_read_whole(tmp_path, newest):
    (tmp_path / "x.csv").write_text(WHOLE.rstrip())
    batch = pull_file(tmp_path / "x.csv", now=datetime.now(UTC), newest=newest)
    assert [len(series.dates) for series in batch.series] == [60, 60]


def test_a_line_is_held_while_the_file_grows(tmp_path):
    path, done = tmp_path / "x.csv", threading.Event()

    def write_digits():
        while not done.wait(0.02):
            with path.open("a") as file:
                file.write("0")

    path.write_text("date,a\n2024-01-02,1.5\n2024-01-03,2.5")
    writer = threading.Thread(target=write_digits)
    writer.start()
    try:
        batch = pull_file(path, now=datetime.fromtimestamp(time.time(), UTC))
    finally:
        done.set()
        writer.join()
    assert (values(batch), dropped(batch)) == ({"a": {"2024-01-02": 1.5}}, {"partial_line": 1})


def test_a_short_value_is_taken_once_the_file_has_rested(tmp_path):
    save(tmp_path / "x.csv", WHOLE + "2024-04-01,1,2", changed=NOW)
    source = FileSource(path="x.csv", holds="level")
    fresh, rested = (Request(NOW + timedelta(seconds=age), tmp_path) for age in (59, 60))
    assert dropped(source.pull(fresh)) == {"partial_line": 2}
    assert source.signature(fresh) != source.signature(rested)
    assert values(source.pull(rested))["b"]["2024-04-01"] == 2


def test_the_last_line_of_a_shrunken_file_revises_nothing(read):
    batch = read("date,a\n2024-01-02,1.5\n2024-01-03,2.5", newest={"a": date(2024, 2, 1)})
    assert values(batch) == {"a": {"2024-01-02": 1.5}}


def test_a_file_with_the_newest_first_has_not_shrunk(read):
    batch = read("date,a\n2024-01-03,1.5\n2024-01-02,2.5", newest={"a": date(2024, 1, 3)})
    assert len(values(batch)["a"]) == 2


def test_the_signature_follows_files_and_closes_and_nothing_else(tmp_path):
    source = FileSource(path="*.csv", holds="level", calendar="XNYS")

    def signature(hour):
        return source.signature(Request(NOW.replace(hour=hour), tmp_path))

    seen = [signature(12)]
    save(tmp_path / "x.csv", WHOLE)
    seen.append(signature(12))
    assert signature(19) == seen[-1]
    save(tmp_path / "x.csv", WHOLE + "\n")
    assert len({*seen, signature(19), signature(20)}) == 4
