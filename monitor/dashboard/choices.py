"""The choices that several pages share: a system, an estimator, a band, a date, a period."""

from collections.abc import Sequence
from datetime import date, timedelta

from sqlalchemy import Connection

from monitor.dashboard import words
from monitor.dashboard.card import NothingToShow
from monitor.dashboard.model_reader import ALL, Band, DateRange, ModelReader
from monitor.dashboard.view import Control, View
from monitor.wording import plural
from storage.views import status
from storage.views.status import Status, SystemStatus

PERIOD_DAYS = {"3m": 92, "1y": 366, "5y": 1827, "10y": 3653}


def read_status(connection: Connection) -> Status:
    """The state of everything, for a page that needs at least one system."""
    state = status.read(connection)
    if not state.systems:
        raise NothingToShow(
            "No system is configured",
            "Add a [systems.NAME] table to spillwatch.toml and restart the daemon. "
            "Until then, Data health shows what is being collected.",
        )
    return state


def choose_system(view: View, systems: Sequence[SystemStatus]) -> SystemStatus:
    by_name = {each.system.name: each for each in systems}
    return by_name[view.choose("system", "System", {name: name for name in by_name})]


def choose_estimator(connection: Connection, view: View, system: SystemStatus) -> ModelReader:
    by_name = {model.estimator: model for model in system.main_models}
    if not by_name:
        raise no_estimates(system)
    chosen = view.choose("estimator", "Estimator", {name: name for name in by_name})
    return ModelReader(connection, system, by_name[chosen])


def choose_model(connection: Connection, view: View) -> ModelReader:
    return choose_estimator(connection, view, choose_system(view, read_status(connection).systems))


def default_model(connection: Connection, system: SystemStatus) -> ModelReader:
    """A system's first estimator."""
    if not (models := system.main_models):
        raise no_estimates(system)
    return ModelReader(connection, system, models[0])


def choose_band(view: View, reader: ModelReader, label: str = "Band") -> Band:
    bands = {band.name: band for band in (ALL, *reader.bands)}
    labels = {name: band.label for name, band in bands.items()} | {"all": "All bands"}
    return bands[view.choose("band", label, labels)]


def choose_day(view: View, reader: ModelReader) -> date:
    """The date that the reader chose, else the latest."""
    return choose_other_day(view, reader, "date", "Date (empty: latest)") or latest_day(reader)


def choose_other_day(view: View, reader: ModelReader, parameter: str, label: str) -> date | None:
    """The last date with an estimate, up to the one that the reader chose, if any."""
    wanted = view.choose_date(parameter, label)
    day = wanted and reader.newest(wanted)
    if wanted and reader.first and not day:
        start = words.day(reader.first)
        view.warnings[parameter] = f"The estimates of {reader.name} start only on {start}."
    return day


def latest_day(reader: ModelReader) -> date:
    if day := reader.newest():
        return day
    raise no_estimates(reader.system)


def choose_period(view: View, reader: ModelReader, end: date, default: str) -> DateRange:
    """The reader's zoom, else a period up to `end`. Monthly rows start with their whole history."""
    options = {name: name.upper() for name in PERIOD_DAYS} | {"all": "All"}
    zoom_start, zoom_end = view.read_date("from"), view.read_date("to")
    if zoom_start and zoom_end and zoom_start <= zoom_end:
        view.controls.append(Control("buttons", "period", "Period (zoomed)", None, options))
        return DateRange(zoom_start, zoom_end)
    default = "all" if reader.unit == "month" else default
    period = view.choose("period", "Period", options, default, "buttons")
    first = reader.first or end
    start = first if period == "all" else max(first, end - timedelta(PERIOD_DAYS[period]))
    return DateRange(start, end)


def no_estimates(system: SystemStatus) -> NothingToShow:
    record, queued = system.system, sum(each.queued for each in system.models)
    if record.problem:
        return NothingToShow(f"{record.name} cannot be estimated", words.sentence(record.problem))
    if system.lag.stall and not queued:
        return NothingToShow(
            f"{record.name} has stalled",
            words.sentence(system.lag.stall[0].upper() + system.lag.stall[1:]),
        )
    if queued:
        advice = f"{plural(queued, 'estimate')} to go. The newest dates come first."
    elif record.waiting_for:
        advice = f"Waiting for {words.sentence(record.waiting_for)}"
    elif any(each.flagged for each in system.models):
        advice = "Every date so far is flagged. Data health names the causes."
    else:
        advice = "Its data has not been read yet. Data health shows each source."
    return NothingToShow(f"No estimates for {record.name} yet", advice)
