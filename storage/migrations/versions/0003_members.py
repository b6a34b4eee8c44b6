"""Members that change from date to date, and systems that fall behind their data."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column(
        "panels", sa.Column("membership", sa.Text(), nullable=False, server_default="fixed")
    )
    op.add_column("panels", sa.Column("layout", sa.Text(), nullable=True))
    op.add_column("panel_rows", sa.Column("states", sa.LargeBinary(), nullable=True))
    op.create_table(
        "bridges",
        sa.Column("model_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("band", sa.Text(), nullable=False),
        sa.Column("series", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("point", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["model_id"], ["models.id"], name=op.f("fk_bridges_model_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("model_id", "date", "band", "series", name=op.f("pk_bridges")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "lags",
        sa.Column("system", sa.Text(), nullable=False),
        sa.Column("periods", sa.Integer(), nullable=False),
        sa.Column("stall", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("system", name=op.f("pk_lags")),
    )
    op.create_table(
        "told_members",
        sa.Column("system", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("names", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("system", name=op.f("pk_told_members")),
    )
