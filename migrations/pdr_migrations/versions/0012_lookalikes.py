"""Indexes by which an ingest finds other exports of the same walk."""

from alembic import op

revision = "0012"
down_revision = "0011"

SCHEMA = "pdr_catalog"


def upgrade() -> None:
    for column in ("duration_s", "recorded_at"):
        op.create_index(f"recordings_{column}_ix", "recordings", [column], schema=SCHEMA)
