from datetime import UTC, datetime

from monitor.service.config.settings import load
from monitor.service.cycle import opened
from monitor.service.runtime import schedule
from tests.support.programs import eventually
from tests.support.web import Answer, serving
from tests.support.yahoo import chart, yahoo_answers

SOURCE = """
[sources.yahoo]
kind = "yahoo"
tickers = {}
base_url = "{}"
requests_per_second = 1000
"""


def test_a_delisted_ticker_is_tried_again_alone(project, monkeypatch):
    def history(call):
        asked.append(
            (
                call.path.rpartition("/")[2],
                datetime.fromtimestamp(int(call.query["period1"]), UTC).year,
            )
        )
        return Answer(status=404) if "GONE" in call.path else Answer(chart([1704292200]))

    asked = []
    monkeypatch.setattr(schedule, "RETRY_SECONDS", [0])
    with serving() as web:
        web.answer = yahoo_answers(history)
        project.configure(SOURCE.format(["JPM"], web.url)).run("update")
        project.configure(SOURCE.format(["JPM", "GONE"], web.url)).run("update", code=1)
        asked.clear()
        with opened(load(project.config)) as cycle:
            poller = schedule.Poller("yahoo", False, cycle.intake, cycle.intake.store)
            poller.start()
            eventually(lambda: poller.tick() or len(asked) > 4)
            poller.close()
            eventually(lambda: not poller.pulling)
    assert asked[:4] == [("JPM", 2023), *[("GONE", 1999)] * 3]
