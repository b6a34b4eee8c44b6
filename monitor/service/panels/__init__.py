"""From observations to model-ready rows."""
