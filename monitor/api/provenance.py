"""What `load` knows of a frame beyond its numbers. It travels in `attrs`, as plain JSON."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.groups import groups_among

if TYPE_CHECKING:
    from monitor.service.config.settings import System
    from monitor.service.panels.candidates import Candidate
    from monitor.service.panels.periods import Dates

KEY = "spillwatch"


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
