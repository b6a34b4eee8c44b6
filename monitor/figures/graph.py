"""A table as a directed graph: its links, and where its nodes go. Only NumPy is needed."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monitor.results.description import Floats

MOST_LINKS = 120
"""More arrows than this hide each other. Like the other limits here, it was chosen by eye."""
CROWDED = 24
"""With more nodes than this they are drawn small, and names are set along the radius."""
USUAL_CUTOFF = {"net": 30, "both": 50}
"""In percent of the strongest link."""
_ROUNDS = 150
"""The steps of the layout by links. The number is fixed, so a layout can be repeated."""
_TURNS = np.pi / 6 * np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6])


class Link(NamedTuple):
    """An arrow between two nodes, which are given by their positions."""

    source: int
    target: int
    strength: float


def strengths(table: Floats, net: bool) -> Floats:
    """(target, source) without own shares; with `net`, only each pair's surplus."""
    return np.maximum(table - table.T, 0) if net else table - np.diag(np.diag(table))


def links_above(strength: Floats, cutoff: float) -> list[Link]:
    """The links whose `strength` is at least `cutoff`, strongest first."""
    targets, sources = np.nonzero((strength >= cutoff) & (strength > 0))
    found = map(Link, sources.tolist(), targets.tolist(), strength[targets, sources].tolist())
    return sorted(found, key=lambda link: -link.strength)


def on_a_circle(names: Sequence[str], groups: Mapping[str, Sequence[str]]) -> Floats:
    """(N, 2), clockwise from the top. Groups sit together, with a gap between them."""
    grouped = {name for members in groups.values() for name in members}
    blocks = [*groups.values(), [name for name in names if name not in grouped]]
    order = [name for block in blocks if block for name in (*block, *[None] * bool(groups))]
    angles = np.array([2 * np.pi * order.index(name) / len(order) for name in names])
    return np.column_stack([np.sin(angles), np.cos(angles)])


def by_links(table: Floats) -> Floats:
    """(N, 2) within the unit circle, with series the closer the more they spill to each other.

    Classical scaling gives the start, so there is no random number. Stress majorisation follows,
    and last, nodes that would touch are pushed apart.
    """
    size, off = len(table), ~np.eye(len(table), dtype=bool)
    ties = table + table.T
    least, most = np.quantile(ties[off], [0, 0.98])
    wanted = (1.2 - np.clip((ties - least) / max(most - least, 1e-12), 0, 1)) * off
    centring = np.eye(size) - 1 / size
    roots, axes = np.linalg.eigh(-centring @ wanted**2 @ centring / 2)
    places = (axes * np.sqrt(np.abs(roots)))[:, :-3:-1]
    places *= np.where(places[np.abs(places).argmax(axis=0), [0, 1]] < 0, -1, 1)
    places += 1e-3 * on_a_circle(list(map(str, range(size))), {})  # No two start on one spot.
    weights = off / np.maximum(wanted, 1e-9) ** 2
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / size)
    for _ in range(_ROUNDS):
        pull = weights * wanted / _distances(places)
        places = inverse @ (pull.sum(axis=1)[:, None] * places - pull @ places)
    for _ in range(_ROUNDS // 5):
        places /= np.linalg.norm(places, axis=1).max()
        push = np.maximum(min(0.45, 1.2 / size**0.5) / _distances(places) - 1, 0) * off / 4
        places += push.sum(axis=1)[:, None] * places - push @ places
    return np.asarray(places / np.linalg.norm(places, axis=1).max())


def curves(places: Floats, links: Sequence[Link], along: Floats, inwards: bool) -> Floats:
    """(links, along, 2) points on curves that bow to one side, so opposite links do not overlap."""
    start, end = (places[[link[:2][side] for link in links], None] for side in (0, 1))
    bend = (0.3 if inwards else 0.5) * (start + end) + 0.09 * (end - start)[..., ::-1] * [1, -1]
    step = along[:, None]
    return np.asarray((1 - step) ** 2 * start + 2 * step * (1 - step) * bend + step**2 * end)


def label_shifts(
    centres: Floats, radii: Floats, halves: Floats, order: Sequence[int]
) -> dict[int, Floats]:
    """Where each name goes, as a shift from its node: outwards, or the nearest way that is free.

    `halves` (N, 2) are half of each name's width and height. In a crowd, one with no room is left
    out.
    """
    boxes = np.hstack([centres - radii[:, None], centres + radii[:, None]])
    shifts = {}
    for at in order:
        angles = np.arctan2(*centres[at, ::-1]) + _TURNS
        ways = np.column_stack([np.cos(angles), np.sin(angles)])
        tried = ways * (radii[at] + halves[at, 1] / 2) + np.clip(2.5 * ways, -1, 1) * halves[at]
        middles = centres[at] + tried
        own = np.hstack([middles - halves[at], middles + halves[at]])[:, None]
        sides = np.minimum(own[..., 2:], boxes[:, 2:]) - np.maximum(own[..., :2], boxes[:, :2])
        covered = np.delete(np.maximum(sides, 0).prod(axis=2), at, axis=1).sum(axis=1)
        if not covered[best := covered.argmin()] or len(centres) <= CROWDED:
            shifts[at], boxes = tried[best], np.vstack([boxes, own[best]])
    return shifts


def around_with_room(places: Floats, order: Sequence[int], most: int) -> list[int]:
    """The nodes whose names have room along the radius, where `most` fit around the circle."""
    chosen: list[int] = []
    for at in order:
        if (np.linalg.norm(places[chosen] - places[at], axis=1) >= 2 * np.pi / most).all():
            chosen.append(at)
    return chosen


def by_importance(nets: Floats, links: Sequence[Link]) -> list[int]:
    """Every node: the ends of the strongest `links` first, and then by the size of their `nets`."""
    ends = [end for link in links for end in link[:2]]
    return list(dict.fromkeys([*ends, *np.argsort(-np.abs(nets), kind="stable").tolist()]))


def _distances(places: Floats) -> Floats:
    across, up = (each[:, None] - each for each in places.T)
    return np.asarray(np.sqrt(across**2 + up**2 + 1e-18))
