"""Rules, the life of an alert, Prometheus metrics and delivery."""
