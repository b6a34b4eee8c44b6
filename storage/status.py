"""The state of everything at one moment, for `status`, the metrics and the dashboard."""

from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection

from storage import estimates, models, observations, panels, sources, systems
from storage.models import ModelRecord
from storage.series import SeriesRecord
from storage.sources import SourceRecord
from storage.systems import SystemRecord


@dataclass(frozen=True)
class SourceStatus:
    source: SourceRecord
    series: list[SeriesRecord]

    @property
    def newest_data(self) -> date | None:
        return max((each.last_date for each in self.series), default=None)


@dataclass(frozen=True)
class ModelStatus:
    model: ModelRecord
    newest_estimate: date | None
    estimated: int
    """Dates done, the flagged ones included."""
    queued: int
    flagged: dict[str, int]


@dataclass(frozen=True)
class SystemStatus:
    system: SystemRecord
    series: list[SeriesRecord]
    newest_row: date | None
    """The last date on which the panel is complete."""
    dropped_dates: int
    carried_values: int
    models: list[ModelStatus]

    @property
    def newest_data(self) -> date | None:
        return max((each.last_date for each in self.series), default=None)


@dataclass(frozen=True)
class Status:
    sources: list[SourceStatus]
    systems: list[SystemStatus]


def read(connection: Connection) -> Status:
    series = observations.list_series(connection)
    return Status(
        [
            SourceStatus(source, [each for each in series if each.source == source.name])
            for source in sources.active(connection)
        ],
        [_system(connection, system, series) for system in systems.read(connection)],
    )


def _system(
    connection: Connection, system: SystemRecord, series: list[SeriesRecord]
) -> SystemStatus:
    records = models.active(connection, system.name)
    if not records:
        return SystemStatus(system, [], None, 0, 0, [])
    panel_id = records[0].panel_id
    members = panels.series_ids(connection, panel_id)
    return SystemStatus(
        system,
        [each for each in series if each.id in members],
        next(iter(panels.dates_before(connection, panel_id, date.max, 1)), None),
        *panels.count_gaps(connection, panel_id),
        [_model(connection, record) for record in records],
    )


def _model(connection: Connection, model: ModelRecord) -> ModelStatus:
    by_flag = estimates.count_by_flag(connection, model.id)
    return ModelStatus(
        model,
        estimates.newest(connection, model.id),
        sum(by_flag.values()),
        models.count_due(connection, model.id),
        {flag: count for flag, count in by_flag.items() if flag is not None},
    )
