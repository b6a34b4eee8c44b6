"""What `load` knows of a frame beyond its numbers. It travels in `attrs`, and suits JSON."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from monitor.capabilities import COMPANIONS
from monitor.estimators.protocol import EstimationError
from monitor.groups import groups_among
from monitor.service.panels.companions import with_companions

if TYPE_CHECKING:
    from monitor.estimators.core.model import Model
    from monitor.estimators.core.panel import Panel
    from monitor.service.config.settings import System
    from monitor.service.panels.candidates import Candidate
    from monitor.service.panels.periods import Dates, Values

KEY = "spillwatch"


class LoadedCompanions(list[str]):
    """The names of the companions that the files had, with their values in `by_series`.

    pandas copies `attrs` at every operation and writes them into a Parquet file, and the values
    are larger than the frame. So copies share them, and JSON sees only the list of names.
    """

    def __init__(self, by_series: Mapping[str, tuple[Dates, Mapping[str, Values]]]) -> None:
        super().__init__(c for c in COMPANIONS if any(c in own for _, own in by_series.values()))
        self.by_series = by_series

    def __deepcopy__(self, memo: object) -> Self:
        return self


def of(system: System, dates: Dates, candidates: Sequence[Candidate]) -> dict[str, Any]:
    """What `estimate` needs, beside their values, to make the daemon's rows of candidates."""
    series = {
        each.name: {
            "is_volatility": each.is_volatility,
            "is_change": each.is_change,
            "settled_to": str(each.settled_to) if each.settled_to < dates[-1].item() else None,
            "suspect": dates[each.reasons == "suspect"].astype(str).tolist(),
        }
        for each in candidates
        if len(dates)
    }
    rules = system.model_dump(include={"frequency", "membership", "missing", "max_carry"})
    return rules | {"series": series}


def read(frame: object) -> Mapping[str, Any]:
    """Empty for a frame that did not come from `load`."""
    found: Mapping[str, Any] = getattr(frame, "attrs", {}).get(KEY, {})
    return found


def groups_setting(loaded: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """The `groups` of a file among those loaded, as a setting, if any of these series is in one."""
    groups = groups_among(loaded.get("groups", {}), names)
    return {"groups": groups} if groups else {}


def with_loaded_companions(panel: Panel, model: Model, loaded: Mapping[str, Any]) -> Panel:
    """A panel with the companions that a model asks for, as the daemon's window would have them.

    Raises EstimationError if the frame had them and has lost them.
    """
    known, wanted = loaded.get("companions", ()), model.capabilities.companions
    if not (found := [name for name in wanted if name in known]):
        return panel
    if not isinstance(known, LoadedCompanions):
        raise EstimationError(
            f"estimator {model.estimator.kind} needs each value's {found[0]}, which a frame loses "
            "when it is saved to a file: call `load` again"
        )
    series = [known.by_series.get(name, (panel.dates, {})) for name in panel.names]
    return with_companions(panel, model.spec.frequency, series, found)


def restored(candidate: Candidate, dates: Dates, loaded: Mapping[str, Any]) -> Candidate:
    """A column of a frame as a candidate, with what `load` knew of it, if it came from there."""
    if (known := loaded.get("series", {}).get(candidate.name)) is None:
        return candidate
    suspect = np.isin(dates, np.array(known["suspect"], "datetime64[D]")) & (
        candidate.reasons != ""
    )
    return replace(
        candidate,
        reasons=np.where(suspect, "suspect", candidate.reasons),
        is_volatility=known["is_volatility"],
        is_change=known["is_change"],
        settled_to=date.fromisoformat(known["settled_to"] or str(date.max)),
    )
