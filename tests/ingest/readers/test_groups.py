import pandas as pd
import pytest

from ingest.readers.groups import is_groups, read_groups
from ingest.source import SourceError

GROUPS = {"Banks": ["JPM", "NA"], "Énergie": ["XOM"]}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("series,group\nJPM,Banks\nXOM,Énergie\nNA,Banks\n", "utf-8"),
        ("Ticker;Sector\r\nJPM;Banks\r\nXOM;Énergie\r\nNA;Banks", "cp1252"),
        ("Sectors\n\nSector\tSymbol\nBanks\tJPM\nÉnergie\t XOM \nBanks\tNA\n\tGE\n", "utf-16"),
        ("JPM,Banks\nXOM,Énergie\nNA,Banks\nJPM,Banks\n", "utf-8-sig"),
        ("series,group\nJPM,Banks\nXOM,Énergie\nNA,BANKS.\nXOM,E\u0301nergie\n", "utf-8"),
        ("Banks,JPM\nÉnergie,XOM\nBanks,NA\n", "utf-8"),
        ("Symbol,Name,GICS Sector\nJPM,J,Banks\nXOM,X,Énergie\nNA,N,Banks\nGE,G,\n", "utf-8"),
    ],
)
def test_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "x.csv").write_bytes(text.encode(encoding))
    assert read_groups("x.csv", tmp_path / "x.csv") == GROUPS


def test_a_workbook(tmp_path):
    frame = pd.DataFrame({"series": ["JPM", "XOM", "NA"], "group": ["Banks", "Énergie", "Banks"]})
    frame.to_excel(tmp_path / "x.xlsx", index=False)
    assert read_groups("x.xlsx", tmp_path / "x.xlsx") == GROUPS


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("series,group\nJPM,Banks\nJPM,Oil\n", "line 3: JPM is in both Banks and Oil"),
        ("a,b,c\nJPM,J,Banks\n", "Head them `series` and `group`"),
        ("series,group\n", "gives no series a group"),
        (None, "cannot be read"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, complaint):
    if text:
        (tmp_path / "x.csv").write_text(text)
    with pytest.raises(SourceError, match=f"x.csv.*{complaint}"):
        read_groups("x.csv", tmp_path / "x.csv")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Sectors\n\nTicker;Sector\nJPM;Banks\nXOM;Energy\n", True),
        ("date,JPM\n2020-01-02,1\n2020-01-03,2\n", False),
        ("date,ticker,sector,close\n2020-01-02,JPM,Banks,1\n2020-01-03,JPM,Banks,2\n", False),
        ("", False),
    ],
)
def test_groups_are_told_from_data(tmp_path, text, expected):
    (tmp_path / "x.csv").write_text(text)
    assert is_groups("x.csv", tmp_path / "x.csv") is expected
