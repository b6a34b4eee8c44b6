"""Evidence as they were, or would have been, at an earlier time."""
