"""Responses to band tables to measures. Arrays only."""
