"""Transitory and persistent connectedness, estimated without looking ahead.

The names below are imported on first use, so that importing a subpackage costs nothing extra.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from monitor.api.drivers import drivers as drivers
    from monitor.api.fullsample import Table as Table
    from monitor.api.fullsample import joint_spillovers as joint_spillovers
    from monitor.api.fullsample import table as table
    from monitor.api.history import Result as Result
    from monitor.api.history import estimate as estimate
    from monitor.api.tuning import tune as tune
    from monitor.capabilities import Capabilities as Capabilities
    from monitor.estimators.checks import check_estimator as check_estimator
    from monitor.estimators.dcc import DCC as DCC
    from monitor.estimators.debiased import Debiased as Debiased
    from monitor.estimators.elastic_net import ElasticNet as ElasticNet
    from monitor.estimators.fit import Fit as Fit
    from monitor.estimators.fit import FitError as FitError
    from monitor.estimators.joint import Joint as Joint
    from monitor.estimators.kalman import Kalman as Kalman
    from monitor.estimators.markov import Markov as Markov
    from monitor.estimators.protocol import EstimationError as EstimationError
    from monitor.estimators.protocol import Estimator as Estimator
    from monitor.estimators.quantile import Quantile as Quantile
    from monitor.estimators.r2 import R2 as R2
    from monitor.estimators.rolling import Rolling as Rolling
    from monitor.estimators.tvp import TVP as TVP
    from monitor.estimators.vecm import VECM as VECM
    from monitor.measures import Measure as Measure

_EXPORTS = {
    "Capabilities": "monitor.capabilities",
    "DCC": "monitor.estimators.dcc",
    "Debiased": "monitor.estimators.debiased",
    "ElasticNet": "monitor.estimators.elastic_net",
    "EstimationError": "monitor.estimators.protocol",
    "Estimator": "monitor.estimators.protocol",
    "Fit": "monitor.estimators.fit",
    "FitError": "monitor.estimators.fit",
    "Joint": "monitor.estimators.joint",
    "Kalman": "monitor.estimators.kalman",
    "Markov": "monitor.estimators.markov",
    "Measure": "monitor.measures",
    "Quantile": "monitor.estimators.quantile",
    "R2": "monitor.estimators.r2",
    "Result": "monitor.api.history",
    "Rolling": "monitor.estimators.rolling",
    "TVP": "monitor.estimators.tvp",
    "Table": "monitor.api.fullsample",
    "VECM": "monitor.estimators.vecm",
    "check_estimator": "monitor.estimators.checks",
    "drivers": "monitor.api.drivers",
    "estimate": "monitor.api.history",
    "joint_spillovers": "monitor.api.fullsample",
    "table": "monitor.api.fullsample",
    "tune": "monitor.api.tuning",
}
__all__ = list(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_EXPORTS[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_EXPORTS})
