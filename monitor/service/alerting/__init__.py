"""Applying alert rules to stored estimates."""
