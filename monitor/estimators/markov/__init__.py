"""The Markov-switching VAR."""

from monitor.estimators.markov.estimator import Markov

__all__ = ["Markov"]
