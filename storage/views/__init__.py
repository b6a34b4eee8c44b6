"""Stored data as readers want it: the status, the pages' queries, and spreadsheets."""
