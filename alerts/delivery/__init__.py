"""Sending queued messages to the configured receivers."""
