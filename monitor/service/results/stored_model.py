"""Further estimates for a date that is stored, such as its impulse responses.

They use the model's stored settings and rows, so they work even if the configuration has changed or
cannot be read.
"""

from collections.abc import Collection, Iterator, Sequence
from datetime import date

from sqlalchemy import Connection

from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Panel
from monitor.estimators.core.spec import Spec
from monitor.estimators.protocol import EstimationError
from monitor.results.description import Responses
from monitor.results.responding import respond
from monitor.service.config.plugins import stored_estimator
from monitor.service.estimation import read_panel
from storage.models import ModelRecord


def model_of(record: ModelRecord) -> Model:
    """The model that made a `record`'s results. Raises EstimationError for a noise floor."""
    if record.role in ("floor", "common_floor"):
        raise EstimationError(f"{record.estimator} is a noise floor: name a configured estimator")
    spec = record.settings["spec"]
    bands = {name: float(edge) for name, edge in spec["bands"]}
    return Model(stored_estimator(record.settings), Spec(**spec | {"bands": bands}))


def window_of(connection: Connection, record: ModelRecord, model: Model, day: date) -> Panel:
    """The stored rows that the `model`'s estimate of a `day` depends on."""
    return read_panel(connection, record, day, day, model.reach - 1)


def responses(
    connection: Connection,
    record: ModelRecord,
    day: date,
    sources: Collection[str] = (),
    steps: int | None = None,
) -> Iterator[Responses]:
    """The responses of the model `record` on a `day`; see `monitor.results.responding.respond`."""
    window = window_of(connection, record, model := model_of(record), day)
    return respond(model, window, len(window) - 1, sources, steps)


def totals_among(
    connection: Connection, record: ModelRecord, day: date, names: Sequence[str]
) -> list[float] | None:
    """The totals of the model `record` on a `day`, had only the members `names` been in it.

    Returns the total of each band and then of `all` in percent, or None if it cannot be estimated.
    """
    try:
        model = model_of(record).among(names)
        window = window_of(connection, record, model, day).among(names)
        [estimate] = model.estimate(window, range(len(window) - 1, len(window)))
    except EstimationError:
        return None
    return None if estimate.measures is None else estimate.measures[:, 0, 0].tolist()
