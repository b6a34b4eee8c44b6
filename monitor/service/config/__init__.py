"""The configuration file: its settings, reading it, and writing a first one."""
