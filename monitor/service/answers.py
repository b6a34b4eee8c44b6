"""The process that estimates for the dashboard, which may not do so itself.

It reads one question from standard input, as a line of JSON, and writes one line with `answer` or
`refusal`. It opens the database for reading only, and ends when the one who asked does.
"""

import json
import os
import sys
import threading
from datetime import date, datetime
from pathlib import Path
from typing import Any

from monitor.estimators.protocol import EstimationError
from monitor.service.config.parsing import ConfigError
from monitor.service.results import stored_model
from storage import models
from storage.database import Database
from storage.errors import StorageError


def responses(database: Database, model: int, day: str, sources: list[str], steps: int) -> Any:
    with database.read() as connection:
        record, when = models.get(connection, model), date.fromisoformat(day)
        found = list(stored_model.responses(connection, record, when, sources, steps))
    return {
        "sources": [each.source for each in found],
        "targets": found[0].targets,
        "values": [each.values.tolist() for each in found],
    }


def totals_among(database: Database, model: int, day: str, names: list[str]) -> Any:
    with database.read() as connection:
        record = models.get(connection, model)
        return stored_model.totals_among(connection, record, date.fromisoformat(day), names)


def as_of(database: Database, configuration: str, moment: str, file: str) -> Any:
    """Leaves the database as it then was in `file`, and answers with its notes."""
    from monitor.service.audit import as_of
    from monitor.service.config.settings import load

    config = load(Path(configuration), to_read=True)
    with as_of.as_of(database, config, datetime.fromisoformat(moment), file=Path(file)) as then:
        return then.notes


def main() -> None:
    question = json.loads(sys.stdin.readline())
    threading.Thread(target=lambda: os.read(0, 1) or os._exit(1), daemon=True).start()
    answer: Any = {each.__name__: each for each in (responses, totals_among, as_of)}[
        question["about"]
    ]
    try:
        with Database.reader(question["database"]) as database:
            reply = {"answer": answer(database, **question["of"])}
    except (ConfigError, EstimationError, StorageError, OSError) as error:
        reply = {"refusal": str(error)}
    print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    main()
