"""The penalised VAR: lasso, ridge and what lies between."""

from monitor.estimators.elastic_net.estimator import ElasticNet

__all__ = ["ElasticNet"]
