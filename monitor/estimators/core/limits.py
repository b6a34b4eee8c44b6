"""The sizes past which a model is refused.

They turn a mistyped setting into an error before it exhausts the memory. Each was chosen to lie
well above real use, and none was tuned.
"""

SERIES = 1_500
"""The most columns in one system: three times the S&P 500."""
BANDS = 50
"""The most frequency bands. The default is two."""
LAGS = 500
"""The most lags of a VAR. The default is one or two."""
DRAWS = 100_000
"""The most draws behind one date's interval."""
ROWS = 1_000_000
"""The most rows in a window that must be full before the first estimate."""
GROWING_ROWS = 2_000_000_000
"""The most rows in a window that grows with the data, where a huge value asks for all rows. The
database stores the number in 32 bits."""
_COEFFICIENTS = 8_000
"""The most coefficients in one equation."""
_CELLS = 50_000_000
"""The most numbers in a date's tables, or in its draws' measures. That many doubles take 400 MB."""


def too_large(columns: int, lags: int, bands: int, draws: int) -> str | None:
    """A sentence on why these sizes are too large together, or None if they are not.

    `columns`, `lags`, `bands` and `draws` may each be within its own limit while a product is not.
    """
    if columns > SERIES:
        return f"{columns:,} series are over the limit of {SERIES:,} in one system: split it"
    for size, limit, product in (
        (columns * lags, _COEFFICIENTS, "series × lags"),
        (columns**2 * (bands + 1), _CELLS, "series² × (bands + 1)"),
        (3 * columns * (bands + 1) * draws, _CELLS, "3 × series × (bands + 1) × draws"),
    ):
        if size > limit:
            return f"{product} is {size:,}, over the limit of {limit:,}: lower one of them"
    return None
