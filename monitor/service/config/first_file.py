"""A first configuration, fitted to the data at hand, with a sentence for everything assumed."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ingest.guessing.sources import describe, expand
from ingest.readers.groups import is_groups, read_groups
from ingest.registry import SOURCES
from monitor.service.config.text import Variable, heading, render
from monitor.service.panels.periods import Values
from monitor.service.pulls import preview
from monitor.wording import listed
from storage.series import DAYS_BEHIND

MOST_DAILY_IN_MIXED = 3
MOST_MONTHLY = 6
"""Sixty months cannot carry many more columns than these make."""
MANY_SERIES = 100
"""From here on, intervals make a backfill long enough to say so."""
_RATE = re.compile(r"RATE|FEDFUNDS|^DFF$|^D?GS\d|^T\d+Y|^TB\d|^[AB]AA|FCI$|FSI\d?$")
_HEADLINE_MACRO = ("INDPRO", "PAYEMS", "UNRATE", "CPIAUCSL", "FEDFUNDS", "HOUST")


@dataclass(frozen=True)
class _Series:
    source: str
    name: str
    frequency: str
    stopped: bool = False
    first: date | None = None


@dataclass
class FirstFile:
    """Collects sources, and then lays systems over them."""

    folder: Path
    assumptions: list[str] = field(default_factory=list)
    _sources: dict[str, dict[str, Any]] = field(default_factory=dict)
    _series: list[_Series] = field(default_factory=list)
    _trimmed: set[str] = field(default_factory=set)
    _groups: dict[str, set[str]] = field(default_factory=dict)
    """By file: the series that it gives a group."""

    def add_groups(self, file: str) -> None:
        self._groups[file] = set(chain(*read_groups(file, Path(file).expanduser()).values()))

    def add_files(self, paths: Sequence[str], given: Mapping[str, Any]) -> None:
        """A table of series and their sectors among them is taken for the groups."""
        files = expand(paths)
        for file in files:
            if len(files) > 1 and is_groups(file, Path(file)):
                self.add_groups(file)
        taken = {Path(file).resolve() for file in self._groups}
        if data := [file for file in files if Path(file).resolve() not in taken]:
            self._add_sources(data if len(data) < len(files) else paths, given)

    def _add_sources(self, paths: Sequence[str], given: Mapping[str, Any]) -> None:
        for guess in describe(paths, **given):
            self.assumptions.append(
                f"{guess.name}: {len(guess.series)} {guess.frequency or 'daily'} series "
                f"({listed(guess.series)}) from {guess.first} to {guess.last}, "
                f"holding {guess.settings['holds']}."
            )
            self.assumptions += [f"{guess.name}: {sentence}" for sentence in guess.assumptions]
            source = SOURCES["file"].model_validate(guess.settings)
            found, _ = preview.pull(guess.name, source, Path())
            settings = guess.settings | {"path": self._portable(guess.settings["path"])}
            self._sources[guess.name] = settings | self._stationary(guess.name, settings, found)
            self._add_live(guess.name, found)

    def add_tickers(self, tickers: Sequence[str]) -> None:
        self._sources["yahoo"] = {"kind": "yahoo", "tickers": list(tickers), "holds": "ohlc"}
        self._series += [_Series("yahoo", name, "daily") for name in tickers]
        self.assumptions.append(
            "yahoo: daily volatility from each day's high and low. It needs the `yahoo` extra, "
            "and Yahoo's data is for personal use."
        )

    def add_fred(self, names: Sequence[str]) -> None:
        settings: dict[str, Any] = {"kind": "fred", "series": list(names), "transform": "growth"}
        if rates := [name for name in names if _RATE.search(name)]:
            settings["transforms"] = dict.fromkeys(rates, "diff")
        if "FRED_API_KEY" in os.environ:
            settings["api_key"] = Variable("FRED_API_KEY")
        self._sources["fred"] = settings
        self._series += [_Series("fred", name, "monthly") for name in names]
        self.assumptions.append(
            "fred: monthly series, taken as growth rates"
            + (f", and {listed(rates)} as changes. " if rates else ". ")
            + ("It uses FRED_API_KEY." if "api_key" in settings else "It needs no key.")
        )

    def text(self) -> str:
        """The configuration. With no source added, it is an example to fill in."""
        if not self._sources:
            self._sources["markets"] = {"kind": "file", "path": "data/*.csv", "holds": "ohlc"}
            systems: dict[str, Any] = {"markets": {"sources": ["markets"]}}
            self.assumptions.append("A daily price file for each asset in data/. Edit to suit.")
        else:
            systems = dict(self._systems())
        used = {system.get("groups") for system in systems.values()}
        for file in (file for file in self._groups if self._portable(file) not in used):
            self.assumptions.append(f"{file} gives groups, but no system takes them from it.")
        return render(self._sources, systems)

    def _portable(self, paths: str | list[str]) -> str | list[str]:
        """Paths as seen from the configuration; a whole folder's files become a glob."""
        files = [paths] if isinstance(paths, str) else paths
        pattern = str(Path(glob.escape(str(Path(files[0]).parent)), f"*{Path(files[0]).suffix}"))
        if len(files) > 1 and set(map(Path, glob.glob(pattern))) == set(map(Path, files)):  # noqa: PTH207
            files = [pattern]
        seen = [f if Path(f).is_absolute() else os.path.relpath(f, self.folder) for f in files]
        return seen[0] if len(seen) == 1 else seen

    def _stationary(
        self, name: str, settings: Mapping[str, Any], found: Sequence[preview.Offered]
    ) -> dict[str, Any]:
        """Transforms for the levels that trend, unless the file has its own."""
        if settings["holds"] != "level" or "transform" in settings:
            return {}
        transforms = {
            each.name: "diff" if each.values.min() <= 0 or _RATE.search(each.name) else "growth"
            for each in found
            if each.suggested_transform is None and _trends(each.values)
        }
        if not transforms:
            self.assumptions.append(f"{name}: no transform is added, as no series needs one.")
            return {}
        described = listed(f"{series} as {how}" for series, how in transforms.items())
        self.assumptions.append(f"{name}: levels that trend are differenced: {described}.")
        return {"transforms": transforms}

    def _add_live(self, source: str, found: Sequence[preview.Offered]) -> None:
        """Offer a source's series to the systems, less those that none can use."""
        ended = []
        for each in found:
            frequency = each.frequency or "daily"
            behind = max(other.dates[-1] for other in found) - each.dates[-1]
            stopped = bool(behind > np.timedelta64(DAYS_BEHIND[frequency], "D"))
            if frequency == "quarterly" or (stopped and frequency == "monthly"):
                why = "is quarterly" if frequency == "quarterly" else f"stops on {each.dates[-1]}"
                self._trimmed.add(source)
                self.assumptions.append(f"{source}: {each.name} {why}, so it is in no system.")
                continue
            self._series.append(
                _Series(source, each.name, frequency, stopped, each.dates[0].item())
            )
            if stopped:
                ended.append(f"{each.name} stops on {each.dates[-1]}")
        if ended:
            self.assumptions.append(
                f"{source}: {listed(ended)}. Such a series is a member until then."
            )

    def _systems(self) -> Iterator[tuple[str, dict[str, Any]]]:
        fast = [each for each in self._series if each.frequency != "monthly"]
        slow = [each for each in self._series if each.frequency == "monthly"]
        slow = sorted(slow, key=lambda each: each.name not in _HEADLINE_MACRO)[:MOST_MONTHLY]
        if len(fast) > 1:
            name = fast[0].source if fast[0].source == fast[-1].source != "yahoo" else "markets"
            weekly = any(each.frequency == "weekly" for each in fast)
            yield self._system(name, fast, "weekly" if weekly else "daily")
        if fast and slow:
            live = [each for each in fast if not each.stopped]
            yield self._system("macro_financial", live[:MOST_DAILY_IN_MIXED] + slow, "mixed")
        elif len(slow) > 1:
            yield self._system("macro", slow, "monthly")
        elif len(fast) < 2:
            self.assumptions.append("Connectedness needs two series, so this only ingests for now.")

    def _system(
        self, name: str, members: Sequence[_Series], frequency: str
    ) -> tuple[str, dict[str, Any]]:
        sources = list(dict.fromkeys(each.source for each in members))
        offered = [each for each in self._series if each.source in sources]
        times = Counter(each.name for each in offered)
        names = [f"{s.source}/{s.name}" if times[s.name] > 1 else s.name for s in members]
        system: dict[str, Any] = {"sources": sources}
        if len(members) < len(offered) or self._trimmed.intersection(sources):
            system["series"] = names
        if frequency != "daily":
            system["frequency"] = frequency
        markets = [each.first for each in members if each.first and each.frequency != "monthly"]
        if frequency == "mixed" and markets:  # Before that it would be the macro series alone.
            system["start"] = min(markets).replace(day=1)
        self.assumptions.append(f"System {name}: {frequency}, of {listed(names)}.")
        for file, grouped in self._groups.items():
            if grouped.intersection(names) and "groups" not in system:
                system["groups"] = self._portable(file)
                self.assumptions.append(f"System {name}: its groups are those of {file}.")
        if len(members) > MANY_SERIES:
            table = heading("systems", name, "estimators", "debiased")
            self.assumptions.append(
                f"System {name} is large: `spillwatch check` says how long it will take. To do "
                f"without intervals in a seventh of the time, put `blocks = 0` under {table}."
            )
        return name, system


def _trends(values: Values) -> bool:
    """Whether a series is close to a random walk: its changes are small beside its swings."""
    return len(values) > 2 and bool(np.diff(values).var() < 0.2 * values.var())
