"""The TVP-VAR with forgetting factors."""

from monitor.estimators.kalman.estimator import Kalman

__all__ = ["Kalman"]
