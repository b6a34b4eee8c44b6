"""The quantile VAR."""

from monitor.estimators.quantile.estimator import Quantile

__all__ = ["Quantile"]
