import logging
from datetime import UTC, date, datetime, timedelta

import pytest
from pydantic import ValidationError
from sqlalchemy import text

from alerts.delivery.queue import OutboxSender
from alerts.delivery.sending import TEST, send, unusable
from alerts.delivery.settings import NotifySettings
from alerts.log import AlertLog
from storage import alerts, outbox
from storage.alerts import AlertRecord
from storage.database import Database
from storage.errors import StorageError
from tests.support.programs import free_port
from tests.support.receivers import SECRET, hook_url, mailbox, webhook


class Clock:
    now = datetime(2024, 1, 1, tzinfo=UTC)

    def __call__(self):
        return self.now

    def move(self, seconds):
        self.now += timedelta(seconds=seconds)


@pytest.fixture
def database(tmp_path):
    with Database.writer(f"sqlite:///{tmp_path / 'outbox.db'}") as database:
        yield database


@pytest.fixture
def hook():
    with webhook() as server:
        yield server


def say(database, notify, *rules, message="It rose.", resolved=False):
    with database.write() as connection:
        alert_log = AlertLog(connection, notify, Clock.now)
        for rule in rules:
            subject = {"rule": rule, "kind": "shift", "system": "s", "severity": "warning"}
            alert = AlertRecord(**subject, started=date(2020, 3, 2), message=message)
            alert_log.tell(alert)
            if resolved:
                alert_log.resolve(alert, date(2020, 4, 1), "Over.")


def heard(server):
    return [(each["title"].split(": ")[1].split()[0], each["type"]) for each in server.received]


def test_a_receiver_that_was_down_gets_everything_in_order_and_once(database_url, hook):
    port, clock = free_port(), Clock()
    notify = NotifySettings(urls=[hook_url(port), hook.url])
    expected = [("a", "warning"), ("a", "success"), ("b", "warning"), ("b", "success")]
    with Database.writer(database_url) as database:
        say(database, notify, "a", "b", resolved=True)
        sender = OutboxSender(database, notify, clock)
        assert sender.deliver() == (4, 1, 4)
        assert heard(hook) == expected
        for _ in range(6):
            clock.move(600)
            assert sender.deliver().sent == 0
        with database.read() as connection:
            assert alerts.undelivered(connection) == {notify.targets[0].label: 4}
        with webhook(port) as revived:
            clock.move(600)
            assert sender.deliver() == (4, 0, 0)
            assert sender.deliver() == (0, 0, 0)
    assert heard(revived) == heard(hook) == expected


def test_the_wait_doubles_up_to_its_cap(database, hook):
    hook.status, clock = lambda _: 503, Clock()
    notify = NotifySettings(urls=[hook.url], max_retry_seconds=10)
    say(database, notify, "a")
    sender, tried = OutboxSender(database, notify, clock), []
    for second in range(36):
        tried += [second] * sender.deliver().failed
        clock.move(1)
    assert tried == [0, 2, 6, 14, 24, 34]


def test_neither_a_restart_nor_a_clock_set_back_waits_out_the_back_off(database, hook):
    hook.status, clock, notify = lambda _: 503, Clock(), NotifySettings(urls=[hook.url])
    say(database, notify, "a")
    OutboxSender(database, notify, clock).deliver()
    restarted = OutboxSender(database, notify, clock)
    assert [restarted.deliver().failed, restarted.deliver().failed] == [1, 0]
    clock.move(-86_400)
    assert restarted.deliver().failed == 1


def test_a_message_that_is_always_refused_holds_up_only_its_own_alert(database, hook):
    hook.status = lambda payload: 400 if ": bad " in payload["title"] else 200
    notify, clock = NotifySettings(urls=[hook.url]), Clock()
    say(database, notify, "bad", "good", resolved=True)
    sender = OutboxSender(database, notify, clock)
    for _ in range(4):
        report = sender.deliver()
        clock.move(600)
    assert heard(hook) == [("good", "warning"), ("good", "success")]
    assert report.waiting == 2


def test_messages_of_a_removed_target_are_set_aside_until_it_is_back(database, hook, caplog):
    notify = NotifySettings(urls=[hook.url])
    say(database, notify, "a")
    assert OutboxSender(database, NotifySettings(), Clock()).deliver() == (0, 0, 0)
    assert f"1 notification set aside for {notify.targets[0].label}" in caplog.text
    with database.read() as connection:
        assert alerts.undelivered(connection) == {}
    assert OutboxSender(database, notify, Clock()).deliver() == (1, 0, 0)


def test_resolutions_can_be_left_out(database, hook):
    notify = NotifySettings(urls=[hook.url, hook.url], send_resolved=False)
    say(database, notify, "a", resolved=True)
    OutboxSender(database, notify, Clock()).deliver()
    assert heard(hook) == [("a", "warning")]


def test_an_alert_and_its_messages_commit_together_or_not_at_all(database, hook):
    def crash():
        with database.write() as connection:
            subject = {"rule": "a", "kind": "shift", "system": "s", "severity": "warning"}
            alert = AlertRecord(**subject, started=date(2020, 3, 2), message="It rose.")
            AlertLog(connection, NotifySettings(urls=[hook.url]), Clock.now).tell(alert)
            assert outbox.unsent(connection)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        crash()
    with database.read() as connection:
        assert alerts.read_log(connection) == outbox.unsent(connection) == []


def test_a_url_reaches_neither_the_log_nor_the_database(database, hook):
    hook.status, records = lambda _: 401, []
    notify = NotifySettings(urls=[hook.url, hook_url(free_port()), f"nonsense://{SECRET}"])
    handler, root = logging.Handler(), logging.getLogger()
    handler.emit, level = lambda record: records.append(handler.format(record)), root.level
    root.addHandler(handler)
    root.setLevel(1)
    try:
        say(database, notify, "a")
        assert OutboxSender(database, notify, Clock()).deliver().failed == 3
    finally:
        root.setLevel(level)
        root.removeHandler(handler)
    with database.read() as connection:
        stored = str(connection.execute(text("SELECT * FROM outbox")).all())
    for said in ("\n".join(records), stored):
        assert SECRET not in said
        assert all(cause in said for cause in ("status 401", "not be reached", "cannot use"))
    assert SECRET not in repr(notify) + repr(notify.targets)
    assert [line.split("-")[0] for line in unusable(notify)] == ["nonsense"]


def test_a_malformed_url_is_refused_by_its_number():
    with pytest.raises(ValidationError, match="URL 2 is not an Apprise URL") as caught:
        NotifySettings(urls=["json://127.0.0.1", SECRET])
    assert SECRET not in str(caught.value)


def test_a_name_stays_text_in_a_webhook_and_in_html_mail(database, hook):
    names = "<img src=x onerror=alert(1)> **x** =1+1"
    with mailbox() as mail:
        notify = NotifySettings(urls=[hook.url, mail.url, f"{mail.url}&format=html"])
        say(database, notify, "a\r\nBcc: other@example.com", message=names)
        assert OutboxSender(database, notify, Clock()).deliver() == (3, 0, 0)
    assert hook.received[0]["message"] == names
    plain, letter = mail.received
    assert (plain.get_content_type(), plain.get_content().strip()) == ("text/plain", names)
    html = letter.get_body(["html"]).get_content()
    assert "&lt;img" in html
    assert "<img" not in html
    assert "**x**" in html
    assert letter["Bcc"] is None


def test_a_name_stays_text_for_a_receiver_of_markdown(hook):
    [target] = NotifySettings(urls=[f"{hook.url}?format=markdown"]).targets
    assert send(target, TEST._replace(body="**x** <img>")) is None
    assert hook.received[0]["message"] == r"\*\*x\*\* \<img\>"


def test_a_message_that_cannot_be_marked_as_sent_is_not_sent_again_and_again(database, hook):
    notify = NotifySettings(urls=[hook.url])
    say(database, notify, "a")
    sender = OutboxSender(database, notify, Clock())
    with database.write() as connection:
        connection.exec_driver_sql(
            "CREATE TRIGGER no_room BEFORE UPDATE ON outbox BEGIN SELECT RAISE(FAIL, 'full'); END"
        )
    for _ in range(3):
        with pytest.raises(StorageError, match="full"):
            sender.deliver()
    with database.write() as connection:
        connection.exec_driver_sql("DROP TRIGGER no_room")
    assert sender.deliver().waiting == 0
    assert len(hook.received) == 1
