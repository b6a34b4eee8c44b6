"""Looking at what a project has stored, and comparing two projects."""

from datetime import date

from pandas.testing import assert_frame_equal
from sqlalchemy import select

from storage import estimates, floors, models
from storage.database import Database
from storage.schema.results import estimates as estimates_table
from tests.support.project import Project


def stored(project):
    """Each active model's measures, tables, statistics, flags and floors, by its names."""
    with Database.reader(project.database) as database, database.read() as connection:
        return {
            (model.system, model.estimator): (
                sorted(estimates.read_measures(connection, model.id), key=lambda row: row[:5]),
                [
                    (each.date, each.value.tobytes(), each.point.tobytes())
                    for each in estimates.read_tables(connection, model, date.min, date.max)
                ],
                estimates.read_statistics(connection, model.id),
                estimates.read_flags(connection, model.id),
                floors.read(connection, model.id, date.min, date.max),
            )
            for model in models.active(connection)
        }


def computed_at(project, estimator):
    """When each date of an estimator was last computed."""
    with Database.reader(project.database) as database, database.read() as connection:
        [model] = [each for each in models.active(connection) if each.estimator == estimator]
        query = select(estimates_table.c.date, estimates_table.c.computed_at)
        return {day: at for day, at in connection.execute(query.filter_by(model_id=model.id))}  # noqa: C416


def recomputed(project, estimator, before):
    """The dates that were computed since `before = computed_at(...)`."""
    return sorted(
        day for day, at in computed_at(project, estimator).items() if before.get(day) != at
    )


def fresh_run(project, name="fresh"):
    """The same configuration and files in one backfill, into a new SQLite database."""
    other = Project(project.folder, f"sqlite:///{project.folder / name}.db")
    other.config = project.folder / f"{name}.toml"
    other.config.write_text(project.config.read_text().replace(project.database, other.database))
    other.run("update")
    return other


def assert_same_estimates(one, other):
    """To the last bit, intervals included."""
    ours, theirs = stored(one), stored(other)
    assert ours.keys() == theirs.keys()
    for key in ours:
        assert ours[key][0], f"{key} has no results to compare"
        assert (ours[key] == theirs[key]) is True, f"{key} differs"


def assert_same_exports(one, other):
    assert_same_estimates(one, other)
    for what in ("observations", "alerts"):
        assert_frame_equal(one.export(what), other.export(what), check_exact=True)
