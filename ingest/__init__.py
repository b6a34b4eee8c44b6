"""Outside data to tidy observations: sources, file readers, volatility measures, calendars."""
