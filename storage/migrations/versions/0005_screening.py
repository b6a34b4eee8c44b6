"""Suspect values, and what an alert says after its first message."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "suspects",
        sa.Column("panel_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("series", sa.Text(), nullable=False),
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("source", sa.Text(), nullable=True),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("usual", sa.Double(), nullable=True),
        sa.Column("deviation", sa.Double(), nullable=True),
        sa.Column("since", sa.Date(), nullable=False),
        sa.Column("trusted", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["panel_id"], ["panels.id"], name=op.f("fk_suspects_panel_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("panel_id", "date", "series", name=op.f("pk_suspects")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "screened_systems",
        sa.Column("system", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.PrimaryKeyConstraint("system", name=op.f("pk_screened_systems")),
    )
    for table, column in (
        ("signals", sa.Column("step", sa.Text(), nullable=True)),
        ("signals", sa.Column("direction", sa.Integer(), nullable=False, server_default="0")),
        ("signals", sa.Column("since", sa.Date(), nullable=True)),
        ("signals", sa.Column("statistic", sa.Text(), nullable=True)),
        ("alerts", sa.Column("updates", sa.JSON(), nullable=False, server_default="[]")),
        ("alerts", sa.Column("facts", sa.JSON(), nullable=False, server_default="{}")),
        ("alerts", sa.Column("retracted", sa.Date(), nullable=True)),
        ("alerts", sa.Column("sent", sa.Boolean(), nullable=False, server_default=sa.false())),
        ("outbox", sa.Column("fields", sa.JSON(), nullable=False, server_default="{}")),
    ):
        op.add_column(table, column)
    op.execute(
        "UPDATE alerts SET sent = (id IN (SELECT alert_id FROM outbox WHERE sent_at IS NOT NULL))"
    )
