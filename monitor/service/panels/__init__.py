"""From observations to the rows that estimators read. Begin with `builder.py`."""
