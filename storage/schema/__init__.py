"""The tables as they stand after the newest migration; docs/schema.md describes them."""

from storage.schema import alerts, data, results
from storage.schema.base import metadata

__all__ = ["alerts", "data", "metadata", "results"]
