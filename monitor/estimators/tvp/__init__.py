"""The time-varying-parameter VAR."""

from monitor.estimators.tvp.estimator import TVP

__all__ = ["TVP"]
