"""Colours. A band has the same one on every page, in light and dark.

They follow Okabe and Ito's set for colour-blind readers. `<ink>` and `<paper>` stand for the
theme's text and card colours, which the browser fills in; no escaped name can hold them.
"""

INK, PAPER = "<ink>", "<paper>"
TRANSITORY, PERSISTENT = "222,140,0", "30,125,205"
GREEN, PINK, SKY = "0,158,115", "204,121,167", "86,180,233"
BROWN, OLIVE = "150,110,70", "170,160,40"
ALERT, CALM, FLAGGED = "214,52,71", "170,180,194", "150,110,200"


def rgba(colour: str, opacity: float = 1) -> str:
    """A `colour` with an `opacity`, as Plotly takes it."""
    return f"rgba({colour},{opacity:g})"


def css(colour: str) -> str:
    """A `colour` as a style sheet takes it."""
    return "var(--ink)" if colour == INK else f"rgb({colour})"


def of_band(position: int, bands: int) -> str:
    """The colour of the band at this `position` among so many `bands`."""
    if position == bands - 1:
        return PERSISTENT
    return TRANSITORY if position == 0 else (GREEN, PINK, SKY, OLIVE)[(position - 1) % 4]


def other(position: int) -> str:
    """The colour of the line at this `position` among those that are not bands."""
    return (GREEN, PINK, BROWN, SKY, OLIVE)[position % 5]
