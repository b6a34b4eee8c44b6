"""Fetching a source's data, and storing or previewing it."""
