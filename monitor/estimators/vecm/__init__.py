"""The error-correction model."""

from monitor.estimators.vecm.estimator import VECM

__all__ = ["VECM"]
