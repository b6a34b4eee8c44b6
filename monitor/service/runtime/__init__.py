"""Threads and processes: the daemon, its schedule, its workers and its children."""
