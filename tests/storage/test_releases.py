"""A database of every schema version opens whole, on both engines. See `freeze`."""

import gzip
import io
import json
import sqlite3
from contextlib import closing
from importlib import import_module

import pandas as pd
import pytest
from sqlalchemy import MetaData, create_engine, func, select

from monitor.capabilities import Capabilities
from monitor.estimators.core.model import Model
from monitor.estimators.floor import noise_floor
from monitor.estimators.registry import ESTIMATORS
from storage import migrations
from storage.database import Database, backend_for
from tests.storage.freeze import RELEASES
from tests.support.project import Project
from tests.support.results import computed_at


def thaw(version, folder, database_url):
    """Put the frozen database at `database_url`. Returns it, and its row counts by table."""
    with gzip.open(RELEASES / f"{version}.json.gz", "rt") as file:
        frozen = json.load(file)
    path = folder / "spillwatch.db"
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(frozen["sql"])
    engine, tables = create_engine(f"sqlite:///{path}"), MetaData()
    with engine.connect() as original:
        tables.reflect(original)
        rows = {
            table.name: original.execute(select(table)).mappings().all()
            for table in tables.sorted_tables
            if table.name != migrations.VERSION_TABLE
        }
    engine.dispose()
    if database_url.startswith("postgresql"):
        copy_to_server(rows, version, database_url)
    return frozen, {name: len(found) for name, found in rows.items()}


def copy_to_server(rows, version, database_url):
    with backend_for(database_url).writer() as engine, engine.begin() as connection:
        migrations.upgrade(connection, version)
        tables = MetaData()
        tables.reflect(connection)
        for name in filter(rows.get, rows):
            table = tables.tables[name]
            connection.execute(table.insert(), [dict(row) for row in rows[name]])
            if "id" in table.c:
                sequence = func.pg_get_serial_sequence(name, "id")
                connection.execute(select(func.setval(sequence, func.max(table.c.id))))


def row_counts(database_url):
    with Database.reader(database_url) as database, database.read() as connection:
        tables = MetaData()
        tables.reflect(connection)
        return {
            name: connection.scalar(select(func.count()).select_from(table))
            for name, table in tables.tables.items()
        }


def assert_exports(project, exports):
    for arguments, text in exports:
        expected = pd.read_csv(io.StringIO(text))
        assert len(expected)
        found = project.export(*arguments)[list(expected)]
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.parametrize("version", migrations.known())
def test_everything_is_found_and_nothing_is_recomputed(version, tmp_path, database_url):
    frozen, counts = thaw(version, tmp_path, database_url)
    project = Project(tmp_path, database_url).configure(frozen["tables"])
    for name in frozen.keys() & {"prices", "more", "share"}:
        (tmp_path / f"{name}.csv").write_text(frozen[name])

    assert counts.items() <= row_counts(database_url).items()
    assert_exports(project, frozen["exports"])
    before = computed_at(project, "tvp")
    project.run("update")
    assert computed_at(project, "tvp") == before
    assert_exports(project, frozen["exports"])

    (tmp_path / "prices.csv").write_text(frozen["prices"] + "2001-04-09,1.5,0.5\n")
    project.run("update")
    assert len(computed_at(project, "tvp")) == len(before) + 1


@pytest.mark.parametrize("version", ["0002", "0007"])
def test_a_released_database_gains_companions_and_nothing_else(version, tmp_path, database_url):
    frozen, _ = thaw(version, tmp_path, database_url)
    project = Project(tmp_path, database_url).configure(frozen["tables"])
    (tmp_path / "more.csv").write_text(frozen.get("more", ""))
    wide = pd.read_csv(io.StringIO(frozen["prices"]), dtype=str)
    table = wide.melt("date", var_name="symbol", value_name="variance").dropna()
    table.assign(volume=table.index).to_csv(tmp_path / "prices.csv", index=False)
    before = computed_at(project, "tvp")
    project.run("update")
    assert computed_at(project, "tvp") == before
    assert_exports(project, frozen["exports"])
    found = project.export("observations", "--companions").query("source == 'prices'")
    assert found["volume"].tolist() == table.index.tolist()


def test_an_sqlite_file_is_copied_before_it_is_migrated(tmp_path):
    first, url = migrations.known()[0], f"sqlite:///{tmp_path}/spillwatch.db"
    _, counts = thaw(first, tmp_path, url)
    Database.writer(url).close()
    with closing(sqlite3.connect(tmp_path / f"spillwatch.db.schema-{first}.bak")) as copy:
        assert copy.execute(f"SELECT * FROM {migrations.VERSION_TABLE}").fetchall() == [(first,)]
        assert copy.execute("SELECT count(*) FROM measures").fetchone() == (counts["measures"],)


@pytest.mark.parametrize(
    "estimator",
    [
        *(kind() for kind in ESTIMATORS.values()),
        ESTIMATORS["debiased"](blocks=0),
        ESTIMATORS["tvp"](draws=0),
        ESTIMATORS["rolling"](draws=50),
        ESTIMATORS["markov"](window=200, min_window=300),
        ESTIMATORS["kalman"](scale_prior=False),
        ESTIMATORS["elastic_net"](penalty=0.1),
        ESTIMATORS["quantile"](tau=0.9),
    ],
    ids=lambda estimator: estimator.kind,
)
def test_a_released_model_is_given_the_capabilities_that_its_estimator_declares(estimator):
    migration = import_module("storage.migrations.versions.0008_capabilities")
    for model in (main := Model.build(estimator), noise_floor(main)):
        stored = json.loads(json.dumps(migration.capabilities(model.identity()["estimator"])))
        assert Capabilities.from_json(stored) == model.capabilities
