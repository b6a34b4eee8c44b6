"""`backup` and `prune`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.options import DEFAULT_CONFIG, ConfigFile, reader
from monitor.cli.terminal import fail


def backup(
    config: ConfigFile = DEFAULT_CONFIG,
    out: Annotated[Path | None, typer.Option(help="Default: named by the time, here.")] = None,
) -> None:
    """Copy the database as it is now, also while the daemon runs. Prints the copy's path."""
    from datetime import UTC, datetime

    with reader(config) as database:
        out = out or Path(f"spillwatch-{datetime.now(UTC):%Y%m%dT%H%M%SZ}{database.backup_suffix}")
        if out.exists():
            fail(f"{out} exists, and a backup overwrites nothing: choose another name")
        database.backup(out)
    print(out)


def prune(
    config: ConfigFile = DEFAULT_CONFIG,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list them.")] = False,
) -> None:
    """Remove the results of settings that are no longer used. Observations and alerts stay."""
    from monitor.service.config.parsing import database_url
    from storage import estimates, models
    from storage.database import Database

    with reader(config) as database, database.read() as connection:
        found = [
            (model, sum(estimates.count_by_flag(connection, model.id).values()))
            for model in models.superseded(connection)
        ]
    if found and not dry_run:
        with Database.writer(database_url(config)) as database, database.write() as connection:
            models.prune(connection)
    verb = "Would remove" if dry_run else "Removed"
    for model, dates in found:
        print(f"{verb} {model.system}/{model.estimator} ({model.fingerprint}): {dates:,} dates")
    if not found:
        print("There are no superseded results.")
