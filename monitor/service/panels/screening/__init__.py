"""Keeping implausible values out of a panel. docs/screening.md gives the rules in words."""
