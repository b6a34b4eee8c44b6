import pytest

from ingest.source import SourceError
from tests.support.pulls import values


def column(*dates):
    return "date;x\n" + "".join(f"{day};{at}\n" for at, day in enumerate(dates))


@pytest.mark.parametrize(
    "written",
    [
        *("2023-04-01", "2023-4-1", "2023.04.01", "20230401", "01.04.2023", "2023年4月1日"),
        *("1 Apr 2023", "April 1st, 2023", "Sat, 01 Apr 2023", "01APR2023", "1. avril 2023"),
        *("2023-04", "2023M04", "2023:4", "202304", "04/2023", "Apr-23", "2023-Q2", "Q2 2023"),
        *("45017", "45017.75", "1680307200", "1680307200000", "1680307200000000"),
        *("2023-04-01 00:00:00+01:00", "2023-04-01T23:30:00-05:00", "1-Apr-23 4:00 PM EDT"),
    ],
)
def test_spellings_of_one_day(read, written):
    assert values(read(column(written))) == {"x": {"2023-04-01": 0}}


@pytest.mark.parametrize(
    ("order", "meant"), [("dmy", "2023-01-03"), ("mdy", "2023-03-01"), ("ymd", "2003-01-23")]
)
def test_an_ambiguous_date_needs_the_setting(read, order, meant):
    content = column("03-01-23", "04-01-23")
    with pytest.raises(SourceError, match=rf"asset.csv, line 2: '03-01-23'.*{meant}.*`date_order"):
        read(content)
    assert next(iter(values(read(content, date_order=order))["x"])) == meant


@pytest.mark.parametrize(
    ("dates", "first"),
    [
        (["03/01/2023", "13/01/2023"], "2023-01-03"),
        (["03/01/2023", "03/13/2023"], "2023-03-01"),
        (["30-01-23", "31-01-23", "01-02-23"], "2023-01-30"),
        ([f"{month % 12 + 1}/1/{59 + month // 12}" for month in range(1, 20)], "1959-02-01"),
    ],
)
def test_other_rows_settle_the_order(read, dates, first):
    assert next(iter(values(read(column(*dates)))["x"])) == first


def test_unix_times_of_daily_rows_are_dated_in_the_zone_given(read):
    batch = read(column("1680274800"), stamp_timezone="Asia/Tokyo")
    assert list(values(batch)["x"]) == ["2023-04-01"]


@pytest.mark.parametrize(
    ("dates", "complaint"),
    [
        (["13/01/2023", "01/14/2023"], "line 3: '01/14/2023' is not in the order"),
        (["2023-02-27", "2023-02-30"], "line 3: '2023-02-30' is not a date"),
        (["2023-02-30", "2023-03-01"], "line 2: '2023-02-30' is not a date"),
        (["", "2023-02-28"], "line 2: '' is not a date"),
        (["2023-02-27", "", "2023-02-28"], "line 3: '' is not a date"),
    ],
)
def test_a_row_with_a_bad_date_is_refused(read, dates, complaint):
    with pytest.raises(SourceError, match=complaint):
        read(column(*dates))
