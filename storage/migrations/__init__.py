"""The schema's versions. Each is a file in `versions`, named by its four-digit number.

A released migration is never edited. Alembic is imported only when there is work for it.
"""

from functools import cache
from pathlib import Path

from sqlalchemy import Connection, inspect, text

FOLDER = Path(__file__).parent
VERSION_TABLE = "spillwatch_version"


@cache
def known() -> list[str]:
    """Every version that this release can open, oldest first."""
    return sorted(path.name[:4] for path in (FOLDER / "versions").glob("[0-9]*.py"))


def head() -> str:
    return known()[-1]


def version_of(connection: Connection) -> str | None:
    """The database's version, or None if it has no schema yet."""
    if not inspect(connection).has_table(VERSION_TABLE):
        return None
    version: str | None = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
    return version


def upgrade(connection: Connection, version: str = "head") -> None:
    """Migrate inside the caller's transaction, so that a crash leaves the old version whole."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(FOLDER).replace("%", "%%"))
    command.upgrade(config, version)
