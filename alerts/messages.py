"""What an alert says.

Every sentence is a function of the estimates up to its own date, so it is the same whether it is
written on that day or in a backfill years later.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any
from urllib.parse import quote, urlencode

from alerts.evidence import DominantValue, Evidence, Move, Watched
from alerts.lifecycle import Episode
from alerts.rules import Rule
from monitor.measures import TOTAL, Measure
from monitor.wording import listed, nth_percentile, plural
from storage.alerts import AlertRecord, Signal, StepMessage

PERIODS = {"daily": "trading day", "weekly": "week", "monthly": "month", "mixed": "month"}
"""What messages call one row, by the system's frequency."""
_DIRECTIONS = {1: "up", -1: "down"}
"""The word for each sign of `Signal.direction`, as an alert's facts hold it."""
_NAMED, _MOST_FACTS = 3, 10
"""A message names the three largest contributions, and the alert's facts hold the ten largest. Both
numbers were chosen for brevity."""


@dataclass(frozen=True)
class RuleMessages:
    """Puts the signals of one `rule`, which is configured as `name`, into words.

    A message gives the total, each band, the rule's verdict and the series that contributed most.
    The figures come from `results`, and links start with `dashboard_url`.
    """

    name: str
    rule: Rule
    results: Evidence
    dashboard_url: str = ""

    def alert(self, fired: Signal, cause: Signal) -> AlertRecord:
        """A new alert, which starts at the signal `fired`.

        Its message describes the signal `cause`. That is `fired` itself, unless the breach happened
        on an earlier date and appeared only when the data was revised.
        """
        watched = self.rule.watched()
        alert = AlertRecord(
            rule=self.name,
            kind=self.rule.kind,
            system=self.results.model.system,
            estimator=self.results.model.estimator,
            band=cause.band,
            severity=fired.severity or "warning",
            started=fired.date,
            value=cause.value,
            message="",
            series=watched.series or "" if watched.measure.of == "series" else "",
        )
        alert.message = self._explain(alert, cause)
        return alert

    def add(self, alert: AlertRecord, signal: Signal, cause: Signal) -> bool:
        """Add the step of a later `signal` to an `alert`, and return whether there was one to add.

        The text describes `cause`, as in `alert`. An alert becomes critical only once.
        """
        if signal.severity == "critical" and alert.severity != "critical":
            alert.severity, alert.escalated = "critical", signal.date
            alert.escalation = f"Now critical. {self._explain(alert, cause)}"
        elif cause.step == "further":
            turned = direction_told(alert) * cause.direction < 0
            opening = "Now a shift the other way." if turned else "A further shift."
            alert.updates.append(
                StepMessage(signal.date, f"{opening} {self._explain(alert, cause)}")
            )
        else:
            return False
        return True

    def resolution(self, signal: Signal) -> str:
        """The sentence that says why an alert ends at a `signal`."""
        if signal.void:
            watched = self.rule.watched()
            gone = " or ".join(dict.fromkeys(filter(None, [watched.series, watched.target])))
            return one_line(f"Closed on {signal.date}: {gone} has left the system.")
        if signal.state == "firing":
            return f"Superseded on {signal.date} by a shift in the other direction."
        return one_line(f"Resolved on {signal.date}: {self.rule.all_clear(signal)}.")

    def of_episode(
        self, episode: Episode, cause: Callable[[Signal], Signal] = lambda signal: signal
    ) -> AlertRecord:
        """The complete alert of an `episode`, with every step and its resolution.

        `cause` maps each signal to the one that its text describes; see `alert`.
        """
        alert = self.alert(episode.fired, cause(episode.fired))
        for signal in episode.later:
            self.add(alert, signal, cause(signal))
        if episode.resolved:
            alert.ended, alert.resolution = episode.resolved.date, self.resolution(episode.resolved)
        return alert

    def _explain(self, alert: AlertRecord, signal: Signal) -> str:
        """The text of a step. This also sets the alert's link and facts to those of the step."""
        model, subject = self.results.model, self.rule.subject(signal)
        move = self.rule.move(self.results, signal)
        alert.link = dashboard_link(self.dashboard_url, model.system, model.estimator, signal.date)
        alert.facts = {
            "date": str(signal.date),
            "since": str(move.first),
            "band": signal.band,
            "value": signal.value,
            "direction": _DIRECTIONS.get(signal.direction),
            "statistic": signal.statistic,
            "return_years": signal.return_years,
        }
        if not subject.has_parts:
            named = {"name": subject.measure.name, "unit": subject.measure.unit}
            alert.facts["measure"] = named | _figures(move)
        if subject.measure.is_connectedness:
            return one_line(self._of_connectedness(alert, signal, move))
        movement = _movement(move, PERIODS[model.frequency], subject.measure)
        verdict = self.rule.verdict(self.results, signal)
        return one_line(f"{model.system}: {subject} {movement}. {verdict}")

    def _of_connectedness(self, alert: AlertRecord, signal: Signal, move: Move) -> str:
        """The text of a step for a measure of connectedness. Its figures are added to the facts."""
        results, model, subject = self.results, self.results.model, self.rule.subject(signal)
        moves = {band: results.alongside(band, move) for band in model.all_bands}
        total, rank = moves.pop("all"), results.rank(signal.date)
        ranked = sorted(move.parts.items(), key=lambda part: -part[1] if move.rose else part[1])
        parts = [(name, part) for name, part in ranked if name not in (subject.series, "")]
        due_to = self.rule.dominant_value(results, signal, move)
        alert.facts |= {
            "total": _figures(total) | {"percentile": rank.percentile},
            "bands": {band: _figures(each) for band, each in moves.items()},
            "contributions": dict(parts[:_MOST_FACTS]),
            "due_to": due_to and {"series": due_to.series, "date": str(due_to.dates[0])},
        }
        movement, standing = _movement(total, PERIODS[model.frequency]), ""
        if rank.percentile is not None:
            standing = f", and is at the {nth_percentile(rank.percentile)} of its history"
        bands = [f"{band} {_change(each)}" for band, each in moves.items()]
        to_what = f" to {subject}" if subject.is_total and subject.band != "all" else ""
        largest = ", ".join(f"{name} {part:+.1f}" for name, part in parts[:_NAMED])
        sentences = [
            f"{model.system}: {Watched('all')} {movement}{standing}.",
            len(bands) > 1 and f"By band, {listed(bands, len(bands), last=' and ')}.",
            not subject.is_total and f"{subject.opening} {_change(move)}.",
            self.rule.verdict(results, signal),
            largest and f"Largest contributions{to_what}, in points: {largest}.",
            due_to and _due_to(due_to, Watched(signal.band)),
        ]
        return " ".join(each for each in sentences if each)


def direction_told(alert: AlertRecord) -> int:
    """The direction of an `alert`'s last step: +1 for up, −1 for down, or 0 for neither."""
    signs = {word: sign for sign, word in _DIRECTIONS.items()}
    return signs.get(alert.facts.get("direction") or "", 0)


def _figures(move: Move) -> dict[str, Any]:
    """A move as the facts hold it. For a like-for-like move, `change` leaves out the jumps that
    changes of members caused, as the message does."""
    change = 0.0 if move.first == move.last else sum(move.parts.values())
    return {"value": move.now, "before": move.before, "change": change}


def _change(move: Move, measure: Measure = TOTAL) -> str:
    before, now = measure.written(move.before), measure.written(move.now)
    if move.first == move.last:
        return f"is {now}"
    verb, points = "rose" if move.rose else "fell", abs(sum(move.parts.values()))
    if move.like_for_like:
        return f"{verb} by {points:.1f} points to {now}"
    return f"stayed at {now}" if before == now else f"{verb} from {before} to {now}"


def _movement(move: Move, period: str, measure: Measure = TOTAL) -> str:
    if move.first == move.last:
        return f"{_change(move, measure)} on {move.last}"
    span = f"over {plural(move.periods, period)} ({move.first} to {move.last})"
    changes = listed([f"{each} on {each.date}" for each in move.member_changes], 3)
    beside = "not counting that" if move.like_for_like else "during which"
    return f"{_change(move, measure)} {span}" + (f", {beside} {changes}" if changes else "")


def _due_to(value: DominantValue, watched: Watched) -> str:
    days = " and ".join(map(str, value.dates))
    return (
        f"One value accounts for most of this, and may be a bad print: that of {value.series} on "
        f"{days}, {value.deviations:.0f} standard deviations out. Without it {watched} would "
        f"have moved by {value.move_without:+.1f} points."
    )


def one_line(text: str) -> str:
    """The `text` with a space for each unprintable character.

    This keeps a series' name from starting a new line in a log or a mail header, and from sending
    control codes to a terminal.
    """
    return "".join(character if character.isprintable() else " " for character in text)


def dashboard_link(dashboard_url: str, system: str, estimator: str, day: date | None) -> str:
    """The address under `dashboard_url` that shows a `system` and an `estimator` on a `day`.

    An empty estimator or a day of None is left to the dashboard's default.
    """
    view = {"system": system, "estimator": estimator, "date": day and str(day)}
    query = urlencode({key: value for key, value in view.items() if value}, quote_via=quote)
    return f"{dashboard_url.rstrip('/')}/?{query}"
