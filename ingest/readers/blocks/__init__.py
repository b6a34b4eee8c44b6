"""Cutting a grid into blocks, and naming each block's columns."""
