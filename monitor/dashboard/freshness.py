"""What a reader should know before trusting a figure: its age, its flags and its noise."""

from collections.abc import Iterator, Sequence
from datetime import date

from monitor.dashboard import words
from monitor.dashboard.card import Card, Cell, Remark, part
from monitor.dashboard.view import View
from monitor.figures.terms import Band
from monitor.results.description import USUAL_SPAN
from monitor.results.sql import SqlReader
from monitor.wording import listed, plural
from storage import systems
from storage.views.status import OVERDUE_DAYS, SourceStatus, Status


def is_stale(view: View, source: SourceStatus) -> bool:
    """Whether a `source`'s newest data is overdue by the clock."""
    if view.replay or source.newest_data is None:
        return False
    return (view.now.date() - source.newest_data).days > source.overdue_days


def badge(view: View, state: Status, reader: SqlReader, newest: date) -> Cell:
    """The age of the newest estimate. It may lag as far as its slowest source or its own rows."""
    lag = state.of(reader.model.system).lag
    if lag.stall:
        return Cell("Stalled", tone="bad")
    if view.replay:
        return Cell("Replay", tone="muted")
    age = (view.now.date() - newest).days
    own = OVERDUE_DAYS.get(reader.model.frequency, OVERDUE_DAYS["monthly"])
    allowances = [each.overdue_days for each in _sources(state, reader)]
    if age > max(allowances + [own] * (reader.about.unit != "day"), default=own):
        return Cell(f"{plural(age, 'day')} old", tone="warn")
    if (behind := lag.periods) > 1:
        return Cell(f"{plural(behind, reader.about.unit)} behind its data", tone="warn")
    return Cell("Up to date", tone="good")


def remarks(
    view: View, state: Status, reader: SqlReader, day: date, is_latest: bool
) -> list[Remark]:
    """What a reader should know before trusting the figures of `day`."""
    system = state.of(reader.model.system)
    health = (view.link(page="health"), "Data health")
    found = _last_flag(view, reader, day, date.max if is_latest else day)
    queued = next(each.queued for each in system.models if each.model.id == reader.model.id)
    # One or two dates are just the daemon at work on a new row.
    if queued > 2:
        text = f"History is still filling in ({queued:,} dates to go), so percentiles may move."
        found.append(Remark("muted", text, *health))
    if (noise := reader.auxiliary("floor")) and noise.newest(day) != day:
        text = "This date has no noise floor to read its figures against."
        found.append(Remark("warn", text, *health))
    first = reader.earliest_within(day, USUAL_SPAN[reader.about.unit])
    if first and (changes := reader.member_changes(first, day)):
        said = listed([f"{each} on {words.day(each.date)}" for each in changes], 3)
        found.append(Remark("muted", f"{said}. The changes shown leave that step out.", *health))
    if not is_latest:
        return found
    if system.system.problem:
        found.append(Remark("bad", words.sentence(system.system.problem)))
    found += [
        Remark("bad", f"Source {each.source.name}: {words.sentence(each.source.error)}", *health)
        for each in _sources(state, reader)
        if each.source.error
    ]
    # A system always waits for its next row. That is news only if some series is already ahead.
    if system.system.waiting_for and system.newest_data != system.newest_row:
        found.append(Remark("muted", f"Waiting for {words.sentence(system.system.waiting_for)}"))
    return found


def caveats(
    view: View, reader: SqlReader, days: Sequence[date], band: Band, more: Sequence[Remark] = ()
) -> Iterator[Card]:
    """A card of remarks for a page that shows some `days` in detail; none if all is well."""
    found = [remark for day in days for remark in _last_flag(view, reader, day, day)]
    lag = systems.read_lags(reader.connection).get(reader.model.system)
    if stall := lag and lag.stall:
        found.insert(0, Remark("bad", f"{reader.model.system} has stalled: {stall}"))
    if reader.auxiliary("floor"):
        text = "At mixed frequency, noise alone makes monthly series look like receivers."
        link = view.link(page="macro", estimator=reader.model.estimator)
        found.append(Remark("muted", text, link, "See the noise floor"))
    else:
        found += _noise(reader, days[-1], band)
    if found := [*found, *more]:
        yield Card("caveats", body=part("remarks", found), framed=False)


def not_kept(day: date) -> str:
    """A sentence on a `day` whose pairs are not stored."""
    return (
        f"The pairs of {words.day(day)} are not stored, as the system is large: "
        f"“spillwatch export pairs --from {day} --to {day}” works them out."
    )


def _noise(reader: SqlReader, day: date, band: Band) -> list[Remark]:
    """The noise floor of a date, for a page of pairs or of `to` and `from`."""
    if (floor := reader.floor_on(day).get(band.name)) is None:
        return []
    pair = floor / (len(reader.members_on(day)) - 1)
    text = (
        f"Noise floor: on unrelated series, {reader.model.estimator} would show a total of "
        f"{words.number(floor)}% in {band.phrase}, as much to and from the average series, and "
        f"{words.number(pair, 2)} for a pair."
    )
    return [Remark("muted", text)]


def _last_flag(view: View, reader: SqlReader, start: date, end: date) -> list[Remark]:
    health = (view.link(page="health"), "Data health")
    return [
        Remark("warn", f"{words.day(day)} is flagged: {words.sentence(detail or flag)}", *health)
        for day, flag, detail in reader.flags(start, end)[-1:]
    ]


def _sources(state: Status, reader: SqlReader) -> list[SourceStatus]:
    return [each for each in state.sources if each.source.name in reader.about.sources]
