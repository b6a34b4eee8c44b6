"""Sending one message to one target through Apprise, without revealing the target's URL."""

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
"""One message with all its recipients may take this many times the target's timeout. The number was
chosen to leave room for several recipients."""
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
    """Send a test `message` to a `target`. Return None on success, or else the cause of failure."""
    failure = attempt(target, message, "spillwatch-test", set())
    return failure.cause if failure else None


def attempt(target: Target, message: Message, key: str, reached: set[str]) -> Failure | None:
    """Try once to send a `message` to a `target`. Return None on success, or else the failure.

    `key` is the same for all messages about one alert. `reached` holds the hashes of the recipients
    that already have the message. They are skipped, and each recipient that takes it is added.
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
    """A sentence for each URL in `notify` that Apprise cannot use. Nothing is sent."""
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
    # Apprise's default is 4 seconds. Both timeouts are set, as mail uses only the one to connect.
    for option, wait in (("rto", "socket_read_timeout"), ("cto", "socket_connect_timeout")):
        if not re.search(rf"[?&]{option}=", url):
            setattr(service, wait, target.timeout)
    set_incident_key(service, url, key, resolved=message.tone == "resolved")
    if isinstance(service, NotifyJSON):  # A field that its URL sets keeps that value.
        fields = {**message.fields, "key": key} if message.fields else {}
        service.payload_extras = fields | service.payload_extras
    if isinstance(service, NotifyEmail):  # Send each recipient a copy, which can fail alone.
        if service.cc:
            service.headers.setdefault("Cc", ", ".join(sorted(service.cc)))
        others = (service.cc | service.bcc) - {address for _, address in service.targets}
        service.targets += [(service.names.get(each), each) for each in sorted(others)]
        service.cc, service.bcc = set(), set()


def _track(service: Any, target: Target, reached: set[str]) -> None:
    """Make a service record its deliveries in `reached`. Apprise's own record of which recipients
    have a message lasts for only one call."""

    def mark(recipient: Any, per_message: bool) -> str:
        slot = f"{target.url.get_secret_value()} {service._slot(recipient, per_message)}"
        return hashlib.pbkdf2_hmac("sha256", slot.encode(), b"spillwatch", 10_000).hex()[:16]

    service.is_delivered = lambda key, per_message=False: mark(key, per_message) in reached
    service.mark_delivered = lambda key, per_message=False: reached.add(mark(key, per_message))
