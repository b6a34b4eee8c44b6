"""The kinds of source, by the name that a configuration gives as `kind`."""

from ingest.source import Source
from ingest.sources.file import FileSource

SOURCES: dict[str, type[Source]] = {
    "file": FileSource,
}
