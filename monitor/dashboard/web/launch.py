"""How to start the dashboard's process. Importing this costs nothing."""

import sys
from collections.abc import Sequence
from pathlib import Path

DATABASE_VARIABLE = "SPILLWATCH_DASHBOARD_DATABASE"
CONFIGURATION_VARIABLE = "SPILLWATCH_DASHBOARD_CONFIGURATION"
NOTICE_VARIABLE = "SPILLWATCH_DASHBOARD_NOTICE"


def command(host: str, port: int, names: Sequence[str] = ()) -> list[str]:
    """The command that serves the dashboard until it gets SIGINT or SIGTERM.

    It answers to loopback's names and to `names`.
    `-P` keeps the working directory off the import path, where a user's `alerts.py` could stand.
    """
    return [sys.executable, "-P", "-m", "monitor.dashboard.entry", host, str(port), *names]


def environment(
    database_url: str, notice: str | None = None, configuration: Path | None = None
) -> dict[str, str]:
    """The variables to add for `command`. The URL may hold a password, so it travels here.

    A `notice` is shown on every page and marks a replay, whose data is not old by the wall clock.
    The `configuration` is needed only for results as of an earlier moment.
    """
    return {
        DATABASE_VARIABLE: database_url,
        NOTICE_VARIABLE: notice or "",
        CONFIGURATION_VARIABLE: str(configuration.absolute()) if configuration else "",
    }
