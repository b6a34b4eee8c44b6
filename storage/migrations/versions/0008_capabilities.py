"""What each model can do, so that no reader has to infer it from the model's settings."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column(
        "models", sa.Column("capabilities", sa.JSON(), nullable=False, server_default="{}")
    )
    models = sa.table(
        "models",
        sa.column("id"),
        sa.column("settings", sa.JSON()),
        sa.column("capabilities", sa.JSON()),
    )
    connection = op.get_bind()
    for model_id, settings in connection.execute(sa.select(models.c.id, models.c.settings)).all():
        found = capabilities(settings["estimator"])
        connection.execute(models.update().where(models.c.id == model_id), {"capabilities": found})


def capabilities(estimator: dict[str, Any]) -> dict[str, Any]:
    """What the estimators of schema 0007 declare, as far as it differs from the defaults."""
    kind, draws, blocks = estimator["kind"], estimator.get("draws", 0), estimator.get("blocks", 0)
    if kind == "floor":
        own = {"intervals": True, "calibration": "history", "counts_noise": False}
        return capabilities(estimator["of"]) | own
    drawn = {"intervals": draws > 1, "slow_floor": draws > 0, "repetitions": draws}
    refitted: dict[str, Any] = {"slow_floor": True, "refits_by_calendar": True}
    if estimator.get("min_window", 1) <= estimator.get("window", 0):
        refitted_from = refitted | {"first_row_setting": "min_window"}
    else:
        refitted_from = refitted
    by_kind: dict[str, dict[str, Any]] = {
        "debiased": {"first_row_setting": "warm_up", "calibration": "simulation"}
        | {"intervals": blocks > 0, "repetitions": blocks, "counts_noise": False},
        "tvp": drawn | {"first_row_setting": "prior_window", "calibration": "simulation"},
        "rolling": drawn | {"calibration": "simulation"},
        "vecm": {"stationary": False, "slow_floor": True},
        "dcc": refitted_from,
        "markov": refitted_from,
        "kalman": refitted
        | {"first_row_setting": "prior_window", "unit_free": estimator.get("scale_prior", True)},
        "quantile": {"slow_floor": True, "read_as_excess": True, "quantile": estimator.get("tau")},
        "elastic_net": {"slow_floor": True, "unit_free": estimator.get("penalty") in ("bic", 0)},
        "r2": {"has_responses": False, "band_spans": ["the same {unit}", "earlier {unit}s"]},
    }
    return {"first_row_setting": "window"} | by_kind.get(kind, drawn)
