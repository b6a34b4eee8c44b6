"""Figures fit to print, from stored results or from those in memory."""
