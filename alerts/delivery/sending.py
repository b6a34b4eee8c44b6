"""Handing one message to one target, through Apprise, without a trace of its URL."""

from __future__ import annotations

import hashlib
import re
from typing import TYPE_CHECKING, Any

from alerts.delivery import outcome
from alerts.delivery.incidents import set_incident_key
from alerts.delivery.outcome import Failure
from alerts.delivery.settings import NotifySettings, Target
from storage.outbox import Message

if TYPE_CHECKING:
    from apprise import Apprise

_TIMEOUTS_PER_MESSAGE = 10
"""In time-outs: how long one message may take with all its recipients."""
_TYPES = {
    "warning": "warning",
    "critical": "failure",
    "resolved": "success",
    "info": "info",
    "test": "info",
}
_UNUSABLE = "Apprise cannot use this URL: check the service's name and the parts that it needs"

TEST = Message("test", "Test from spillwatch", "Alerts will arrive here. Nothing is wrong.")


def send(target: Target, message: Message) -> str | None:
    """None if the target took the message, and otherwise why not, in our own words."""
    failure = attempt(target, message, "spillwatch-test", set())
    return failure.cause if failure else None


def attempt(target: Target, message: Message, key: str, reached: set[str]) -> Failure | None:
    """Send to the recipients that are not in `reached`, and add those that take it.

    `key` is the same for all messages about one alert.
    """
    if (apprise := _service(target)) is None:
        return Failure("down", _UNUSABLE)
    for service in apprise:
        _prepare(service, target, message, key)
        _track(service, target, reached)
    with outcome.captured_failures() as failures:
        # Declared as text, a name is escaped for whichever markup the service speaks.
        result = apprise.notify(
            message.body,
            message.title,
            notify_type=_TYPES[message.tone],
            body_format="text",
            timeout=_TIMEOUTS_PER_MESSAGE * target.timeout,
        )
    if result:
        return None
    return outcome.UNANSWERED if result.timeout_count else outcome.overall_failure(failures)


def unusable(notify: NotifySettings) -> list[str]:
    """A sentence on each URL that Apprise refuses. Nothing is sent."""
    return [f"{each.label}: {_UNUSABLE}" for each in notify.targets if _service(each) is None]


def _service(target: Target) -> Apprise | None:
    outcome.silence_libraries()
    from apprise import Apprise, AppriseAsset

    asset = AppriseAsset(async_mode=False)
    asset.app_id = asset.app_desc = "spillwatch"
    service = Apprise(asset=asset)
    return service if service.add(target.url.get_secret_value()) else None


def _prepare(service: Any, target: Target, message: Message, key: str) -> None:
    from apprise.plugins.custom_json import NotifyJSON
    from apprise.plugins.email import NotifyEmail

    url = target.url.get_secret_value()
    # Apprise would wait 4 s. A mail's one time-out is that for connecting.
    for option, wait in (("rto", "socket_read_timeout"), ("cto", "socket_connect_timeout")):
        if not re.search(rf"[?&]{option}=", url):
            setattr(service, wait, target.timeout)
    set_incident_key(service, url, key, resolved=message.tone == "resolved")
    if isinstance(service, NotifyJSON):  # A field that its URL sets keeps that value.
        fields = {**message.fields, "key": key} if message.fields else {}
        service.payload_extras = fields | service.payload_extras
    if isinstance(service, NotifyEmail):  # With a copy for each, one's refusal is no other's.
        if service.cc:
            service.headers.setdefault("Cc", ", ".join(sorted(service.cc)))
        others = (service.cc | service.bcc) - {address for _, address in service.targets}
        service.targets += [(service.names.get(each), each) for each in sorted(others)]
        service.cc, service.bcc = set(), set()


def _track(service: Any, target: Target, reached: set[str]) -> None:
    """Apprise's services ask these two about each recipient, and it remembers within one call."""

    def mark(recipient: Any, per_message: bool) -> str:
        slot = f"{target.url.get_secret_value()} {service._slot(recipient, per_message)}"
        return hashlib.pbkdf2_hmac("sha256", slot.encode(), b"spillwatch", 10_000).hex()[:16]

    service.is_delivered = lambda key, per_message=False: mark(key, per_message) in reached
    service.mark_delivered = lambda key, per_message=False: reached.add(mark(key, per_message))
