"""Configuration, panel building, the update cycle and the daemon."""
