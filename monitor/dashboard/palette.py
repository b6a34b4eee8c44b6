"""Colours. A band has the same one on every page, in light and dark.

They follow Okabe and Ito's set for colour-blind readers. `<ink>` and `<paper>` stand for the
theme's text and card colours, which the browser fills in; no escaped name can hold them.
"""

INK = "<ink>"
PAPER = "<paper>"
TRANSITORY = "222,140,0"
PERSISTENT = "30,125,205"
BETWEEN = ("0,158,115", "204,121,167", "86,180,233", "170,160,40")
ALERT = "214,52,71"
CALM = "170,180,194"
DOUBT = "150,110,200"
MEMBERS = "0,158,115"
OTHERS = ("0,158,115", "204,121,167", "150,110,70", "86,180,233")
"""For lines that are not bands, such as estimators and regimes."""


def rgba(colour: str, opacity: float = 1) -> str:
    return f"rgba({colour},{opacity:g})"


def css(colour: str) -> str:
    return "var(--ink)" if colour == INK else f"rgb({colour})"


def of_band(position: int, bands: int) -> str:
    if position == bands - 1:
        return PERSISTENT
    return TRANSITORY if position == 0 else BETWEEN[(position - 1) % len(BETWEEN)]


def other(position: int) -> str:
    return OTHERS[position % len(OTHERS)]
