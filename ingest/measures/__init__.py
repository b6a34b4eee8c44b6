"""Daily measures of variation from prices. Arrays only."""
