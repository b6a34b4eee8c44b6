"""Transitory and persistent connectedness, estimated without looking ahead."""
