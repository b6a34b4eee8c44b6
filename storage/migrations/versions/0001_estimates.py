"""Observations, panels and estimates."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

CURRENT_MEASURES = """
CREATE VIEW current_measures AS
SELECT models.system, models.estimator, m.date, m.band, m.measure, m.source, m.target,
       m.value, m.point, m.lower, m.median, m.upper
FROM models JOIN measures AS m ON m.model_id = models.id
WHERE models.active
"""

CURRENT_OBSERVATIONS = """
CREATE VIEW current_observations AS
SELECT series.source, series.name AS series, o.date, o.value, o.version, o.learned_at
FROM sources
JOIN series ON series.source = sources.name AND series.measure = sources.measure
JOIN observations AS o ON o.series_id = series.id
WHERE o.superseded_at IS NULL
"""


def upgrade() -> None:
    op.create_table(
        "counters",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("value", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("name", "subject", "reason", name=op.f("pk_counters")),
    )
    op.create_table(
        "dropped",
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("series", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("rows", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("source", "date", "series", "reason", name=op.f("pk_dropped")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "panels",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("system", sa.Text(), nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("names", sa.JSON(), nullable=False),
        sa.Column("widths", sa.JSON(), nullable=False),
        sa.Column("stale_from", sa.Date(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_panels")),
        sa.UniqueConstraint("system", "fingerprint", name=op.f("uq_panels_system_fingerprint")),
    )
    op.create_table(
        "series",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("measure", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("active", sa.Boolean(), nullable=False),
        sa.Column("frequency", sa.Text(), nullable=True),
        sa.Column("suggested_transform", sa.Text(), nullable=True),
        sa.Column("first_date", sa.Date(), nullable=False),
        sa.Column("last_date", sa.Date(), nullable=False),
        sa.Column("pulled_rows", sa.Integer(), nullable=False),
        sa.Column("pulled_digest", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_series")),
        sa.UniqueConstraint(
            "source", "measure", "name", name=op.f("uq_series_source_measure_name")
        ),
    )
    op.create_table(
        "sources",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("measure", sa.Text(), nullable=False),
        sa.Column("active", sa.Boolean(), nullable=False),
        sa.Column("stale_after_days", sa.Integer(), nullable=True),
        sa.Column("reading", sa.Text(), nullable=True),
        sa.Column("signature", sa.Text(), nullable=True),
        sa.Column("attempted_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("succeeded_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_sources")),
    )
    op.create_table(
        "systems",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("frequency", sa.Text(), nullable=False),
        sa.Column("waiting_for", sa.Text(), nullable=True),
        sa.Column("problem", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_systems")),
    )
    op.create_table(
        "gaps",
        sa.Column("panel_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("series", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["panel_id"], ["panels.id"], name=op.f("fk_gaps_panel_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("panel_id", "date", "series", name=op.f("pk_gaps")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "models",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("system", sa.Text(), nullable=False),
        sa.Column("estimator", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("panel_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("active", sa.Boolean(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("bands", sa.JSON(), nullable=False),
        sa.Column("groups", sa.JSON(), nullable=False),
        sa.Column("min_rows", sa.Integer(), nullable=False),
        sa.Column("reach", sa.Integer(), nullable=False),
        sa.Column("changed_from", sa.Date(), nullable=True),
        sa.ForeignKeyConstraint(["panel_id"], ["panels.id"], name=op.f("fk_models_panel_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_models")),
        sa.UniqueConstraint(
            "system",
            "estimator",
            "fingerprint",
            name=op.f("uq_models_system_estimator_fingerprint"),
        ),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "observations",
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("learned_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("superseded_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "value BETWEEN -1e308 AND 1e308", name=op.f("ck_observations_value_finite")
        ),
        sa.ForeignKeyConstraint(
            ["series_id"], ["series.id"], name=op.f("fk_observations_series_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("series_id", "date", "version", name=op.f("pk_observations")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "panel_rows",
        sa.Column("panel_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["panel_id"], ["panels.id"], name=op.f("fk_panel_rows_panel_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("panel_id", "date", name=op.f("pk_panel_rows")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "panel_series",
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("panel_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["panel_id"], ["panels.id"], name=op.f("fk_panel_series_panel_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["series_id"], ["series.id"], name=op.f("fk_panel_series_series_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("series_id", "panel_id", name=op.f("pk_panel_series")),
    )
    op.create_table(
        "band_tables",
        sa.Column("model_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("value", sa.LargeBinary(), nullable=False),
        sa.Column("point", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(
            ["model_id"], ["models.id"], name=op.f("fk_band_tables_model_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("model_id", "date", name=op.f("pk_band_tables")),
    )
    op.create_table(
        "estimates",
        sa.Column("model_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("flag", sa.Text(), nullable=True),
        sa.Column("detail", sa.Text(), nullable=True),
        sa.Column("computed_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["model_id"], ["models.id"], name=op.f("fk_estimates_model_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("model_id", "date", name=op.f("pk_estimates")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "measures",
        sa.Column("model_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("measure", sa.Text(), nullable=False),
        sa.Column("band", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("target", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("point", sa.Double(), nullable=False),
        sa.Column("lower", sa.Double(), nullable=True),
        sa.Column("median", sa.Double(), nullable=True),
        sa.Column("upper", sa.Double(), nullable=True),
        sa.CheckConstraint("point BETWEEN -1e308 AND 1e308", name=op.f("ck_measures_point_finite")),
        sa.CheckConstraint("value BETWEEN -1e308 AND 1e308", name=op.f("ck_measures_value_finite")),
        sa.ForeignKeyConstraint(
            ["model_id"], ["models.id"], name=op.f("fk_measures_model_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint(
            "model_id", "date", "measure", "band", "source", "target", name=op.f("pk_measures")
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "pending",
        sa.Column("model_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.ForeignKeyConstraint(
            ["model_id"], ["models.id"], name=op.f("fk_pending_model_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("model_id", "date", name=op.f("pk_pending")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "statistics",
        sa.Column("model_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.CheckConstraint(
            "value BETWEEN -1e308 AND 1e308", name=op.f("ck_statistics_value_finite")
        ),
        sa.ForeignKeyConstraint(
            ["model_id"], ["models.id"], name=op.f("fk_statistics_model_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("model_id", "date", "name", name=op.f("pk_statistics")),
        sqlite_with_rowid=False,
    )
    op.execute(CURRENT_MEASURES)
    op.execute(CURRENT_OBSERVATIONS)
