"""Every kind of estimator that a configuration can name."""

from monitor.estimators.dcc import DCC
from monitor.estimators.debiased import Debiased
from monitor.estimators.elastic_net import ElasticNet
from monitor.estimators.joint import Joint
from monitor.estimators.kalman import Kalman
from monitor.estimators.markov import Markov
from monitor.estimators.protocol import Estimator
from monitor.estimators.quantile import Quantile
from monitor.estimators.r2 import R2
from monitor.estimators.rolling import Rolling
from monitor.estimators.tvp import TVP
from monitor.estimators.vecm import VECM

ESTIMATORS: dict[str, type[Estimator]] = {
    "debiased": Debiased,
    "tvp": TVP,
    "rolling": Rolling,
    "vecm": VECM,
    "dcc": DCC,
    "markov": Markov,
    "kalman": Kalman,
    "quantile": Quantile,
    "elastic_net": ElasticNet,
    "joint": Joint,
    "r2": R2,
}
