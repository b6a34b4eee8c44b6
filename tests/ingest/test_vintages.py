import json
from datetime import date

import numpy as np
import pytest

from ingest.source import Request, SourceError
from ingest.sources.fred import FredSource
from ingest.vintages import release_in_name
from tests.support.pulls import NOW, pull_file, save, values
from tests.support.web import Answer

ROWS = [
    ("2024-01-01", "2024-02-15", 10),
    ("2024-02-01", "2024-03-15", 20),
    ("2024-01-01", "2024-03-15", 11),
    ("2024-03-01", "2024-04-15", 30),
]


def past(series):
    each = series.vintages
    found = [None if np.isnan(value) else value for value in each.values.tolist()]
    return list(zip(map(str, each.dates), map(str, each.released), found, strict=True))


def serial(day):
    return (date.fromisoformat(day) - date(1899, 12, 30)).days


def dotted(day):
    return ".".join(day.split("-")[::-1])


@pytest.mark.parametrize(
    ("header", "line", "settings"),
    [
        ("date,released,x", "{0},{1},{2}".format, {}),
        ("realtime_start,realtime_end,date,x", "{1},9999-12-31,{0},{2}".format, {}),
        ("series,vintage,date,value", "x,{1},{0},{2}".format, {}),
        ("stand,monat,x", "{1},{0},{2}".format, {"release_column": "stand"}),
        ("date,released,x", lambda d, r, x: f"{serial(d)},{serial(r)},{x}", {}),
        ("Datum;x;Release Date", lambda d, r, x: f"{dotted(d)};{x},0;{dotted(r)}", {}),
    ],
)
def test_a_column_of_releases(tmp_path, header, line, settings):
    file = save(tmp_path / "a.csv", "\n".join([header, *(line(*row) for row in ROWS), ""]))
    batch = pull_file(file, **settings)
    assert values(batch) == {"x": {"2024-01-01": 11, "2024-02-01": 20, "2024-03-01": 30}}
    assert past(batch.series[0]) == sorted(ROWS)


def test_a_return_is_of_the_closes_as_they_then_stood(tmp_path):
    lines = ["date,released,close", *(",".join(map(str, row)) for row in [*ROWS[:2], ROWS[3]])]
    file = save(tmp_path / "a.csv", "\n".join([*lines, "2024-02-01,2024-05-15,15", ""]))
    found = past(pull_file(file, "close").series[0])
    assert [row[1] for row in found] == ["2024-03-15", "2024-05-15", "2024-04-15", "2024-05-15"]
    assert np.exp([row[2] for row in found]) == pytest.approx([2, 1.5, 1.5, 2])


def test_faults_in_a_column_of_releases(tmp_path):
    file = save(tmp_path / "a.csv", "date,released,x\n2024-01-01,2024-02,1\n2024-02-01,soon,2\n")
    with pytest.raises(SourceError, match="line 3: 'soon' is not a date of release"):
        pull_file(file, release_column="released")
    assert pull_file(file).series[0].vintages is None
    save(file, "date,released,x\n2024-01-01,2024-02,1\n2024-02-01,2024-03,2\n")
    assert past(pull_file(file).series[0])[0] == ("2024-01-01", "2024-02-29", 1)
    save(file, "date,released,x\n2024-01-01,2024-02-15,1\n2024-01-01,2024-02-15,2\n")
    with pytest.raises(SourceError, match="two different values"):
        pull_file(file)


def test_each_file_is_a_whole_vintage(tmp_path):
    save(tmp_path / "2024-03-15.csv", "date,a,b\n2024-01-01,1,5\n2024-02-01,2,6\n")
    save(tmp_path / "2024-04-15.csv", "date,a,c\n2024-02-01,2,7\n2024-03-01,3,8\n")
    a, c, b = pull_file(tmp_path, vintages=True).series
    assert [row[1:] for row in past(a)] == [
        ("2024-03-15", 1),
        ("2024-04-15", None),
        ("2024-03-15", 2),
        ("2024-04-15", 3),
    ]
    assert (len(b.dates), past(b)[1][2], past(c)[0][1]) == (0, None, "2024-04-15")

    save(tmp_path / "2024-05-15.csv", "half a downl")
    with pytest.raises(SourceError, match="2024-05-15"):
        pull_file(tmp_path, vintages=True)
    (tmp_path / "2024-05-15.csv").rename(tmp_path / "current.csv")
    with pytest.raises(SourceError, match=r"current\.csv: name a vintage by its release"):
        pull_file(tmp_path, vintages=True)


def test_names():
    names = ["2024-02.csv", "FRED-MD_2024m02.csv", "x/2023-01/md20240229.csv.gz"]
    assert {release_in_name(name) for name in names} == {date(2024, 2, 29)}
    assert release_in_name("2023-02-30.csv") is release_in_name("2024.csv") is None


@pytest.mark.parametrize("most", [2000, 50])
def test_freds_real_time_periods(web, shared, monkeypatch, most):
    reply = shared / "data/replies/fred_observations_all_vintages.json"
    rows = json.loads(reply.read_text())["observations"]
    releases = sorted({row["realtime_start"] for row in rows})
    monkeypatch.setattr("ingest.sources.fred._VINTAGES_A_REQUEST", most)

    def answer(call):
        if call.path.endswith("vintagedates"):
            return Answer({"count": len(releases), "offset": 0, "vintage_dates": releases})
        start, end = call.query["realtime_start"], call.query["realtime_end"]
        if sum(start <= day <= end for day in releases) > most:
            words = "This exceeds the maximum number of vintage dates allowed (2000)."
            return Answer({"error_message": words}, 400)
        found = [
            row | {"realtime_start": max(since, start), "realtime_end": min(until, end)}
            for row in rows
            if (since := row["realtime_start"]) <= end and (until := row["realtime_end"]) >= start
        ]
        return Answer({"count": len(found), "offset": 0, "observations": found})

    web.answer = answer
    settings = {"api_key": "key", "base_url": web.url, "requests_per_second": 1000}
    [gdp] = FredSource(series=["GDP"], vintages=True, **settings).pull(Request(NOW)).series
    for day in [*releases[::40], "9999-01-01"]:
        then = {d: value for d, released, value in past(gdp) if released <= day}
        assert {d: value for d, value in then.items() if value is not None} == {
            row["date"]: float(row["value"])
            for row in rows
            if row["realtime_start"] <= day <= row["realtime_end"] and row["value"] != "."
        }
    assert gdp.values.tolist() == [value for value in then.values() if value is not None]
    assert (len(web.calls) == 1) == (most == 2000)


def test_freds_vintages_need_a_key():
    with pytest.raises(ValueError, match="set `api_key`"):
        FredSource(series=["GDP"], vintages=True)
