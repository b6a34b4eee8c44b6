"""Yahoo's side of a conversation with yfinance."""

from tests.support.web import Answer


def chart(stamps, zone="America/New_York", instrument="EQUITY"):
    """A reply whose every bar opens at 10, ranges from 9 to 12 and closes at 11."""
    period = {"start": stamps[-1], "end": stamps[-1] + 23_400, "timezone": "", "gmtoffset": 0}
    prices = {"open": 10, "high": 12, "low": 9, "close": 11, "volume": 100}
    meta = {
        "currency": "USD",
        "instrumentType": instrument,
        "exchangeTimezoneName": zone,
        "currentTradingPeriod": {"pre": period, "regular": period, "post": period},
    }
    quote = {name: [price] * len(stamps) for name, price in prices.items()}
    result = {"meta": meta, "timestamp": stamps, "indicators": {"quote": [quote]}}
    return {"chart": {"result": [result], "error": None}}


def yahoo_answers(history):
    """Serve the cookie, the crumb and the time zone, and leave prices to `history(call)`."""

    def answer(call):
        if "period1" in call.query:
            return history(call)
        if "/finance/chart/" in call.path:
            return Answer(chart([0]))
        return Answer("crumb") if call.path.endswith("getcrumb") else Answer(status=404)

    return answer
