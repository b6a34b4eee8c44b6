"""The dashboard's process: how it is started, and its web server."""
