"""One file per kind of source, each with its settings."""
