"""The errors of a database, worded for the person who runs it."""

from typing import Self

from sqlalchemy.exc import DBAPIError


class StorageError(Exception):
    """The database cannot be used as asked. The message names the cause and holds no secret."""

    @classmethod
    def in_use(cls, database: str) -> Self:
        """The error for a `database`, given by name, whose writer's lock is already taken."""
        return cls(
            f"another spillwatch is writing to {database}, and there can be only one writer: "
            "stop that daemon or let that update finish, then try again"
        )


def explain(error: DBAPIError) -> str:
    """The first line of the driver's message for an `error`, without the SQL and its parameters."""
    return (str(error.orig).strip().splitlines() or [type(error.orig).__name__])[0]
