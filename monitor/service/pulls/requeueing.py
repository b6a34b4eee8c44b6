"""Queueing again the estimates that a change of companions has outdated."""

from collections.abc import Iterable
from datetime import date
from typing import cast

from sqlalchemy import Connection

from monitor.estimators.core.panel import Frequency
from monitor.service.panels import periods
from storage import models, panels
from storage.companions import Change
from storage.observations import as_dates
from storage.series import ids_by_label


def requeue(connection: Connection, changes: Iterable[Change]) -> None:
    """Drop and queue again each estimate whose window holds one of the `changes`.

    Only the models that ask for the companion in question are affected, superseded ones included.
    """
    if not (changes := [each for each in changes if each.dates]):
        return
    for model in models.asking_for_companions(connection):
        own = set(ids_by_label(connection, model.panel_id).values())
        days = {
            day
            for each in changes
            if each.series_id in own and each.name in model.capabilities.companions
            for day in each.dates
        }
        ends: set[date] = {*periods.ends(as_dates(days), cast(Frequency, model.frequency)).tolist()}
        rows = panels.dates(connection, model.panel_id, min(ends, default=date.max))
        models.invalidate(connection, model.panel_id, [d for d in rows if d in ends], model.id)
