"""The sizes past which a model is refused. Each lies well above real use."""

SERIES = 1_500
BANDS = 50
LAGS = 500
DRAWS = 100_000
ROWS = 1_000_000
"""Of a window that must be full before the first estimate."""
GROWING_ROWS = 2_000_000_000
"""Of a window that grows with the data, where a huge value asks for all rows. The database stores
the number in 32 bits."""
_COEFFICIENTS = 8_000
"""In one equation."""
_CELLS = 50_000_000
"""Of a date's tables, or of its draws' measures: 400 MB."""


def too_large(columns: int, lags: int, bands: int, draws: int) -> str | None:
    """Settings that are each within their limit may be too much together."""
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
