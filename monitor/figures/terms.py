"""What the measures and the bands are called and what they mean, on screen and in print."""

from typing import NamedTuple

from monitor.figures import palette
from monitor.measures import Measure
from monitor.results.description import About
from monitor.wording import capitalised

SHARE = "% of forecast variance"
DEFINITIONS = {
    "total": "The share of the average series’ forecast variance that comes from the others.",
    "to": "What its shocks add to the others’ forecast variance, summed; it can pass 100.",
    "from": "The share of its own forecast variance that comes from the others.",
    "net": "To minus from: above zero it transmits, below zero it receives.",
    "pair": "The share of the target’s forecast variance that comes from shocks to the source.",
    "within": "The share of a band’s own variance that comes from the others.",
    "group": "The share of the target group’s average forecast variance due to the source group.",
    "pci": "The pairwise index is how tightly two series are tied, from 0 to 100.",
    "floor": "What the same estimator reports on unrelated series, where the truth is zero.",
    "score": "The recent move over its calibrated threshold: above 1 is a significant shift.",
}


class Band(NamedTuple):
    """A band, or the sum of all bands, with its words and its colour."""

    name: str
    label: str
    colour: str
    span: str
    """Such as "up to 5 days"."""
    movement: str = "moves"
    """What the span measures: half a cycle is a move. Empty if the band is not one of frequency."""

    @property
    def definition(self) -> str:
        """A sentence on what its total is."""
        if self.name == "all":
            return DEFINITIONS["total"]
        if not self.movement:
            return f"The part of the total that is due to the others on {self.span}."
        return f"The part of the total that is due to {self.movement} lasting {self.span}."

    @property
    def phrase(self) -> str:
        """Its name within a sentence."""
        return "all bands" if self.name == "all" else f"the {self.name} band"

    @property
    def heading(self) -> str:
        """Its label with its span."""
        return self.label if self.name == "all" else f"{self.label} ({self.span})"


ALL = Band("all", "Total", palette.INK, "any length of time")


def bands_of(about: About) -> list[Band]:
    """A model's bands from the most transitory to the most persistent, without ALL."""
    movement = "cycles" if about.settings["spec"]["band_unit"] == "cycle" else "moves"
    movement = movement if about.capabilities.has_responses else ""
    return [
        Band(name, capitalised(name), palette.of_band(at, len(about.spans)), span, movement)
        for at, (name, span) in enumerate(about.spans.items())
    ]


def bands_by_name(about: About) -> dict[str, Band]:
    """ALL and then each of a model's bands."""
    return {band.name: band for band in (ALL, *bands_of(about))}


def unit_sentence(measure: Measure) -> str:
    """Such as "In percent.", or nothing for a `measure` that is a pure number."""
    return f"In {'percent' if measure.unit == '%' else measure.unit}." if measure.unit else ""
