"""What runs any estimator: its settings, its data, and the summary of its fits."""
