"""The VAR with DCC-GARCH errors."""

from monitor.estimators.dcc.estimator import DCC

__all__ = ["DCC"]
