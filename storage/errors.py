"""What can go wrong with a database, in words for its owner."""

from typing import Self

from sqlalchemy.exc import DBAPIError


class StorageError(Exception):
    """The database cannot be used as asked. The message names the cause and holds no secret."""

    @classmethod
    def in_use(cls, database: str) -> Self:
        return cls(
            f"another spillwatch is writing to {database}, and there can be only one writer: "
            "stop that daemon or let that update finish, then try again"
        )


def explain(error: DBAPIError) -> str:
    """The driver's own first line, without the statement and its parameters."""
    return (str(error.orig).strip().splitlines() or [type(error.orig).__name__])[0]
