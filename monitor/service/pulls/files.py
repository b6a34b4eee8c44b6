"""From files to a panel with no configuration, guessing as `init` does."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ingest.guessing.sources import describe
from ingest.registry import SOURCES
from ingest.source import Source, SourceError
from monitor.estimators.core.panel import Panel
from monitor.service.config.parsing import located, parse
from monitor.service.config.settings import System
from monitor.service.panels.gaps import describe_gaps
from monitor.service.plan import align, choose, natural_frequency
from monitor.service.pulls import preview
from monitor.wording import listed

Say = Callable[[str], None]


def guessed_sources(
    files: Sequence[str], given: dict[str, Any], say: Say, *, differenced: bool = True
) -> dict[str, Source]:
    """What the files look like, as far as the settings that are `given` leave it open.

    Levels that trend are `differenced`, unless they were declared to be levels.
    """
    with located(""):
        guesses = describe(files, **given)
    sources = {}
    for guess in guesses:
        settings = guess.settings
        if "holds" not in given:
            say(f"Taking {guess.name} to hold {settings['holds']}; --holds says otherwise")
        for sentence in guess.assumptions:
            say(sentence)
        if guess.transforms and differenced and "holds" not in given:
            settings = settings | {"transforms": guess.transforms}
            say(f"In {guess.name}, {guess.on_transforms}; --transform none keeps them.")
        elif guess.transforms and differenced:
            ways = " or ".join(f"--transform {how}" for how in sorted({*guess.transforms.values()}))
            say(f"Warning: these levels trend, and {ways} suits them: {listed(guess.transforms)}.")
        sources[guess.name] = parse(SOURCES["file"], settings, "")
    return sources


def whole_panel(sources: dict[str, Source], system: System, say: Say) -> tuple[System, Panel]:
    """The complete rows, and the system with the frequency that they turn out to have."""
    available = []
    for name, source in sources.items():
        series, batch = preview.pull(name, source, Path())
        if batch.errors:
            raise SourceError("; ".join(batch.errors))
        available += series
    chosen = {name: available[at] for name, at in choose(system, available).items()}
    if "frequency" not in system.model_fields_set:
        system = system.model_copy(update={"frequency": natural_frequency(chosen.values())})
    panel, gaps = preview.panel_of(system, align(system, sources, chosen), chosen.values())
    if gaps:
        say(f"Incomplete rows: {describe_gaps(gaps)}")
    return system, panel
