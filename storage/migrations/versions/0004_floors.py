"""Noise floors beside the results of the estimators that count noise as spillover."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("models", sa.Column("floored_until", sa.Date(), nullable=True))
    op.create_table(
        "floors",
        sa.Column("model_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("band", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(
            ["model_id"], ["models.id"], name=op.f("fk_floors_model_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("model_id", "date", "band", name=op.f("pk_floors")),
        sqlite_with_rowid=False,
    )
