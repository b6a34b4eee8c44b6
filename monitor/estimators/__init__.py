"""Estimators of connectedness behind one protocol. No I/O."""
