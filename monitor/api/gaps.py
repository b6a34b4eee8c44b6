"""A frame with gaps, made into rows by the rules that the daemon uses."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np

from monitor.api import provenance
from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Panel
from monitor.estimators.protocol import EstimationError
from monitor.service.config.editions import NEWEST, defaults
from monitor.service.panels.membership import Requirement
from monitor.service.panels.rows import Candidate, Membership, Missing, RowRules, build, panel_from
from storage.panels import Gap


def to_rows(
    holed: Panel,
    model: Model,
    membership: Membership,
    missing: Missing | None,
    loaded: Mapping[str, Any],
) -> tuple[Panel, list[Gap]]:
    """The rows and members that a system would have, and the values that rows lacked."""
    frequency = model.spec.frequency
    missing = missing or defaults(NEWEST, frequency).get("missing", "drop")
    for key, value, kind in (("membership", membership, Membership), ("missing", missing, Missing)):
        if value not in get_args(kind):
            raise EstimationError(f"{key} = {value!r} is unknown: use {', '.join(get_args(kind))}")
    if membership == "open" and not model.causal:
        raise EstimationError(
            "a two-sided estimator needs later rows of every member: keep it fixed"
        )

    blocks = np.hsplit(holed.values.copy(), np.cumsum(holed.widths)[:-1])
    for block in blocks:
        block[~np.isfinite(block).all(axis=1)] = np.nan
    begun = [np.isnan(block[:, 0]).argmin() for block in blocks]
    start = max(begun) if membership == "fixed" else 0
    candidates = [
        Candidate(
            name, block[start:], np.where(np.isnan(block[start:, 0]), "missing", "").astype(object)
        )
        for name, block in zip(holed.names, blocks, strict=True)
    ]
    candidates = [provenance.restored(each, holed.dates[start:], loaded) for each in candidates]
    requirement = Requirement(model.min_rows, model.reach)
    carry = loaded.get("max_carry", RowRules.max_carry)
    rules = RowRules(membership, missing, requirement, frequency == "daily", carry, model.spec.seed)
    built = build(rules, holed.dates[start:], candidates)
    return panel_from(built.rows, holed.names, holed.widths, membership), built.gaps
