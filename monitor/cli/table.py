"""`table`."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from monitor.cli import options
from monitor.cli.display import columns
from monitor.cli.options import FileSettings, Format, From, HoldsOption, OutputFormat, To
from monitor.cli.terminal import note

if TYPE_CHECKING:
    from ingest.source import Source
    from monitor.api.fullsample import Table
    from monitor.estimators.core.panel import Panel
    from monitor.service.config.settings import System


def _text(help: str) -> Any:
    return typer.Option(help=help, show_default=False)


def table(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", show_default=False)],
    holds: HoldsOption = None,
    series: Annotated[list[str] | None, _text("Names with commas between. Default: all.")] = None,
    lags: Annotated[str | None, _text("A number, or aic, bic or hq. Default: 2 for days.")] = None,
    horizon: Annotated[int | None, _text("Response terms. Default: 100 for days.")] = None,
    identification: Annotated[str | None, _text("generalized, cholesky or uncorrelated.")] = None,
    order: Annotated[str, _text("The Cholesky order: given, or data.")] = "given",
    bands: Annotated[str | None, _text("Upper edges, as in short=5,medium=20,long=inf.")] = None,
    band_unit: Annotated[str | None, _text("half_cycle or cycle.")] = None,
    grid: Annotated[str | None, _text("exact, or dft as in R.")] = None,
    transform: Annotated[str | None, _text("log, none, diff or growth.")] = None,
    frequency: Annotated[str | None, _text("daily, weekly, monthly or mixed.")] = None,
    estimator: Annotated[
        Literal["rolling", "debiased", "vecm"],
        _text("A plain VAR, one with the noise taken out, or error correction for levels."),
    ] = "rolling",
    rank: Annotated[int | None, _text("For vecm. Default: by the trace test.")] = None,
    start: From = None,
    end: To = None,
    reading: FileSettings = None,
    output: OutputFormat = Format.text,
) -> None:
    """The connectedness table of the whole sample, straight from files."""
    from monitor.api import fullsample
    from monitor.estimators.registry import ESTIMATORS
    from monitor.service.config.parsing import located, parse, parse_kind
    from monitor.service.config.settings import System

    sources = _sources(files, options.file_settings(reading, holds=holds, transform=transform))
    wanted = _given(series=options.split(series) or None, frequency=frequency, start=start, end=end)
    system, panel = _panel(sources, parse(System, {"sources": list(sources), **wanted}, ""))
    spec = _given(
        lags=int(lags) if lags and lags.lstrip("-").isdigit() else lags and lags.lower(),
        horizon=horizon,
        identification=identification,
        bands=bands and options.assignments(options.split([bands]), "--bands"),
        band_unit=band_unit,
        grid=grid,
        order=order,
    )
    fitted = parse_kind(ESTIMATORS, _given(kind=estimator, rank=rank), "--estimator")
    with located(""), warnings.catch_warnings(action="ignore", category=UserWarning):
        result = fullsample.table(panel, fitted, frequency=system.frequency, **spec)
    if result.estimate.flag:
        note(f"Warning: {result.estimate.detail}")
    if output is Format.csv:
        _write_csv(result)
        for line in _noise(result):
            note(line)
    else:
        print("\n\n".join(_paragraphs(result, panel)))


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _sources(files: list[str], settings: dict[str, Any]) -> dict[str, Source]:
    """What the files look like, as far as the options leave it open."""
    from ingest.guessing.sources import describe
    from ingest.registry import SOURCES
    from monitor.service.config.parsing import located, parse

    with located(""):
        guesses = describe(files, **settings)
    for guess in guesses if "holds" not in settings else ():
        note(f"Taking {guess.name} to hold {guess.settings['holds']}; --holds says otherwise")
    return {guess.name: parse(SOURCES["file"], guess.settings | settings, "") for guess in guesses}


def _panel(sources: dict[str, Source], system: System) -> tuple[System, Panel]:
    from ingest.source import SourceError
    from monitor.service.panels.gaps import describe_gaps
    from monitor.service.plan import align, choose, natural_frequency
    from monitor.service.pulls import preview

    available = []
    for name, source in sources.items():
        series, batch = preview.pull(name, source, Path())
        if batch.errors:
            raise SourceError("; ".join(batch.errors))
        if batch.dropped:
            note(f"Rows left out: {preview.describe_dropped(batch)}")
        available += series
    chosen = {name: available[at] for name, at in choose(system, available).items()}
    if "frequency" not in system.model_fields_set:
        system = system.model_copy(update={"frequency": natural_frequency(chosen.values())})
    panel, gaps = preview.panel_of(system, align(system, sources, chosen), chosen.values())
    if gaps:
        note(f"Incomplete rows: {describe_gaps(gaps)}")
    return system, panel


def _write_csv(result: Table) -> None:
    import polars as pl

    from monitor.service import exports

    exports.write([pl.from_pandas(result.to_frame()).cast(exports.MEASURES)], sys.stdout.buffer)


def _noise(result: Table) -> Iterator[str]:
    """How far to trust the totals: their noise floor, or else their intervals."""
    bands = ("all", *result.model.spec.bands)
    if result.model.estimator.capabilities().counts_noise:
        floors = ", ".join(f"{band} {result.noise_floor[band]:.2f}" for band in bands)
        yield f"Noise floor, or what unrelated series would show: {floors}."
    elif not result.estimate.flag and (measures := result.estimate.measures) is not None:
        limits = dict(zip(result.bands, measures[:, 0, [2, 4]].tolist(), strict=True))
        spans = ", ".join("{} {:.2f} to {:.2f}".format(band, *limits[band]) for band in bands)
        yield f"95% intervals: {spans}."


def _paragraphs(result: Table, panel: Panel) -> Iterator[str]:
    spec = result.model.spec
    yield (
        f"{len(panel):,} {spec.frequency} rows from {panel.dates[0]} to {panel.dates[-1]}; "
        f"lags {spec.lags}, horizon {spec.horizon}, {spec.identification}.\n"
        "Percent of each row's forecast error variance that comes from each column."
    )
    yield from _noise(result)
    for band in ("all", *spec.bands):
        cells, margins = result[band], result.directional(band)
        yield f"{band}: total {result.total[band]:.2f}\n" + columns(
            [
                ["target \\ source", *result.names, "from"],
                *([name, *cells.loc[name], margins["from"][name]] for name in result.names),
                ["to", *margins["to"], ""],
                ["net", *margins["net"], ""],
            ]
        )
