"""Uploads, and when a run was last wanted."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0002"
down_revision = "0001"

SCHEMA = "pdr_catalog"


def upgrade() -> None:
    op.create_table(
        "uploads",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("folder", sa.Text(), nullable=False),
        sa.Column("via", sa.Text(), nullable=False),
        sa.Column("files", postgresql.JSONB(), nullable=False),
        sa.Column("bytes", sa.BigInteger(), nullable=False),
        sa.Column("fields", postgresql.JSONB(), nullable=False),
        sa.Column("subject_id", sa.BigInteger(), nullable=True),
        sa.Column("recording_id", sa.BigInteger(), nullable=True),
        sa.Column("status", sa.Text(), server_default="waiting", nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("warnings", postgresql.ARRAY(sa.Text()), server_default="{}", nullable=False),
        sa.Column("refused_by", postgresql.ARRAY(sa.Text()), server_default="{}", nullable=False),
        sa.Column("crashes", sa.Integer(), server_default="0", nullable=False),
        sa.Column("received_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("changed_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.CheckConstraint(
            "status IN ('waiting', 'reading', 'refused', 'processing', 'done', 'failed')", name="uploads_status_ck"
        ),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["pdr_catalog.recordings.id"], name="uploads_recording_id_fk", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["subject_id"], ["pdr_catalog.subjects.id"], name="uploads_subject_id_fk", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="uploads_pk"),
        sa.UniqueConstraint("folder", name="uploads_folder_uq"),
        schema=SCHEMA,
    )
    op.create_index("uploads_recording_id_ix", "uploads", ["recording_id"], schema=SCHEMA)
    op.create_index("uploads_status_ix", "uploads", ["status"], schema=SCHEMA)
    op.create_index("uploads_subject_id_ix", "uploads", ["subject_id"], schema=SCHEMA)
    op.add_column("runs", sa.Column("wanted_at", sa.DateTime(timezone=True), nullable=True), schema=SCHEMA)
