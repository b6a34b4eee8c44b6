"""The stored model and date that someone means, or in plain words why there is none."""

from sqlalchemy import Connection

from monitor.wording import suggest
from storage import alerts, models, systems
from storage.models import ModelRecord


class NotStored(LookupError):
    """What was asked for is not there."""


class SystemNotReady(NotStored):
    """The name is right, but the system has nothing to show."""


def chosen_models(
    connection: Connection, system: str | None, flag: str = "system"
) -> list[ModelRecord]:
    """There is at least one. A system need not be named if it is the only one."""
    known = {each.name: each for each in systems.read(connection)}
    if system is None and len(known) != 1:
        raise NotStored(
            f"choose one with {flag}: {', '.join(known)}" if known else "no system is stored"
        )
    system = next(iter(known)) if system is None else system
    if system not in known:
        raise NotStored(f"unknown system {system!r}{suggest(system, known)}")
    if not (records := models.active(connection, system)):
        cause = known[system].problem or f"it is waiting for {known[system].waiting_for}"
        raise SystemNotReady(f"system {system} has no results: {cause}")
    return records


def chosen_model(connection: Connection, system: str | None, estimator: str | None) -> ModelRecord:
    """The system's first, unless an estimator is named."""
    by_name = {each.estimator: each for each in chosen_models(connection, system)}
    if estimator is not None and estimator not in by_name:
        raise NotStored(f"unknown estimator {estimator!r}{suggest(estimator, by_name)}")
    return by_name[next(iter(by_name)) if estimator is None else estimator]


def check_logged(connection: Connection, system: str | None, estimator: str | None) -> None:
    """A misspelt name must not pass for a quiet history."""
    logged = [*models.active(connection), *alerts.read_log(connection)]
    for key, name in (("system", system), ("estimator", estimator)):
        names = sorted({getattr(each, key) for each in logged} - {None, ""})
        if name is not None and name not in names:
            raise NotStored(f"unknown {key} {name!r}{suggest(name, names)}")
