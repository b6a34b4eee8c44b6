"""`drivers` and `tune`."""

import sys
from typing import Annotated, Literal

import typer

from monitor.cli import options
from monitor.cli.display import columns
from monitor.cli.options import (
    DEFAULT_CONFIG,
    ConfigFile,
    EstimatorName,
    Format,
    From,
    OutputFormat,
    SystemName,
    To,
)
from monitor.cli.terminal import fail, note, progress
from monitor.wording import suggest


def drivers(
    config: ConfigFile = DEFAULT_CONFIG,
    factors: Annotated[list[str] | None, typer.Option(help="Stored series: INDPRO,VIX.")] = None,
    group: Annotated[
        list[str] | None, typer.Option(help="Factors judged together: macro=INDPRO,UNRATE.")
    ] = None,
    system: SystemName = None,
    estimator: EstimatorName = None,
    band: Annotated[str, typer.Option(help="The band to explain.")] = "all",
    measure: Literal["total", "within", "corrected", "to", "from", "net"] = "total",
    series: Annotated[str | None, typer.Option(help="Whose to, from or net.")] = None,
    frequency: Annotated[
        Literal["daily", "weekly", "monthly"] | None, typer.Option(help="Default: the slowest.")
    ] = None,
    hac_lags: Annotated[
        int | None, typer.Option(help="Default: 1.3 times the root of the rows.")
    ] = None,
    start: From = None,
    end: To = None,
    output: OutputFormat = Format.text,
) -> None:
    """Regress stored connectedness on macro and financial series, with HAC errors."""
    from monitor.api.drivers import drivers as regress
    from monitor.service import factors as stored
    from monitor.service.config.parsing import located
    from monitor.service.config.settings import load

    given = options.assignments(group or [], "--group")
    groups = {name: options.split([members]) for name, members in given.items()}
    names = list(dict.fromkeys(options.split(factors) + options.split(given.values())))
    if not names:
        fail("name the factors, as in --factors INDPRO,VIXCLS or --group macro=INDPRO,UNRATE")
    if (measure in ("to", "from", "net")) != (series is not None):
        fail("--series goes with --measure to, from or net, and with no other")
    with options.reader(config) as database, database.read() as connection:
        model = options.stored_model(connection, system, estimator)
        if not model.capabilities.has_tables:
            fail(
                f"drivers explains connectedness, and estimator {model.estimator} has no tables "
                "of it: choose another with --estimator"
            )
        for key, name, known in (
            ("band", band, model.all_bands),
            ("series", series, model.names),
        ):
            if name is not None and name not in known:
                fail(f"unknown {key} {name!r}{suggest(name, known)}")
        explained, frame, period = stored.read(
            connection,
            load(config),
            model,
            (band, measure, series),
            names,
            frequency,
            options.span(start, end),
        )
    with located(""):
        result = regress(explained, frame, groups or None, hac_lags=hac_lags)

    note(
        f"{model.system}/{model.estimator}, {measure} in band {band}: {len(result.dates)} {period} "
        f"rows ({result.dropped} incomplete ones left out). HAC errors with {result.hac_lags} "
        f"lags; residual autocorrelation {result.residual_autocorrelation:.2f}."
    )
    parts = {"term": result.coefficients, "group": result.fit}
    if output is Format.csv:
        import polars as pl

        from storage.views.sheets import to_csv

        frames = [
            pl.from_pandas(part.rename_axis("name").reset_index()).select(
                pl.lit(row).alias("row"), "*"
            )
            for row, part in parts.items()
        ]
        sys.stdout.buffer.write(to_csv(pl.concat(frames, how="diagonal")))
    else:
        tables = ([[row, *part], *part.itertuples()] for row, part in parts.items())
        print(*(columns(table, ".4f") for table in tables), sep="\n\n")


def tune(
    config: ConfigFile = DEFAULT_CONFIG,
    system: SystemName = None,
    estimator: Annotated[str | None, typer.Option(help="Default: the first TVP one.")] = None,
    start: From = None,
    end: To = None,
) -> None:
    """Choose a TVP estimator's bandwidth, shrinkage and own_lag by how well they forecast."""
    from monitor.api.tuning import tune_model
    from monitor.service.config.settings import load
    from monitor.service.config.text import heading
    from monitor.service.estimation import read_panel

    with options.reader(config) as database, database.read() as connection:
        stored = options.stored_models(connection, system)
        first = next((each.estimator for each in stored if each.kind == "tvp"), None)
        record = options.stored_model(connection, stored[0].system, estimator or first)
        panel = read_panel(connection, record, *options.span(start, end))
    if panel.members is not None:
        panel = panel.among(panel.members_at(-1))
        note(f"Using the {len(panel.names)} members of {panel.dates[-1]}, from {panel.dates[0]}")
    model = options.configured_model(load(config), record).among(panel.names)
    with progress() as shown:
        tuning = tune_model(panel, model, progress=shown)

    best = tuning.scores.head(5)
    note(columns([list(best), *best.itertuples(index=False)], ".6g"))
    note(
        f"Over {len(tuning.dates):,} one-step forecasts the best beats the current settings "
        f"({tuning.current_score:.6g}) by {tuning.gain:.4f} ± {tuning.gain_error:.4f} a row."
    )
    for setting in tuning.at_edge:
        note(f"The best {setting} is at the edge of those tried.")
    print(heading("systems", record.system, "estimators", record.estimator))
    print(f'kind = "tvp"\n{tuning.to_toml()}', end="")
