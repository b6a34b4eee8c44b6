"""Each observation's companions: the return and the volume."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

CURRENT_COMPANIONS = """
CREATE VIEW current_companions AS
SELECT series.source, series.name AS series, c.date, c."return", c.volume, c.adjusted,
       c.version, c.learned_at
FROM sources
JOIN series ON series.source = sources.name AND series.measure = sources.measure
JOIN companions AS c ON c.series_id = series.id
WHERE c.superseded_at IS NULL
"""


def upgrade() -> None:
    op.add_column("series", sa.Column("adjusted", sa.Boolean(), nullable=True))
    op.add_column("series", sa.Column("lacks_companions", sa.Boolean(), nullable=True))
    op.add_column("series", sa.Column("companion_rows", sa.Integer(), nullable=True))
    op.add_column("series", sa.Column("companion_digest", sa.Text(), nullable=True))
    op.execute("UPDATE series SET lacks_companions = TRUE")
    op.create_table(
        "companions",
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("return", sa.Double(), nullable=True),
        sa.Column("rounding", sa.Double(), nullable=True),
        sa.Column("adjusted", sa.Boolean(), nullable=True),
        sa.Column("volume", sa.Double(), nullable=True),
        sa.Column("learned_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("superseded_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["series_id"], ["series.id"], name=op.f("fk_companions_series_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("series_id", "date", "version", name=op.f("pk_companions")),
        sqlite_with_rowid=False,
    )
    op.execute(CURRENT_COMPANIONS)
