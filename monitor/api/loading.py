"""`load`: from files to the frame that a daemon would estimate on."""

import os
import warnings
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ingest.guessing.sources import describe, expand
from ingest.readers.groups import is_groups, read_groups
from monitor.api import provenance
from monitor.estimators.core.panel import Frequency
from monitor.service.config.parsing import ConfigError, located
from monitor.service.config.settings import Config, from_tables
from monitor.service.panels.alignment import Alignment, Columns
from monitor.service.panels.screening.screen import without
from monitor.service.plan import align, choose, natural_frequency, recipe_for, screen_of, too_slow
from monitor.service.pulls import preview
from monitor.wording import suggest

File = str | os.PathLike[str]
_OF_THE_SYSTEM = ("membership", "missing", "max_carry", "screen", "trusted")


def load(
    files: File | Iterable[File],
    *more: File,
    series: Sequence[str] | None = None,
    frequency: Frequency | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    edition: Literal[1, 2] = 2,
    **settings: Any,
) -> pd.DataFrame:
    """Read files, folders or globs into model-ready series, guessing as `spillwatch init` does.

    Prices become log volatility, levels that trend are differenced, and implausible values are
    kept out. A value that a series lacks is NaN, and `estimate` then treats holes and members as
    a system of that `edition` does. `frame.attrs["assumptions"]` lists what was assumed.

    `settings` takes any key of a file source, such as `holds` and `date_order`, and a system's
    `membership`, `missing`, `max_carry`, `screen` and `trusted`.

    >>> import tempfile
    >>> from monitor.api.samples import write_prices
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     frame = load(write_prices(folder))
    >>> list(frame), len(frame)
    (['East', 'North', 'South'], 400)
    """
    given = [files] if isinstance(files, str | os.PathLike) else files
    paths = expand([os.fspath(each) for each in (*given, *more)])
    sectors = [path for path in paths if len(paths) > 1 and is_groups(path, Path(path))]
    system = {key: settings.pop(key) for key in _OF_THE_SYSTEM if key in settings}
    with located(""):
        guesses = describe([path for path in paths if path not in sectors], **settings)
    sources, said = {}, []
    for guess in guesses:
        sources[guess.name] = guess.settings | (
            {"transforms": guess.transforms} if guess.transforms else {}
        )
        said += [
            *guess.assumptions,
            *[f"In {guess.name}, {guess.on_transforms}."] * bool(guess.transforms),
        ]
    for sentence in said:
        if sentence.startswith("Warning") or "in doubt" in sentence:
            warnings.warn(sentence.removeprefix("Warning: "), stacklevel=2)

    config = from_tables({"sources": sources}, Path())
    offered = [
        each for name in sources for each in preview.pull(name, config.sources[name], Path())[0]
    ]
    used = [
        each
        for each in offered
        if not series or {each.name, f"{each.source}/{each.name}"} & {*series}
    ]
    span = {key: pd.Timestamp(day).date() for key, day in (("start", start), ("end", end)) if day}
    system |= {"sources": [*sources], "frequency": frequency or natural_frequency(used), **span}
    system |= {"series": list(series)} if series else {}
    config = from_tables(
        {"edition": edition, "sources": sources, "systems": {"files": system}}, Path()
    )
    frame = _frame(config, offered)
    groups = read_groups(sectors[0], Path(sectors[0])) if sectors else {}
    frame.attrs["assumptions"] = said
    frame.attrs[provenance.KEY] |= {"groups": groups, "sources": list(sources)}
    return frame


def _frame(config: Config, offered: Sequence[preview.Offered]) -> pd.DataFrame:
    system = config.systems["files"]
    chosen = {name: offered[at] for name, at in choose(system, offered).items()}
    for name in set(system.series or ()) - chosen.keys():
        raise ConfigError(
            f"the files have no series {name!r}{suggest(name, [s.name for s in offered])}"
        )
    alignment = align(system, config.sources, chosen)
    if complaint := too_slow(alignment.members, system):
        raise ConfigError(complaint)
    recipe = recipe_for(system, alignment, next(iter(system.models.values())))
    suspects = preview.suspects_of(screen_of(system, config.sources, chosen), chosen.values())
    if isinstance(recipe, Alignment):
        panel, _ = preview.panel_of(system, recipe, chosen.values(), suspects)
        frame = _labelled(recipe, panel.dates, panel.values)
        frame.attrs[provenance.KEY] = {"frequency": system.frequency}
        return frame
    data = without(suspects, range(len(chosen)), [(s.dates, s.values) for s in chosen.values()])
    span = system.span(dates[0].item() for dates, _ in data)
    dates, candidates = recipe.candidates(data, span, preview.settled(recipe, chosen.values()))
    frame = _labelled(recipe, dates, np.hstack([each.values for each in candidates]))
    frame.attrs[provenance.KEY] = provenance.of(system, dates, candidates)
    return frame


def _labelled(columns: Columns, dates: Any, values: Any) -> pd.DataFrame:
    labels: pd.Index = pd.Index(columns.names, name="series")
    if max(columns.widths) > 1:
        pairs = zip(columns.names, columns.widths, strict=True)
        weeks = [(name, week + 1) for name, width in pairs for week in range(width)]
        labels = pd.MultiIndex.from_tuples(weeks, names=["series", "week"])
    return pd.DataFrame(values, pd.DatetimeIndex(dates, name="date").as_unit("us"), labels)
