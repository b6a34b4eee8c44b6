"""Every kind of estimator that a configuration can name."""

from monitor.estimators.protocol import Estimator
from monitor.estimators.rolling import Rolling
from monitor.estimators.tvp import TVP

ESTIMATORS: dict[str, type[Estimator]] = {
    "tvp": TVP,
    "rolling": Rolling,
}
