"""What a FRED code says about its series, without asking FRED."""

import re
from dataclasses import dataclass
from typing import get_args

from ingest.frequency import Frequency
from ingest.guessing.transforms import is_rate
from ingest.source import SourceError, Transform

_CODES: dict[Frequency, str] = {
    "daily": r"DGS\d+(?:MO)?|DFII\d+|DTB\d\w*|DFF|DPRIME|D[AB]AA|[AB]AA10Y|[AB]AAFF"
    r"|T\d+Y(?:\d+[YM]|IE|IFR|FF)"
    r"|SOFR\w*|EFFR|OBFR|IORB|TEDRATE|DEX[A-Z]{4}|DTWEX\w+|DCOIL\w+|DHHNGSP|BAML\w+|[A-Z]{3,5}CLS"
    r"|SP500|DJIA|NASDAQ\w+|NIKKEI225|USEPUINDXD|RRPONTSYD|CB(?:BTC|ETH)USD",
    "weekly": r"A?NFCI\w*|STLFSI\d?|ICSA|IC4WSA|CCSA|WALCL|WRESBAL|WTREGEN|WEI|WGS\d\w+|WM[12]NS|FF"
    r"|MORTGAGE\d+US|GASREGW|TOTCI|TOTBKCR|WCOIL\w+",
    "monthly": r"INDPRO|IP[A-Z]+|PAYEMS|MANEMP|UNRATE|U6RATE|CIVPART|CPI\w+|PCEPI\w*|PCE|PPI\w+"
    r"|FEDFUNDS|HOUST|PERMIT|RPI|RSAFS|RRSFS|M[12]SL|GS\d+|TB\dMS|[AB]AA|TCU|UMCSENT|CFNAI\w*"
    r"|BUSLOANS|CSUSHPI\w+|KCFSI|DGORDER|JTSJOL|PSAVERT|MCOIL\w+|EX[A-Z]{4}|\w+MISMEI|\w+M\d{3}[NS]",
    "quarterly": r"GDP\w*|GNP\w*|GPDI\w*|PCECC96|GFDE\w+|DRTS\w+|M[12]V|OPHNFB|MSPUS|\w+Q\d{3}\w+",
}


@dataclass(frozen=True)
class FredSeries:
    """A series of FRED's, with the transform that suits it."""

    code: str
    frequency: Frequency | None
    """None if the code is not one of the well-known."""
    transform: Transform


def fred_series(text: str) -> FredSeries:
    """From DGS10, or from MYCODE:daily."""
    code, _, given = text.partition(":")
    frequencies: tuple[Frequency, ...] = get_args(Frequency)
    if given and given not in frequencies:
        raise SourceError(f"{text}: after the colon, write {' or '.join(frequencies)}")
    name = code.upper()
    known = (f for f in frequencies if (f == given if given else re.fullmatch(_CODES[f], name)))
    spread = re.match(
        r"BAML|SOFR|EFFR|OBFR|IORB|DFII|WGS|MORTGAGE|DPRIME|A?NFCI|CFNAI|WEI$|FF$", name
    )
    transform: Transform = "diff" if spread or is_rate(name) else "growth"
    return FredSeries(code, next(known, None), "log" if name.endswith("CLS") else transform)
