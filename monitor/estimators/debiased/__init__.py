"""The kernel VAR with its estimation noise taken out."""

from monitor.estimators.debiased.estimator import Debiased

__all__ = ["Debiased"]
