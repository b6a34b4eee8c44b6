"""A subprocess that estimates on behalf of the dashboard, which may not import an estimator.

It reads one request from standard input, as a line of JSON, and writes one line with `answer` or
`refusal`. It opens the database for reading only, and exits when its parent does.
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
    """The impulse responses of the model with the id `model` on a `day`, ready for JSON.

    They are the responses over `steps` rows to shocks in `sources`. `day` is in ISO form.
    """
    with database.read() as connection:
        record, when = models.get(connection, model), date.fromisoformat(day)
        found = list(stored_model.responses(connection, record, when, sources, steps))
    return {
        "sources": [each.source for each in found],
        "targets": found[0].targets,
        "values": [each.values.tolist() for each in found],
    }


def totals_among(database: Database, model: int, day: str, names: list[str]) -> Any:
    """The totals of the model with the id `model` on a `day`, estimated on only these `names`."""
    with database.read() as connection:
        record = models.get(connection, model)
        return stored_model.totals_among(connection, record, date.fromisoformat(day), names)


def as_of(database: Database, configuration: str, moment: str, file: str) -> Any:
    """Write to `file` the database as it was at a `moment`, and return the notes on that copy.

    `configuration` is the path of the configuration file, and `moment` is in ISO form.
    """
    from monitor.service.audit import as_of
    from monitor.service.config.settings import load

    config = load(Path(configuration), to_read=True)
    with as_of.as_of(database, config, datetime.fromisoformat(moment), file=Path(file)) as then:
        return then.notes


def main() -> None:
    """Answer one request. Its `about` names a function of this module, `of` holds that function's
    arguments, and `database` is the URL to read."""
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
