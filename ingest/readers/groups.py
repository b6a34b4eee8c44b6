"""A table that gives each series' group, such as a list of tickers and their sectors."""

from pathlib import Path
from unicodedata import normalize

from ingest.readers.grid import Row
from ingest.readers.lists import read_rows
from ingest.readers.words import key
from ingest.source import SourceError
from monitor.wording import listed

# In order of preference, as `key` spells them.
_SERIES = ("series", "symbol", "ticker", "code", "name")
_GROUPS = ("group", "sector", "gicssector", "industry", "region", "country")
_MOST_BYTES, _MOST_TITLES = 200_000, 5


def read_groups(origin: str, path: Path) -> dict[str, list[str]]:
    """Each group's series, in the file's order. A series with a blank group is in none.

    Labels that differ only in case, accents' encoding or a full stop take their first spelling.
    """
    series, group, rows = _columns(origin, _rows(origin, path))
    found: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for row in rows:
        name, label = row.cell(series), row.cell(group)
        label = spellings.setdefault(normalize("NFKC", label).casefold().rstrip("."), label)
        if name and label and found.setdefault(name, label) != label:
            raise SourceError(
                f"{origin}, line {row.line}: {name} is in both {found[name]} and {label}. Keep one"
            )
    if not found:
        raise SourceError(f"{origin}: it gives no series a group. Write lines such as JPM,Banks")
    groups: dict[str, list[str]] = {}
    for name, label in found.items():
        groups.setdefault(label, []).append(name)
    return groups


def is_groups(origin: str, path: Path) -> bool:
    """Whether a file is headed as one of groups and lists no series twice, as dated rows would."""
    try:
        if path.stat().st_size > _MOST_BYTES:
            return False
        rows = _rows(origin, path)
    except (SourceError, OSError):
        return False
    if not any(_headed(row) for row in rows[:_MOST_TITLES]):
        return False
    series, _, rows = _columns(origin, rows)
    return len({row.cell(series) for row in rows}) == len(rows)


def _rows(origin: str, path: Path) -> list[Row]:
    """A title, a note or a series without a group has a single cell."""
    return [row for row in read_rows(origin, path) if sum(map(bool, row.cells)) > 1]


def _headed(row: Row) -> tuple[int, int] | None:
    """The columns of the series and of the groups, if this row names both."""
    keys = [key(cell) for cell in row.cells]
    series, group = ([keys.index(k) for k in known if k in keys] for known in (_SERIES, _GROUPS))
    return (series[0], group[0]) if series and group else None


def _columns(origin: str, rows: list[Row]) -> tuple[int, int, list[Row]]:
    """The column of the series, that of the groups, and the rows below the header."""
    for at, row in enumerate(rows):
        if found := _headed(row):
            return *found, [each for each in rows[at + 1 :] if each.cells != row.cells]
    used = sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})
    if len(used) > 2:
        raise SourceError(
            f"{origin}: it is not clear which of its columns ({listed(rows[0].cells)}) hold the "
            "series and the groups. Head them `series` and `group`"
        )
    # Unknown headings do no harm: they pass for a series that no system has.
    series_at, group_at = sorted(
        used or [0, 1], key=lambda column: -len({row.cell(column) for row in rows})
    )
    return series_at, group_at, rows
