"""What was known and said at an earlier time."""
