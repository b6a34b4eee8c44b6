"""`status`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.options import DEFAULT_CONFIG, ConfigFile, reader
from monitor.wording import listed

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from storage.series import SeriesRecord
    from storage.views.status import ModelStatus, SourceStatus, SystemStatus

Document = dict[str, Any]


def status(
    config: ConfigFile = DEFAULT_CONFIG,
    as_json: Annotated[bool, typer.Option("--json", help="For programs.")] = False,
) -> None:
    """The newest data and estimates, what each system is waiting for, and the firing alerts."""
    from monitor.service.config.parsing import digest_of
    from storage import alerts, configuration, outbox
    from storage.views.status import read

    with reader(config) as database, database.read() as connection:
        state = read(connection)
        loaded = configuration.read(connection)
        columns = ("rule", "kind", "system", "estimator", "band", "severity", "started", "value")
        document = {
            "sources": {each.source.name: _source(connection, each) for each in state.sources},
            "systems": {each.system.name: _system(connection, each) for each in state.systems},
            "rules": {
                rule.name: {"kind": rule.kind, "state": rule.state, "problem": rule.problem}
                for rule in alerts.active_rules(connection)
            },
            "firing": [
                {column: getattr(alert, column) for column in (*columns, "link", "sent")}
                | {"told": alert.latest.date, "message": alert.latest.message}
                for alert in alerts.firing(connection)
            ],
            "undelivered": alerts.undelivered(connection),
            "abandoned": outbox.given_up(connection),
            "configuration": {
                "loaded": loaded and loaded.loaded_at,
                "changed": loaded is not None and loaded.digest != digest_of(config),
            },
        }
    if as_json:
        print(json.dumps(document, indent=2, default=lambda moment: moment.isoformat()))
    else:
        print("\n".join(_lines(document)))


def _source(connection: Connection, each: SourceStatus) -> Document:
    from storage.sources import dropped_by_reason

    return {
        "kind": each.source.kind,
        "series": len(each.series),
        "newest_data": each.newest_data,
        "last_success": each.source.succeeded_at,
        "error": each.source.error,
        "dropped_rows": dropped_by_reason(connection, each.source.name),
        "stopped": _stopped(each.series),
    }


def _system(connection: Connection, each: SystemStatus) -> Document:
    return {
        "frequency": each.system.frequency,
        "series": each.models[0].model.names if each.models else [],
        "members": each.members,
        "not_members": each.roll.others if each.roll else {},
        "stalled": each.lag.stall,
        "periods_behind": each.lag.periods,
        "unjudged": each.unjudged,
        "newest_data": each.newest_data,
        "newest_row": each.newest_row,
        "waiting_for": each.system.waiting_for,
        "problem": each.system.problem,
        **each.gaps._asdict(),
        "screened_values": each.screened,
        "stopped": _stopped(each.series),
        "estimators": {one.model.estimator: _estimator(connection, one) for one in each.models},
    }


def _estimator(connection: Connection, each: ModelStatus) -> Document:
    from storage import floors
    from storage.estimates import read_flags, read_measures

    day, model = each.newest_estimate, each.model
    rows = read_measures(connection, model.id, day, day, kinds=["total"]) if day else []
    totals = {row.band: row.value for row in rows}
    flags = read_flags(connection, model.id) if each.flagged else []
    floor = floors.on(connection, model.id, day) if day else {}
    return {
        "kind": model.kind,
        "newest_estimate": day,
        "total": {band: totals[band] for band in ("all", *model.bands) if band in totals},
        "noise_floor": floor,
        "excess": {band: totals[band] - floor[band] for band in floor if model.tau is not None},
        "estimated": each.estimated,
        "queued": each.queued,
        "flagged": each.flagged,
        "newest_flag": f"{flags[-1][0]}: {flags[-1][2]}" if flags else None,
    }


def _stopped(series: list[SeriesRecord]) -> Document:
    from storage.series import by_label

    return {name: each.last_date for name, each in by_label(series).items() if each.stopped_on}


def _lines(document: Document) -> Iterator[str]:
    for name, source in document["sources"].items():
        reach = f" to {source['newest_data']}" if source["series"] else ""
        yield f"Source {name} ({source['kind']}): {source['series']} series{reach}"
        yield from _details(
            failing=source["error"],
            stopped=_joined(source["stopped"], "{} after {}"),
            rows_left_out=_joined(source["dropped_rows"], "{1:,} {0}"),
        )
    for name, system in document["systems"].items():
        reach = f", complete to {system['newest_row']}" if system["newest_row"] else ""
        size = len(system["series"])
        among = f"{len(system['members'])} of {size}" if system["not_members"] else size
        yield f"\nSystem {name} ({system['frequency']}): {among} series{reach}"
        for label, estimator in system["estimators"].items():
            totals = _joined(estimator["total"], "{} {:.1f}%")
            newest = estimator["newest_estimate"] or "no estimate yet"
            yield f"  {label}: {newest}  {totals}".rstrip()
            yield from _details(
                4,
                noise_floor=_joined(estimator["noise_floor"], "{} {:.1f}%"),
                excess=_joined(estimator["excess"], "{} {:+.1f}"),
                dates_queued=estimator["queued"],
                flagged=_joined(estimator["flagged"], "{1:,} {0}"),
                newest_flag=estimator["newest_flag"],
            )
        yield from _details(
            stalled=system["stalled"],
            problem=system["problem"],
            not_members=listed(map("{0[0]} ({0[1]})".format, system["not_members"].items()), 20),
            waiting_for=system["waiting_for"],
            stopped=_joined(system["stopped"], "{} after {}"),
            values_screened_out=system["screened_values"],
            dates_dropped=system["dropped_dates"],
            values_carried=system["carried_values"],
            values_filled=system["filled_values"],
        )
    for name, rule in document["rules"].items():
        if rule["problem"]:
            yield f"\nRule {name}: {rule['problem']}"
    unjudged = {name: s["unjudged"] for name, s in document["systems"].items() if s["unjudged"]}
    if unjudged:
        yield f"\nNot being judged: {_joined(unjudged, '{} ({})')}"
    if document["firing"]:
        yield "\nFiring:"
    elif not unjudged:
        yield "\nNo alert is firing."
    elif len(unjudged) < len(document["systems"]):
        yield "Nothing is firing in the other systems."
    for alert in document["firing"]:
        yield "  {rule} ({severity}, since {started}): {message}".format(**alert)
    yield from _details(
        0, notifications_not_yet_delivered=_joined(document["undelivered"], "{1} to {0}")
    )
    for target, lost in document["abandoned"].items():
        yield (
            f"notifications given up: {lost['messages']} to {target}, the last on "
            f"{lost['last']:%Y-%m-%d}, as {lost['cause']}"
        )
    if document["configuration"]["changed"]:
        yield (
            "\nThe configuration file has changed since it was loaded, at "
            f"{document['configuration']['loaded']:%Y-%m-%d %H:%M} UTC. "
            "Send the daemon SIGHUP, or run `spillwatch update`."
        )


def _details(indent: int = 2, **facts: object) -> Iterator[str]:
    return (f"{' ' * indent}{key.replace('_', ' ')}: {fact}" for key, fact in facts.items() if fact)


def _joined(items: Document, layout: str) -> str:
    return ", ".join(layout.format(*item) for item in items.items())
