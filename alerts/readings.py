"""What threshold and dominance rules see in a model's stored estimates."""

import math
from datetime import date
from statistics import NormalDist

from sqlalchemy import Connection

from alerts.rules import Dominance, Rule, Threshold
from storage import estimates
from storage.alerts import Signal
from storage.models import ModelRecord


class RuleError(ValueError):
    """A rule does not fit the data. The message names the setting and the cure."""


def read(
    connection: Connection, rule: Rule, model: ModelRecord, start: date, end: date
) -> list[Signal]:
    if isinstance(rule, Threshold):
        return _levels(connection, rule, model, start, end)
    if isinstance(rule, Dominance):
        return _dominance_scores(connection, rule, model, start, end)
    raise TypeError(f"a {rule.kind} rule cannot be read from the estimates alone")


def _levels(
    connection: Connection, rule: Threshold, model: ModelRecord, start: date, end: date
) -> list[Signal]:
    """The rule's measure on each date that has a result."""
    if rule.series is not None and rule.series not in model.names:
        raise RuleError(
            f"series = {rule.series!r} is not in system {model.system}: use one of "
            + ", ".join(model.names)
        )
    rows = estimates.read_measures(
        connection, model.id, start, end, kinds=[rule.measure], band=rule.band, series=rule.series
    )
    return [Signal(row.date, row.value, rule.band) for row in rows]


def _dominance_scores(
    connection: Connection, rule: Dominance, model: ModelRecord, start: date, end: date
) -> list[Signal]:
    """±√Wald over its critical value, positive where the persistent band is the larger."""
    critical = NormalDist().inv_cdf(1 - rule.significance / 2)
    transitory, persistent = model.bands[0], model.bands[-1]
    rows = estimates.read_measures(connection, model.id, start, end, kinds=["total"])
    total = {(row.date, row.band): row.value for row in rows}
    scores = []
    for day, statistics in estimates.read_statistics(connection, model.id, start, end).items():
        if "dominance_wald" in statistics:
            size = math.sqrt(statistics["dominance_wald"]) / critical
            lead = total[day, persistent] - total[day, transitory]
            scores.append(Signal(day, math.copysign(size, lead), persistent))
    return scores
