"""Receivers that refuse, dawdle or keep incidents."""

import time
from datetime import UTC, date, datetime

import pytest
from apprise.plugins import opsgenie, pagerduty

from alerts.delivery.queue import OutboxSender
from alerts.delivery.settings import NotifySettings
from alerts.log import AlertLog
from alerts.prometheus import metrics
from storage.alerts import AlertRecord
from storage.database import Database
from tests.support.receivers import mailbox, webhook

NOW = datetime(2024, 1, 1, tzinfo=UTC)


@pytest.fixture
def deliver(project):
    """Tell of an alert for each rule, and then try so often, each time as a new process would."""

    def deliver(url, rules="a", tries=10, resolved=False, **settings):
        notify = NotifySettings(urls=[url], **settings)
        with Database.writer(project.configure().database) as database:
            with database.write() as connection:
                alert_log = AlertLog(connection, notify, NOW)
                for rule in rules:
                    subject = {"rule": rule, "kind": "shift", "system": "s", "severity": "warning"}
                    alert = AlertRecord(**subject, started=date(2020, 3, 2), message="It rose.")
                    alert_log.tell(alert)
                    if resolved:
                        alert_log.resolve(alert, date(2020, 4, 1), "Over.")
            return [OutboxSender(database, notify, lambda: NOW).deliver() for _ in range(tries)][-1]

    return deliver


@pytest.mark.parametrize("field", ["to", "cc", "bcc"])
def test_a_refused_recipient_costs_the_others_nothing(deliver, project, field):
    with mailbox() as mail:
        mail.replies["gone@example.com"] = 550
        others = "desk@example.com," * (field == "to")
        assert deliver(f"{mail.url}&{field}={others}gone@example.com", "ab").waiting == 0
    assert mail.recipients == ["desk@example.com"] * 2
    assert mail.refusals == ["gone@example.com"] * 10
    assert "given up: 2 to mailto-" in (said := project.run("status").stdout)
    assert "refused a recipient with code 550" in said
    with Database.reader(project.database) as database, database.read() as connection:
        [family] = [each for each in metrics.stored(connection) if "abandoned" in each.name]
    assert family.samples[0].value == 2


def test_a_recipient_that_is_put_off_gets_everything_later(deliver):
    with mailbox() as mail:
        mail.replies["full@example.com"] = 452
        url = f"{mail.url}&cc=full@example.com"
        assert deliver(url, "abcde").waiting == 5
        assert mail.recipients == ["desk@example.com"] * 5
        mail.replies.clear()
        assert deliver(url, "").waiting == 0
    assert mail.recipients[5:] == ["full@example.com"] * 5


def test_a_receiver_that_takes_five_seconds_gets_one_copy(deliver):
    with webhook() as hook:
        hook.status = lambda _: time.sleep(5) or 200
        assert deliver(hook.url).waiting == 0
    assert len(hook.attempts) == 1


def test_a_receiver_that_never_answers_gets_three_at_most(deliver, project):
    with webhook() as hook, mailbox() as mail:
        hook.status, mail.delay = lambda _: time.sleep(2) or 200, 2
        assert deliver(hook.url, timeout_seconds=0.5).waiting == 0
        assert deliver(mail.url, timeout_seconds=0.5).waiting == 0
    assert (len(hook.attempts), len(mail.received)) == (3, 3)
    assert len({each["key"] for each in hook.attempts}) == 1
    assert all("may have" in each["cause"] for each in project.status()["abandoned"].values())


@pytest.mark.parametrize(("status", "waiting"), [(404, 0), (429, 1), (503, 1)])
def test_only_a_lasting_refusal_is_given_up(deliver, status, waiting):
    with webhook() as hook:
        hook.status = lambda _: status
        assert deliver(hook.url).waiting == waiting
    assert len(hook.attempts) == (10 if waiting else 5)


def test_pagerduty_resolves_the_incident_that_it_opened(deliver, monkeypatch):
    with webhook() as hook:
        monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, "us", f"http://127.0.0.1:{hook.port}/")
        deliver("pagerduty://routing@key", "ab", resolved=True)
    assert [each["event_action"] for each in hook.received] == ["trigger", "resolve"] * 2
    first, second, third, fourth = (each["dedup_key"] for each in hook.received)
    assert first == second != third == fourth


def test_opsgenie_closes_by_alias(deliver, monkeypatch):
    with webhook() as hook:
        hook.reply = b'{"requestId": "1"}'
        monkeypatch.setitem(opsgenie.OPSGENIE_API_LOOKUP, "us", f"http://127.0.0.1:{hook.port}/v2")
        assert deliver("opsgenie://key", resolved=True).waiting == 0
    assert hook.paths == ["/v2", f"/v2/{hook.received[0]['alias']}/close?identifierType=alias"]
