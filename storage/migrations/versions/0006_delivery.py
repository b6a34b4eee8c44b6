"""Who has a message, when it was given up, and which configuration was loaded."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("outbox", sa.Column("reached", sa.JSON(), nullable=False, server_default="[]"))
    op.add_column("outbox", sa.Column("strikes", sa.Integer(), nullable=False, server_default="0"))
    op.add_column("outbox", sa.Column("abandoned_at", sa.DateTime(timezone=True), nullable=True))
    op.create_table(
        "loaded_configuration",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("loaded_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("digest", name=op.f("pk_loaded_configuration")),
    )
