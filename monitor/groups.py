"""Named groups of series. Every package may import this module."""

from collections.abc import Iterable, Mapping, Sequence


def groups_among(groups: Mapping[str, Sequence[str]], names: Iterable[str]) -> dict[str, list[str]]:
    """The `groups` with only the series `names` in them, less any group that is then empty."""
    present = set(names)
    found = {group: [name for name in of if name in present] for group, of in groups.items()}
    return {group: series for group, series in found.items() if series}
