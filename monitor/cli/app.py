"""The `spillwatch` command and its table of subcommands."""

from collections.abc import Callable
from typing import Annotated

import typer

from monitor.cli import (
    alerting,
    analysis,
    audit,
    demo,
    export,
    plot,
    serve,
    setup,
    status,
    table,
    upkeep,
)
from monitor.cli.terminal import with_error_messages

COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Start": (demo.demo, setup.init, setup.check),
    "Run": (serve.run, serve.update, serve.dashboard),
    "Read": (status.status, audit.explain, export.export, plot.plot, export.report),
    "Analyse": (table.table, alerting.compare, analysis.drivers, analysis.tune, alerting.backtest),
    "Maintain": (alerting.notify_test, upkeep.backup, upkeep.prune),
}

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for panel, commands in COMMANDS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(with_error_messages(command))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"spillwatch {version('spillwatch')}")
        raise typer.Exit


@app.callback()
def spillwatch(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Watch how strongly shocks spill across markets, and for how long."""
