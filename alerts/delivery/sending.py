"""Handing one message to one target, through Apprise, without a trace of its URL."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from alerts.delivery.settings import NotifySettings, Target
from storage.outbox import Message

if TYPE_CHECKING:
    from apprise import Apprise

_DEADLINE_SECONDS = 30
_TYPES = {
    "warning": "warning",
    "critical": "failure",
    "resolved": "success",
    "info": "info",
    "test": "info",
}
# These write URLs, headers and the receiver's reply into their log records.
_INDISCREET = ("apprise", "urllib3", "oauthlib", "requests_oauthlib")
_UNUSABLE = "Apprise cannot use this URL: check the service's name and the parts that it needs"

TEST = Message("test", "Test from spillwatch", "Alerts will arrive here. Nothing is wrong.")


def send(target: Target, message: Message) -> str | None:
    """None if the target took the message, and otherwise why not, in our own words."""
    service = _service(target)
    if service is None:
        return _UNUSABLE
    _add_fields(service, message)
    # Declared as text, a name is escaped for whichever markup the service speaks.
    result = service.notify(
        message.body,
        message.title,
        notify_type=_TYPES[message.tone],
        body_format="text",
        timeout=_DEADLINE_SECONDS,
        log_level=logging.WARNING,
    )
    return None if result else _cause(entry.message for entry in result.logs())


def unusable(notify: NotifySettings) -> list[str]:
    """A sentence on each URL that Apprise refuses. Nothing is sent."""
    return [f"{each.label}: {_UNUSABLE}" for each in notify.targets if _service(each) is None]


def _service(target: Target) -> Apprise | None:
    for name in _INDISCREET:
        logger = logging.getLogger(name)
        logger.propagate = False
        if not logger.handlers:
            logger.addHandler(logging.NullHandler())

    from apprise import Apprise, AppriseAsset

    asset = AppriseAsset(async_mode=False)
    asset.app_id = asset.app_desc = "spillwatch"
    service = Apprise(asset=asset)
    return service if service.add(target.url.get_secret_value()) else None


def _add_fields(service: Apprise, message: Message) -> None:
    """A webhook's JSON gets them beside the text. A field that its URL sets keeps that value."""
    from apprise.plugins.custom_json import NotifyJSON

    for each in service:
        if isinstance(each, NotifyJSON):
            each.payload_extras = {**message.fields, **each.payload_extras}


def _cause(lines: Iterable[str]) -> str:
    """Nothing of Apprise's text is passed on but a status code, since it may quote the URL."""
    text = " ".join(lines)
    if status := re.search(r"error=([1-5]\d\d)\b", text):
        return f"the receiver answered with status {status[1]}"
    if re.search("connection|socket|timed out|timeout", text, re.IGNORECASE):
        return "the receiver could not be reached, or did not answer in time"
    return "the service did not accept the message"
