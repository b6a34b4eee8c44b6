from datetime import date

import pytest
import sqlalchemy as sa

from ingest.source import Request, SourceError
from ingest.sources.sql import SqlSource
from tests.support.programs import free_port
from tests.support.pulls import NOW, values

ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) "


@pytest.fixture
def url(database_url):
    with sa.create_engine(database_url, poolclass=sa.NullPool).begin() as connection:
        connection.exec_driver_sql("CREATE TABLE vol (day date, bank text, rv numeric)")
        connection.exec_driver_sql(
            "INSERT INTO vol VALUES ('2024-01-02', 'a', 0.000012), ('2024-01-02', 'b', NULL), "
            "('2024-03-01', 'a', 1.234), ('2024-03-01', 'b', 3)"
        )
    return database_url


def pull(url, query, request=None, **settings):
    source = SqlSource(url=url, query=query, holds="variance", backoff_seconds=0, **settings)
    return source.pull(request or Request(NOW))


def test_a_long_result_and_then_its_overlap(url):
    query = "SELECT * FROM vol WHERE day >= :since"
    march = {"a": {"2024-03-01": 1.234}, "b": {"2024-03-01": 3}}
    assert values(pull(url, query)) == march | {"a": march["a"] | {"2024-01-02": 0.000012}}
    assert values(pull(url, query, Request(NOW, newest={"a": date(2024, 3, 1)}))) == march


@pytest.mark.parametrize(
    ("query", "settings", "complaint"),
    [
        ("SELECT * FROM nowhere", {}, "the query failed: .*nowhere"),
        ("SELECT * FROM vol WHERE rv < 0", {}, "no rows"),
        ("DELETE FROM vol RETURNING *", {}, "the query failed"),
        (
            ENDLESS + "SELECT count(*) FROM n",
            {"timeout_seconds": 0.1, "retries": 1},
            "time.*2 tries",
        ),
        (ENDLESS + "SELECT i FROM n", {"max_megabytes": 0.1}, "over 0.1 MB"),
    ],
)
def test_failures_leave_the_data_alone(url, query, settings, complaint):
    with pytest.raises(SourceError, match=complaint):
        pull(url, query, **settings)
    assert len(pull(url, "SELECT * FROM vol").series) == 2


def test_a_sqlite_path_is_relative_to_the_folder_and_is_not_created(tmp_path):
    with pytest.raises(SourceError, match=f"no database at {tmp_path}"):
        pull("sqlite:///mine.db", "SELECT 1", Request(NOW, tmp_path))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "url", ["postgresql://me:s3cret@127.0.0.1:{}/x", "s3cret", "nosuch://me:s3cret@127.0.0.1:{}/x"]
)
def test_the_password_is_never_told(url):
    with pytest.raises(SourceError) as caught:
        pull(url.format(free_port()), "SELECT 1")
    assert "s3cret" not in str(caught.value)
