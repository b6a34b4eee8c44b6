"""Vintages, first results, named events, and when alerts changed and series were retired."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    def owned(table: str, column: str, target: str, *key: str) -> list[sa.Constraint]:
        name = op.f(f"fk_{table}_{column}")
        return [
            sa.ForeignKeyConstraint([column], [target], name=name, ondelete="CASCADE"),
            sa.PrimaryKeyConstraint(column, *key, name=op.f(f"pk_{table}")),
        ]

    op.add_column("series", sa.Column("retired_at", sa.DateTime(timezone=True), nullable=True))
    op.create_table(
        "releases",
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("released", sa.Date(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=True),
        sa.Column("transform", sa.Text(), nullable=True),
        sa.Column("learned_at", sa.DateTime(timezone=True), nullable=False),
        *owned("releases", "series_id", "series.id", "released"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "vintages",
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("released", sa.Date(), nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        *owned("vintages", "series_id", "series.id", "date", "released"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "published",
        sa.Column("model_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("computed_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("names", sa.JSON(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        *owned("published", "model_id", "models.id", "date"),
    )
    op.create_table(
        "alert_changes",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("alert_id", sa.Integer(), nullable=False),
        sa.Column("changed_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("before", sa.JSON(), nullable=True),
        sa.ForeignKeyConstraint(
            ["alert_id"], ["alerts.id"], name=op.f("fk_alert_changes_alert_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_alert_changes")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "events",
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("until", sa.Date(), nullable=True),
        sa.PrimaryKeyConstraint("date", "name", name=op.f("pk_events")),
    )
