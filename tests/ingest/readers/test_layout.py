import pytest

from ingest.source import SourceError
from tests.support.pulls import dropped, values

DAY = "2024-01-03"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (f",date,a\n0,{DAY},1\n", {"a": 1}),
        (f'"a","b"\n"{DAY}",1,2\n', {"a": 1, "b": 2}),
        (f"a,b,Date\n1,2,{DAY}\n", {"a": 1, "b": 2}),
        (f"a,when\n45000,{DAY}\n", {"a": 45000}),
        ("ticker,date,value\na,20240104,NA\na,20240103,1\nSource: us\n", {"a": 1}),
        (f"date,a,b,\n{DAY},1,2,\n", {"a": 1, "b": 2}),
        (f"sep=;\ndate;a\nunit;EUR\n{DAY};1\n", {"a": 1}),
        (f"date  a  b\n{DAY}  1  2\n", {"a": 1, "b": 2}),
        (f'date,a,note\n{DAY},1,"two\nlines"\n', {"a": 1}),
        (f"date,Index\n{DAY},1\n", {"Index": 1}),
        (
            f"date,LOW,OPEN,KEY,TIME\n{DAY},1,2,3,4.5\n",
            {"LOW": 1, "OPEN": 2, "KEY": 3, "TIME": 4.5},
        ),
        (f"{DAY},1\n", {"asset": 1}),
        (f"date,value\n{DAY},1\n", {"asset": 1}),
        (f"date,close,adj close,volume\n{DAY},1,2,3\n", {"asset": 2}),
        (f"date,bank,rv\n{DAY},a,1\n{DAY},b,2\n", {"a": 1, "b": 2}),
        (f"date,A.Close,A.Volume,B.Close,B.Volume\n{DAY},1,9,2,9\n", {"A": 1, "B": 2}),
        (f"Ticker,A,A\nPrice,Open,Close\nDate,,\n{DAY},9,1\n", {"A": 1}),
        ("<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>,<VOL>\nA.US,D,20240103,000000,1,9\n", {"A.US": 1}),
    ],
)
def test_layouts(read, content, expected):
    assert values(read(content)) == {name: {DAY: value} for name, value in expected.items()}


def test_settings_choose_the_columns(read):
    content = f"booked,traded,desk,bid,ask\n2024-01-05,{DAY},7,1,2\n"
    batch = read(content, date_column="Traded", symbol_column="desk", column="ask")
    assert values(batch) == {"7": {DAY: 2}}
    assert list(values(read(content, skip_columns=["DESK"]))) == ["bid", "ask"]
    assert list(values(read(content, column="bid", name="mine"))) == ["mine"]


def test_binance_archive_without_a_header(read):
    row = "1704240000000000,1,4,2,3,9,1704326399999999,9,9,9,9,0\n"
    assert values(read(row)) == {"asset": {DAY: 3}}


def test_a_repeated_header_is_passed_over_and_a_total_is_counted(read):
    batch = read(f"date,7203\n{DAY},1\ndate,7203\n2024-01-04,2\nTotal,3\n")
    assert (len(values(batch)["7203"]), dropped(batch)) == (2, {"no_date": 1})


def test_a_series_that_starts_late(read):
    blanks = "".join(
        f"{year}-{month:02},\n" for year in range(1990, 2020) for month in range(1, 13)
    )
    assert values(read(f"date,a\n{blanks}2020-01,1\n")) == {"a": {"2020-01-01": 1}}


@pytest.mark.parametrize(
    ("content", "settings", "complaint"),
    [
        (f"date,a,a\n{DAY},1,2\n", {}, "two columns are headed 'a'"),
        (f"date,a\n{DAY},1\n2024-01-04,1,234.5\n", {}, "line 3: '234.5' stands under no heading"),
        (f"date,a,b\n{DAY},1,234.5,2\n", {}, "line 2: '2' stands under no heading"),
        (f'date,a,note\n{DAY},1,"oops\n2024-01-04,2,\n', {}, "line 2: a cell has no end"),
        (f"{DAY},1,2\n", {}, "without a header"),
        (f"date,ticker,bid,ask\n{DAY},a,1,2\n", {}, "Set `column` to one of bid, ask"),
        (f"date,ticker,value\n{DAY},,1\n", {}, "line 2: the row has values, but nothing under"),
        (f"date,a\n{DAY},1\n", {"holds": "ohlc"}, "needs a column for high and low"),
        (f"date,high,low\n{DAY},2,1\n", {"holds": "variance"}, "correct `holds`"),
        (f"date,a\n{DAY},1\n", {"column": "b"}, "names no column. Use one of date, a"),
        ("sasdate,a\nTransform:,9\n1/1/1959,1\n", {}, "line 2: the transform code of a"),
        ("date,a\n", {}, "no row has both a date and a number"),
    ],
)
def test_refusals_name_the_cause(read, content, settings, complaint):
    with pytest.raises(SourceError, match=complaint):
        read(content, **settings)
