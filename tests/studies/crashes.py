"""Fifty kills of an update on each database, with series coming and going.

Exports must equal an undisturbed run's.
"""

import tempfile
from pathlib import Path

from tests.support.crashes import kill_and_compare
from tests.support.databases import PostgresServer


def main():
    server = PostgresServer()
    try:
        for name, new_database in (("SQLite", lambda: None), ("PostgreSQL", server.new_database)):
            stages = []
            for seed in range(5):
                with tempfile.TemporaryDirectory() as folder:
                    stages.append(
                        kill_and_compare(Path(folder), new_database(), 5, seed, edition=2)
                    )
            where = sum(stages[1:], stages[0])
            print(f"{name}: {where.total()} kills, all exports equal. Killed: {dict(where)}")
    finally:
        server.remove()


if __name__ == "__main__":
    main()
