"""Tests for a change in connectedness, and the calibration of shift scores. No I/O."""
