"""`init` and `check`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import options
from monitor.cli.options import DEFAULT_CONFIG, ConfigFile, FileSettings, HoldsOption, split
from monitor.cli.terminal import FAILED, WRONG_CALL, fail, note
from monitor.wording import suggest

if TYPE_CHECKING:
    from monitor.service.config.settings import Config
    from monitor.service.pulls.preview import Offered


def init(
    files: Annotated[list[str] | None, typer.Argument(metavar="[FILE...]")] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    tickers: Annotated[list[str] | None, typer.Option(help="From Yahoo: JPM,BAC.")] = None,
    fred: Annotated[list[str] | None, typer.Option(help="From FRED: INDPRO,UNRATE.")] = None,
    holds: HoldsOption = None,
    reading: FileSettings = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the configuration.")] = False,
) -> None:
    """Write a commented configuration, fitted to the files, tickers and FRED series given."""
    from monitor.service.config.first_file import Scaffold
    from monitor.service.config.parsing import located

    if config.exists() and not force:
        fail(f"{config} exists already: edit it, name another with -c, or pass --force")
    scaffold = Scaffold(config.absolute().parent)
    if files:
        with located(""):
            scaffold.add_files(files, options.file_settings(reading, holds=holds))
    if names := list(dict.fromkeys(split(tickers))):
        scaffold.add_tickers(names)
    if names := list(dict.fromkeys(split(fred))):
        scaffold.add_fred(names)
    text = scaffold.text()
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(text, encoding="utf-8")
    print(f"Wrote {config}, assuming:", *(f"  {line}" for line in scaffold.assumptions), sep="\n")
    print("Next: spillwatch run" + ("" if config == DEFAULT_CONFIG else f" -c {config}"))


def check(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Validate the configuration, and try each source and system. Nothing is written."""
    from alerts.delivery.sending import unusable
    from ingest.source import SourceError
    from monitor.service.config.parsing import ConfigError
    from monitor.service.config.settings import load
    from monitor.service.pulls import preview
    from storage.database import Database

    settings = load(config)
    with Database(settings.database.get_secret_value()) as database:
        print(f"Database {database.name}: {'in use' if database.version() else 'not made yet'}")

    available: list[Offered] = []
    failing = set()
    for name, source in settings.sources.items():
        try:
            series, batch = preview.pull(name, source, settings.folder)
            errors = list(batch.errors)
        except SourceError as error:
            series, errors = [], [str(error)]
        if series:
            span = f"{min(s.dates[0] for s in series)} to {max(s.dates[-1] for s in series)}"
            left_out = f"; left out: {preview.describe_dropped(batch)}" if batch.dropped else ""
            print(f"Source {name}: {len(series)} series, {span}{left_out}")
        for message in errors or ([] if series else ["it has no values yet"]):
            note(f"Source {name} failed: {message}")
            failing.add(name)
        available += series

    code = FAILED if failing else 0
    for name, system in settings.systems.items():
        if failing.isdisjoint(system.sources):
            try:
                print(*_findings(settings, name, available), sep="\n  ")
            except ConfigError as error:
                note(f"System {name}: {error}")
                code = WRONG_CALL
    for name, rule in settings.rules.items():
        print(f"Rule {name}: {rule.kind}, on {rule.system}/{rule.estimator}")
    for complaint in unusable(settings.notify):
        note(complaint)
        code = WRONG_CALL
    raise typer.Exit(code)


def _findings(config: Config, name: str, available: list[Offered]) -> Iterator[str]:
    from monitor.estimators.core.degenerate import diagnose
    from monitor.service.config.parsing import ConfigError
    from monitor.service.panels.alignment import describe_gaps
    from monitor.service.plan import choose, plan, too_few_rows
    from monitor.service.pulls.preview import panel_of

    system = config.systems[name]
    chosen = {label: available[at] for label, at in choose(system, available).items()}
    planned = plan(system, config.sources, chosen)
    panel, gaps = panel_of(system, planned[0].alignment, chosen.values())
    labels = [n for n, width in zip(panel.names, panel.widths, strict=True) for _ in range(width)]
    if len(panel) > len(labels) and (flaw := diagnose(panel.values, labels)):
        raise ConfigError(flaw.detail)
    for label, rule in config.rules.items():
        watched = rule.watched().series or panel.names[0]
        if rule.system == name and watched not in panel.names:
            raise ConfigError(
                f"alerts.{label}: no series {watched!r}{suggest(watched, panel.names)}"
            )
    span = f", {panel.dates[0]} to {panel.dates[-1]}" if len(panel) else ""
    yield f"System {name}: {len(panel.names)} series, {len(panel):,} {system.frequency} rows{span}"
    if gaps:
        yield describe_gaps(gaps)
    for each in planned[: len(system.models)]:
        if short := too_few_rows(each, len(panel)):
            yield f"waiting for {short}"
        else:
            yield f"estimator {each.name}: from {panel.dates[each.model.min_rows - 1]}"
