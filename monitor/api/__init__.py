"""The Python API: everything that takes and returns pandas objects."""
