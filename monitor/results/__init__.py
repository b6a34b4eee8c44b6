"""The one reader of a model's results, over SQL or over memory."""
