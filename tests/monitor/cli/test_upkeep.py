import subprocess

from storage.database import Database
from tests.support import simulate
from tests.support.programs import program
from tests.support.project import QUIET, SMALL, Project
from tests.support.results import assert_same_exports


def test_a_backup_beside_the_writer_restores_everything(tmp_path, database_url, request):
    original = Project(tmp_path, database_url).configure(SMALL + QUIET)
    original.write(simulate.frame(simulate.connected(80)))
    original.run("update")
    copy = tmp_path / "copy"
    on_server = database_url.startswith("postgresql")
    restore = program("pg_restore") if on_server else None
    with Database.writer(database_url):
        original.run("backup", "--out", copy)
    assert "overwrites nothing" in original.run("backup", "--out", copy, code=2).stderr

    restored_url = f"sqlite:///{copy}"
    if on_server:
        restored_url = request.getfixturevalue("postgres").new_database()
        subprocess.run([restore, f"--dbname={restored_url}", copy], check=True)
    assert_same_exports(original, Project(tmp_path / "restored", restored_url).configure())
