"""`export` and `report`."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from monitor.cli import options
from monitor.cli.options import DEFAULT_CONFIG, ConfigFile, EstimatorName, From, SystemName, To
from monitor.cli.terminal import FAILED, fail
from monitor.wording import suggest

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from storage.series import SeriesRecord


class ExportKind(StrEnum):
    measures = "measures"
    pairs = "pairs"
    pairwise = "pairwise"
    floors = "floors"
    members = "members"
    alerts = "alerts"
    observations = "observations"


def export(
    what: ExportKind,
    config: ConfigFile = DEFAULT_CONFIG,
    out: Annotated[Path | None, typer.Option(help="A .csv, .parquet or .xlsx file.")] = None,
    system: SystemName = None,
    estimator: EstimatorName = None,
    start: From = None,
    end: To = None,
    versions: Annotated[
        bool, typer.Option("--versions", help="Observations: every version, and when it came.")
    ] = False,
) -> None:
    """Stored results or data, as CSV on standard output or in a file."""
    from monitor.service import exports

    span = options.span(start, end)
    if out and out.suffix.lower() not in exports.SUFFIXES:
        fail(f"cannot tell a format from {out.name}: end it in {', '.join(exports.SUFFIXES)}")
    with options.reader(config) as database, database.read() as connection:
        if what is ExportKind.alerts:
            _check_logged(connection, system, estimator)
            pieces = exports.alert_log(connection, system, estimator, *span)
        elif what is ExportKind.observations:
            pieces = exports.observed(connection, _series(connection, system), *span, versions)
        else:
            read = {
                "measures": exports.measures,
                "pairs": exports.pairs,
                "pairwise": exports.pairwise,
                "floors": exports.noise_floors,
                "members": exports.memberships,
            }[what]
            pieces = read(connection, options.stored_model(connection, system, estimator), *span)
        if out is None:
            exports.write(pieces, sys.stdout.buffer)
        else:
            with _replacing(out) as file:
                exports.write(pieces, file, out.suffix.lower())


def report(
    out: Annotated[Path, typer.Option(help="The HTML file to write.")],
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """The current state as one self-contained HTML file."""
    from datetime import UTC, datetime

    from monitor.dashboard.report import render

    with options.reader(config) as database, _replacing(out) as file:
        file.write(render(database, datetime.now(UTC)).encode())


def _series(connection: Connection, system: str | None) -> list[SeriesRecord]:
    from storage import series

    if system is None:
        return series.of_sources(connection, retired=True)
    return series.of_panel(connection, options.stored_models(connection, system)[0].panel_id)


def _check_logged(connection: Connection, system: str | None, estimator: str | None) -> None:
    """A misspelt name must not pass for a quiet history."""
    from storage import alerts, models

    known = [*models.active(connection), *alerts.read_log(connection)]
    for key, name in (("system", system), ("estimator", estimator)):
        names = sorted({getattr(each, key) for each in known} - {None, ""})
        if name is not None and name not in names:
            fail(f"unknown {key} {name!r}{suggest(name, names)}")


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole."""
    if path.is_dir():
        fail(f"{path} is a folder: name a file")
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        fail(f"cannot write {path}: {error.strerror or error}", FAILED)
    finally:
        partial.unlink(missing_ok=True)
