"""What VAR estimators share: least squares, batches, the bootstrap, draws and lag choice."""
