"""Figures through time, with their named events."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
from matplotlib import dates as mdates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from monitor.figures.errors import FigureError
from monitor.figures.kinds import Choice
from monitor.figures.page import (
    DARK,
    LIGHT,
    SOFT,
    TOTAL,
    WIDTH,
    Look,
    Page,
    inches,
    labels,
    look_of,
    page,
    phrase,
)
from monitor.measures import Key
from monitor.results.description import Event, History
from monitor.results.reader import ResultReader
from monitor.wording import spelt_day

Legend = list[tuple[Artist, str]]

_SHARE = "% of forecast variance"
_MEMBERS: dict[str, Any] = {"marker": "^", "color": SOFT, "linestyle": "", "markersize": 4}
_FLOOR = Look(SOFT, (0, (1, 1.5)), "")
_LANES, _EVENT_SIZE = 3, 7.5


def history(results: ResultReader, choice: Choice) -> Page:
    about = results.about
    bands = [choice.band] if choice.band else ["all", *about.spans]
    totals = {band: results.history(Key("total"), band, choice.start, choice.end) for band in bands}
    lines = {about.label(band): (each, look_of(about, band)) for band, each in totals.items()}
    days = totals[bands[0]].dates
    if (floor := results.floor(days, bands[0])) and not np.isnan(floor.value).all():
        lines["Noise floor"] = floor, _FLOOR
    explanation = "The share of the average series’ forecast variance that comes from the others."
    return _lines(results, choice, "Connectedness", explanation, days, {_SHARE: lines})


def within(results: ResultReader, choice: Choice) -> Page:
    about, span = results.about, (choice.start, choice.end)
    lines = {
        about.label(band): (results.history(Key("within"), band, *span), look_of(about, band))
        for band in about.spans
    }
    explanation = "The share of each band’s own variance that comes from the others."
    days = next(iter(lines.values()))[0].dates
    panels = {"% of the band’s variance": lines}
    return _lines(results, choice, "Connectedness within each band", explanation, days, panels)


def series(results: ResultReader, choice: Choice) -> Page:
    band = choice.band or "all"
    net, sent, received = (
        results.history(measure.key(choice.series), band, choice.start, choice.end)
        for measure in map(results.about.measure, ("net", "to", "from"))
    )
    if not net.dates:
        raise FigureError(f"{choice.series} is not a member on any of those dates")
    both = {
        "To the others": (sent, Look(DARK, (0, (4, 1.2)), "")),
        "From the others": (received, Look(LIGHT, "solid", "")),
    }
    title = f"Spillovers of {labels([choice.series], 70)[0]}"
    explanation = f"In {phrase(band)}. Net is to minus from: above zero it transmits."
    panels = {"Net, in points": {"Net": (net, TOTAL)}, _SHARE: both}
    return _lines(results, choice, title, explanation, net.dates, panels)


def stack(results: ResultReader, choice: Choice) -> Page:
    about = results.about
    layers = {b: results.history(Key("total"), b, choice.start, choice.end) for b in about.spans}
    days = next(iter(layers.values())).dates
    looks = {band: look_of(about, band) for band in layers}
    fills: dict[str, dict[str, Any]] = {
        band: {"facecolor": look.colour, "hatch": look.hatch, "edgecolor": "white", "linewidth": 0}
        for band, look in looks.items()
    }
    legend: Legend = [(Patch(**fill), about.label(band)) for band, fill in fills.items()]
    explanation = "The bands add up to the total. The most persistent lies at the bottom."
    figure, [axes] = _frame(
        results, choice, "Connectedness by band", explanation, days, legend, [_SHARE]
    )
    below = np.zeros(len(days))
    for band in reversed(layers):
        above = below + layers[band].value
        if len(days) > 1:
            axes.fill_between(_numbers(days), below, above, **fills[band])
        else:
            axes.bar(_numbers(days), above - below, bottom=below, **fills[band])
        below = above
    axes.set_ylim(bottom=0)
    return figure


def _lines(
    results: ResultReader,
    choice: Choice,
    title: str,
    explanation: str,
    days: list[date],
    panels: Mapping[str, Mapping[str, tuple[History, Look]]],
) -> Page:
    """`panels` holds, by the label of each one's axis, its lines by name. Lines with intervals
    get a panel each, since overlapping shades cannot be told apart in grey."""

    def style(look: Look) -> dict[str, Any]:
        width = (0.8 if len(days) > 1500 else 1.1) * (1.4 if look is TOTAL else 1)
        dot = {"marker": "o"} if len(days) == 1 else {}
        return {"color": look.colour, "linestyle": look.dashes, "linewidth": width, **dot}

    lines = {name: line for panel in panels.values() for name, line in panel.items()}
    legend: Legend = [(Line2D([], [], **style(look)), name) for name, (_, look) in lines.items()]
    if any(not np.isnan(each.lower).all() for each, _ in lines.values()):
        legend.append((Patch(color=SOFT, alpha=0.22, linewidth=0), "95% interval"))
    rows: list[tuple[str, dict[str, tuple[History, Look]]]] = []
    for unit, panel in panels.items():
        own = {name: line for name, line in panel.items() if line[1] is not _FLOOR}
        apart = any(not np.isnan(each.lower).all() for each, _ in own.values())
        parts = [{name: line} for name, line in own.items()] if apart else [own]
        parts[0] |= {name: line for name, line in panel.items() if name not in own}
        rows += [(unit, part) for part in parts]
    figure, all_axes = _frame(
        results, choice, title, explanation, days, legend, [u for u, _ in rows]
    )
    for axes, (unit, panel) in zip(all_axes, rows, strict=True):
        if len(rows) > len(panels):
            name, backing = (
                labels(list(panel), 50)[0],
                {"facecolor": "white", "lw": 0, "alpha": 0.8, "pad": 1},
            )
            axes.annotate(
                name,
                (0, 1),
                (5, -3),
                "axes fraction",
                "offset points",
                va="top",
                size=8,
                bbox=backing,
            )
        for each, look in panel.values():
            across = _numbers(each.dates)
            axes.fill_between(across, each.lower, each.upper, color=look.colour, alpha=0.14, lw=0)
            axes.plot(across, each.value, **style(look))
        if "Net" in panel:
            axes.axhline(0, color=SOFT, linewidth=0.6)
        elif len(rows) > len(panels):
            alike = (line for other, part in rows if other == unit for line, _ in part.values())
            highest = max(np.nanmax(np.fmax(each.value, each.upper)) for each in alike)
            axes.set_ylim(0, 1.12 * highest or 1)
        else:
            axes.set_ylim(bottom=0)
    return figure


def _frame(
    results: ResultReader,
    choice: Choice,
    title: str,
    explanation: str,
    days: list[date],
    legend: Legend,
    units: Sequence[str],
) -> tuple[Page, list[Axes]]:
    about, first, last = results.about, days[0], days[-1]
    events = sorted(
        (each for each in about.events if each[0] <= last and (each[2] or each[0]) >= first),
        key=lambda each: each[:2],
    )
    if changes := [each.date for each in results.member_changes(first, last)]:
        legend = [*legend, (Line2D([], [], **_MEMBERS), "Members changed")]
    width = (choice.size[0] if choice.size else WIDTH) - 1.3
    places = [max((each[0] - first).days, 0) / max((last - first).days, 1) for each in events]
    names, key = labels([name for _, name, _ in events], 32), ""
    if None in (lanes := _lanes(places, names, width)):
        key = "; ".join(
            f"{at} {name} ({spelt_day(each[0])})"
            for at, (name, each) in enumerate(zip(names, events, strict=True), start=1)
        )
        names = [str(at + 1) for at in range(len(events))]
        lanes = _lanes(places, names, width)
    size = WIDTH, max(3.8, 0.6 + 1.55 * len(units))
    note = key and f"Events: {key}."
    figure = page(
        about, title, (first, last), explanation, size, fixed=choice.size, legend=legend, note=note
    )
    all_axes = list(figure.subplots(len(units), 1, sharex=True, squeeze=False)[:, 0])
    for axes, unit in zip(all_axes, units, strict=True):
        axes.set_ylabel(unit, size=8)
        axes.grid(axis="y")
        _mark(axes, events)
    spare = timedelta(0 if (last - first).days > 6 else 3)
    axes.set_xlim(*_numbers([first - spare, last + spare]))
    axes.xaxis.set_major_locator(locator := mdates.AutoDateLocator(minticks=4, maxticks=10))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    heights = np.full(len(changes), 0.015)
    axes.plot(
        _numbers(changes), heights, transform=axes.get_xaxis_transform(), zorder=5, **_MEMBERS
    )
    for place, name, lane in zip(places, names, lanes, strict=True):
        if lane is not None:
            all_axes[0].annotate(
                name,
                (place, 1),
                (0, 3 + 10 * lane),
                xycoords="axes fraction",
                textcoords="offset points",
                ha="left" if place * width + inches(name, _EVENT_SIZE) < width else "right",
                size=_EVENT_SIZE,
                color=SOFT,
                bbox={"facecolor": "white", "linewidth": 0, "pad": 0.3},
                zorder=6,
            )
            leader = {
                "arrowstyle": "-",
                "linewidth": 0.6,
                "color": SOFT,
                "shrinkA": 0,
                "shrinkB": 0,
            }
            all_axes[0].annotate(
                "", (place, 1), (0, 2 + 10 * lane), "axes fraction", "offset points", leader
            )
    return figure, all_axes


def _mark(axes: Axes, events: Sequence[Event]) -> None:
    for start, _, end in events:
        left, right = _numbers([start, end or start])
        axes.axvline(left, color=SOFT, linewidth=0.6, zorder=3)
        if end:
            axes.axvspan(left, right, color=SOFT, alpha=0.12, linewidth=0, zorder=3)


def _lanes(places: Sequence[float], names: Sequence[str], width: float) -> list[int | None]:
    """The row above the axes in which each name has room, if there is one."""
    ends: list[float] = [-np.inf] * _LANES
    lanes: list[int | None] = []
    for place, name in zip(places, names, strict=True):
        length = inches(name, _EVENT_SIZE)
        left = place * width - length * (place * width + length >= width)
        lanes.append(lane := next((at for at, end in enumerate(ends) if end < left), None))
        if lane is not None:
            ends[lane] = left + length + 0.06
    return lanes


def _numbers(days: Sequence[date]) -> Any:
    return mdates.date2num(np.array(days, "datetime64[D]"))  # type: ignore[no-untyped-call]
