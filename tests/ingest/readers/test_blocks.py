"""Sheets that are cut into blocks, and the account of what was not used."""

import io
import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from ingest.remarks import sentences
from ingest.source import SourceError
from tests.support.pulls import values

ONE, TWO, THREE = "2024-01-03", "2024-01-04", "2024-01-05"


def said(batch):
    return " ".join(sentences(batch.remarks))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (f"Date,a,Date.1,b\n{ONE},1,{TWO},2\n", {"a": {ONE: 1}, "b": {TWO: 2}}),
        (f"a,date,b,date\n1,{ONE},2,{TWO}\n", {"a": {ONE: 1}, "b": {TWO: 2}}),
        (f",a,,b\n{ONE},1,{TWO},2\n{TWO},3,,\n", {"a": {ONE: 1, TWO: 3}, "b": {TWO: 2}}),
        (
            f"a day,a,b day,b\n{ONE},1,{ONE},2\n{TWO},3,{THREE},4\n",
            {"a": {ONE: 1, TWO: 3}, "b": {ONE: 2, THREE: 4}},
        ),
        (
            f"date,a,settles,b\n{ONE},1,{TWO},2\n{TWO},3,{THREE},4\n",
            {"a": {ONE: 1, TWO: 3}, "b": {ONE: 2, TWO: 4}},
        ),
        (
            f"date,a,expiry,b\n{ONE},1,2024-06-21,2\n{TWO},3,2024-06-21,4\n",
            {"a": {ONE: 1, TWO: 3}, "b": {ONE: 2, TWO: 4}},
        ),
        (
            f",,A,,,B,\nDates,PX_OPEN,PX_LAST,PX_LOW,PX_OPEN,PX_LAST,PX_LOW\n{ONE},9,1,9,9,2,9\n",
            {"A": {ONE: 1}, "B": {ONE: 2}},
        ),
        (f",A,B\nDates,PX_LAST,PX_MID\n{ONE},1,2\n", {"A": {ONE: 1}, "B": {ONE: 2}}),
        (f"Dates,PX_LAST,PX_LAST\nSecurity,A,B\n{ONE},1,2\n", {"A": {ONE: 1}, "B": {ONE: 2}}),
        (
            f'Name,Alpha,#ERROR\nCode,A,\nCURRENCY,E,\n{ONE},1,"$$ER: E100,INVALID CODE"\n',
            {"A": {ONE: 1}},
        ),
        (f"Name,Alpha,Beta\nCURRENCY,E,Y\n{ONE},1,2\n", {"Alpha": {ONE: 1}, "Beta": {ONE: 2}}),
        (f";K;K_FLAGS\n;Zins;\nEinheit;%;\nStand;03.02.2021;\n{ONE};1,5;neu\n", {"K": {ONE: 1.5}}),
        (
            f"date,a,b\n{ONE},1,2\ndate,b,a\n{TWO},3,4\n",
            {"a": {ONE: 1, TWO: 4}, "b": {ONE: 2, TWO: 3}},
        ),
        (
            f"date,a\n{ONE},1\n\ndate,b,c,d\n{ONE},2,3,4\n",
            {n: {ONE: v} for v, n in enumerate("abcd", 1)},
        ),
        (
            f"2023\ndate,close\n2023-05-02,1\n\n2024\ndate,close\n{ONE},2\n",
            {"asset": {"2023-05-02": 1, ONE: 2}},
        ),
        (f"date,a\n{ONE},1\n,holiday\n{TWO},2\n", {"a": {ONE: 1, TWO: 2}}),
        ("Year,Quarter,a\n2023,4,1\n2024,1,2\n", {"a": {"2023-10-01": 1, "2024-01-01": 2}}),
        ("Jahr;Monat;a\n2024;Januar;1\n;Februar;2\n", {"a": {"2024-01-01": 1, "2024-02-01": 2}}),
        ("Year,Month,a\n,,EUR\n2024,1,1\nTotal,1,1\n", {"a": {"2024-01-01": 1}}),
        (
            f"x,{','.join(map(str, range(45294, 45306)))}\na,1\nb,2\n",
            {"a": {ONE: 1}, "b": {ONE: 2}},
        ),
        ("Series ID,Year,Period,Value\nX,2024,M01,1\n", {"X": {"2024-01-01": 1}}),
        (
            "Country Name,Country Code,2024M01,2024M02,2024M03\nPeru,PER,1,,3\nSource: us\n",
            {"PER": {"2024-01-01": 1, "2024-03-01": 3}},
        ),
        (
            f"date,month,t,a\n{ONE},1,1,1\n{TWO},1,2,2\n{THREE},1,3,3\n",
            {"a": {ONE: 1, TWO: 2, THREE: 3}},
        ),
        (
            "PERMNO,date,TICKER,PRC\n1,20240103,A,-1\n1,20240104,,2\n2,20240103,,3\n",
            {"A": {ONE: 1, TWO: 2}, "2": {ONE: 3}},
        ),
    ],
)
def test_layouts(read, content, expected):
    assert values(read(content)) == expected


@pytest.mark.parametrize(
    ("content", "holds", "words"),
    [
        (f"date,price,a,b\n{ONE},1,2,3\n", "level", "columns that are not used: a, b"),
        (f"date,a,note\n{ONE},1,x\n", "level", "without numbers are passed over: note"),
        (
            f"A,,B,\nDate,PX_LAST,Date,PX_LAST\n{ONE},1,#N/A Invalid Security,\n",
            "level",
            "Warning: .* block 2 .B. is not read",
        ),
        (
            f",A,,B\nDates,PX_HIGH,PX_LOW,PX_HIGH\n{ONE},2,1,2\n",
            "ohlc",
            "Warning: .*`holds` needs, and so left out: B",
        ),
    ],
)
def test_what_is_not_used_is_named(read, content, holds, words):
    assert re.search(words, said(read(content, holds)))


@pytest.mark.parametrize(
    "content",
    [f"date,PX_LAST,PX_LAST\n{ONE},1,2\n", f"date,close,date,close\n{ONE},1,{ONE},2\n"],
)
def test_prices_that_come_twice_without_a_name_are_refused(read, content):
    with pytest.raises(SourceError, match="each one's asset in a row above"):
        read(content)


def book(**sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "yyyy-mm-dd"}) as workbook:
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return content.getvalue()


def test_sheets_name_assets_but_not_years(read):
    def sheet(year, value):
        return [["Date", "Spread"], [date(year, 1, 3), value]]

    batch = read(book(Notes=[["Hello"]], A=sheet(2024, 1), B=sheet(2024, 2)))
    assert values(batch) == {"A": {ONE: 1}, "B": {ONE: 2}}
    assert "sheets without a dated table: Notes" in said(batch)
    by_year = read(book(Y2023=sheet(2023, 1), Y2024=sheet(2024, 2)))
    assert values(by_year) == {"Spread": {"2023-01-03": 1, ONE: 2}}


def bars(seed, rows=60):
    paths = 50 * np.exp(np.random.default_rng(seed).normal(0, 0.002, (rows, 50)).cumsum())
    days = paths.reshape(rows, 50)
    prices = {"open": days[:, 0], "high": days.max(1), "low": days.min(1), "close": days[:, -1]}
    return pd.DataFrame(prices, pd.bdate_range("2024-01-01", periods=rows)).round(3)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("holds", ["ohlc", "close"])
def test_prices_in_an_unknown_language_and_any_order(read, seed, holds):
    prices = bars(seed)
    shuffled = prices.assign(volume=range(9000, 9060)).sample(frac=1, axis=1, random_state=seed)
    unknown = shuffled.set_axis(["ένα", "δύο", "τρία", "τέσσερα", "πέντε"], axis=1)[::-1]
    batch = read(unknown.to_csv(), holds)
    assert values(batch) == values(read(prices.to_csv(), holds))
    assert "bound each other" in said(batch)


@pytest.mark.parametrize("spread", [[0, 0.5, 0.52, 2], [-0.01, 0, 0.01]], ids=["curve", "quotes"])
def test_series_that_only_keep_their_order_stay_apart(read, spread):
    noise = np.random.default_rng(0).normal(size=(200, len(spread) + 1))
    levels = 3 + 0.03 * noise[:, :1].cumsum(0) + spread + np.ptp(spread) / 200 * noise[:, 1:]
    frame = pd.DataFrame(levels, pd.bdate_range("2024-01-01", periods=200)).add_prefix("s")
    assert list(values(read(frame.to_csv()))) == list(frame)


def test_stata_keeps_short_numbers_and_says_when_it_is_cut(read):
    content = io.BytesIO()
    frame = pd.DataFrame({"date": pd.to_datetime([ONE, TWO]), "a": np.float32([100.47, np.nan])})
    frame.to_stata(content, convert_dates={"date": "td"}, version=118)
    assert values(read(content.getvalue())) == {"a": {ONE: 100.47}}
    with pytest.raises(SourceError, match="Stata file is damaged"):
        read(content.getvalue()[:300])
