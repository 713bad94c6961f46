"""The catalog."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None

SCHEMA = "pdr_catalog"


def upgrade() -> None:
    op.create_table(
        "buildings",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("latitude", sa.Double(), nullable=True),
        sa.Column("longitude", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("id", name="buildings_pk"),
        sa.UniqueConstraint("name", name="buildings_name_uq"),
        schema=SCHEMA,
    )
    op.create_table(
        "devices",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("notes", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id", name="devices_pk"),
        sa.UniqueConstraint("name", name="devices_name_uq"),
        schema=SCHEMA,
    )
    op.create_table(
        "settings",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name", name="settings_pk"),
        schema=SCHEMA,
    )
    op.create_table(
        "subjects",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("height_m", sa.Double(), nullable=True),
        sa.Column("notes", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id", name="subjects_pk"),
        sa.UniqueConstraint("name", name="subjects_name_uq"),
        schema=SCHEMA,
    )
    op.create_table(
        "fits",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("stage", sa.Text(), nullable=False),
        sa.Column("algorithm", sa.Text(), nullable=False),
        sa.Column("subject_id", sa.BigInteger(), nullable=True),
        sa.Column("device_id", sa.BigInteger(), nullable=True),
        sa.Column("parameters", postgresql.JSONB(), nullable=False),
        sa.Column("weights", sa.Text(), nullable=True),
        sa.Column("report", postgresql.JSONB(), nullable=False),
        sa.Column("recordings", sa.Integer(), nullable=False),
        sa.Column("fitted_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.CheckConstraint("subject_id IS NULL OR device_id IS NULL", name="fits_scope_ck"),
        sa.ForeignKeyConstraint(
            ["device_id"], ["pdr_catalog.devices.id"], name="fits_device_id_fk", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["subject_id"], ["pdr_catalog.subjects.id"], name="fits_subject_id_fk", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="fits_pk"),
        schema=SCHEMA,
    )
    op.create_index("fits_device_id_ix", "fits", ["device_id"], unique=False, schema=SCHEMA)
    op.create_index(
        "fits_scope_uq",
        "fits",
        [
            "stage",
            "algorithm",
            sa.literal_column("coalesce(subject_id, 0)"),
            sa.literal_column("coalesce(device_id, 0)"),
        ],
        unique=True,
        schema=SCHEMA,
    )
    op.create_index("fits_subject_id_ix", "fits", ["subject_id"], unique=False, schema=SCHEMA)
    op.create_table(
        "plans",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("building_id", sa.BigInteger(), nullable=False),
        sa.Column("level", sa.Integer(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("features", sa.Text(), nullable=False),
        sa.Column("added_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.ForeignKeyConstraint(
            ["building_id"], ["pdr_catalog.buildings.id"], name="plans_building_id_fk", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="plans_pk"),
        sa.UniqueConstraint("building_id", "level", "version", name="plans_building_id_level_version_uq"),
        schema=SCHEMA,
    )
    op.create_index("plans_digest_ix", "plans", ["digest"], unique=False, schema=SCHEMA)
    op.create_table(
        "recordings",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("format", sa.Text(), nullable=False),
        sa.Column("sensors", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("duration_s", sa.Double(), nullable=False),
        sa.Column("warnings", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("ingested_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("subject_id", sa.BigInteger(), nullable=True),
        sa.Column("device_id", sa.BigInteger(), nullable=True),
        sa.Column("building_id", sa.BigInteger(), nullable=True),
        sa.Column("recorded_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("floor", sa.Integer(), nullable=True),
        sa.Column("height_m", sa.Double(), nullable=True),
        sa.Column("start_t_s", sa.Double(), nullable=True),
        sa.Column("start_x_m", sa.Double(), nullable=True),
        sa.Column("start_y_m", sa.Double(), nullable=True),
        sa.Column("start_heading_deg", sa.Double(), nullable=True),
        sa.Column("latitude", sa.Double(), nullable=True),
        sa.Column("longitude", sa.Double(), nullable=True),
        sa.Column("fix_latitude", sa.Double(), nullable=True),
        sa.Column("fix_longitude", sa.Double(), nullable=True),
        sa.Column("true_distance_m", sa.Double(), nullable=True),
        sa.Column("true_steps", sa.Integer(), nullable=True),
        sa.Column("true_pattern", sa.Text(), nullable=True),
        sa.Column("carry", sa.Text(), nullable=True),
        sa.Column("reference", sa.Text(), nullable=True),
        sa.Column("true_step_times", sa.Text(), nullable=True),
        sa.Column("fixes", sa.Text(), nullable=True),
        sa.Column("choice", postgresql.JSONB(none_as_null=True), nullable=True),
        sa.Column("current_run_id", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(
            ["building_id"], ["pdr_catalog.buildings.id"], name="recordings_building_id_fk", ondelete="SET NULL"
        ),
        sa.ForeignKeyConstraint(
            ["device_id"], ["pdr_catalog.devices.id"], name="recordings_device_id_fk", ondelete="SET NULL"
        ),
        sa.ForeignKeyConstraint(
            ["subject_id"], ["pdr_catalog.subjects.id"], name="recordings_subject_id_fk", ondelete="RESTRICT"
        ),
        sa.PrimaryKeyConstraint("id", name="recordings_pk"),
        sa.UniqueConstraint("current_run_id", name="recordings_current_run_id_uq"),
        sa.UniqueConstraint("digest", name="recordings_digest_uq"),
        schema=SCHEMA,
    )
    op.create_index("recordings_building_id_ix", "recordings", ["building_id"], unique=False, schema=SCHEMA)
    op.create_index("recordings_device_id_ix", "recordings", ["device_id"], unique=False, schema=SCHEMA)
    op.create_index(
        "recordings_lower_name_uq", "recordings", [sa.literal_column("lower(name)")], unique=True, schema=SCHEMA
    )
    op.create_index("recordings_name_ix", "recordings", ["name"], unique=False, schema=SCHEMA)
    op.create_index("recordings_subject_id_ix", "recordings", ["subject_id"], unique=False, schema=SCHEMA)
    op.create_table(
        "floors",
        sa.Column("building_id", sa.BigInteger(), nullable=False),
        sa.Column("level", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("elevation_m", sa.Double(), nullable=True),
        sa.Column("plan_id", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(
            ["building_id"], ["pdr_catalog.buildings.id"], name="floors_building_id_fk", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["plan_id"], ["pdr_catalog.plans.id"], name="floors_plan_id_fk", ondelete="SET NULL"),
        sa.PrimaryKeyConstraint("building_id", "level", name="floors_pk"),
        schema=SCHEMA,
    )
    op.create_table(
        "originals",
        sa.Column("recording_id", sa.BigInteger(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("bytes", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["pdr_catalog.recordings.id"], name="originals_recording_id_fk", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("recording_id", "sha256", name="originals_pk"),
        schema=SCHEMA,
    )
    op.create_table(
        "runs",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("recording_id", sa.BigInteger(), nullable=False),
        sa.Column("recipe", sa.Text(), nullable=False),
        sa.Column("choice", postgresql.JSONB(), nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=True),
        sa.Column("parts", postgresql.JSONB(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("warnings", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("north", sa.Text(), nullable=True),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.CheckConstraint("status IN ('ok', 'failed')", name="runs_status_ck"),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["pdr_catalog.recordings.id"], name="runs_recording_id_fk", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="runs_pk"),
        schema=SCHEMA,
    )
    op.create_index("runs_recording_id_ix", "runs", ["recording_id"], unique=False, schema=SCHEMA)
    op.create_table(
        "metrics",
        sa.Column("run_id", sa.BigInteger(), nullable=False),
        sa.Column("metric", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["pdr_catalog.runs.id"], name="metrics_run_id_fk", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("run_id", "metric", name="metrics_pk"),
        schema=SCHEMA,
    )
    op.create_table(
        "points",
        sa.Column("run_id", sa.BigInteger(), nullable=False),
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("step", sa.Integer(), nullable=False),
        sa.Column("t_s", sa.Double(), nullable=False),
        sa.Column("x_m", sa.Double(), nullable=True),
        sa.Column("y_m", sa.Double(), nullable=True),
        sa.Column("z_m", sa.Double(), nullable=True),
        sa.Column("length_m", sa.Double(), nullable=False),
        sa.Column("heading_deg", sa.Double(), nullable=True),
        sa.Column("var_x_m2", sa.Double(), nullable=True),
        sa.Column("var_y_m2", sa.Double(), nullable=True),
        sa.Column("cov_xy_m2", sa.Double(), nullable=True),
        sa.Column("latitude", sa.Double(), nullable=True),
        sa.Column("longitude", sa.Double(), nullable=True),
        sa.Column("floor", sa.Integer(), nullable=True),
        sa.Column("pattern", sa.Text(), nullable=True),
        sa.Column("carry", sa.Text(), nullable=True),
        sa.Column("room", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["pdr_catalog.runs.id"], name="points_run_id_fk", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("run_id", "position", name="points_pk"),
        schema=SCHEMA,
    )
    op.create_table(
        "stage_runs",
        sa.Column("run_id", sa.BigInteger(), nullable=False),
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("stage", sa.Text(), nullable=False),
        sa.Column("algorithm", sa.Text(), nullable=False),
        sa.Column("parameters", postgresql.JSONB(), nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("parts", postgresql.JSONB(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("warnings", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("reused", sa.Boolean(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.CheckConstraint("status IN ('ok', 'skipped', 'failed')", name="stage_runs_status_ck"),
        sa.ForeignKeyConstraint(["run_id"], ["pdr_catalog.runs.id"], name="stage_runs_run_id_fk", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("run_id", "position", name="stage_runs_pk"),
        schema=SCHEMA,
    )
    op.create_foreign_key(
        "recordings_current_run_id_fk",
        "recordings",
        "runs",
        ["current_run_id"],
        ["id"],
        ondelete="SET NULL",
        source_schema=SCHEMA,
        referent_schema=SCHEMA,
    )
    op.create_table(
        "closures",
        sa.Column("run_id", sa.BigInteger(), nullable=False),
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("t_s", sa.Double(), nullable=False),
        sa.Column("earlier_t_s", sa.Double(), nullable=False),
        sa.Column("score", sa.Double(), nullable=False),
        sa.Column("gap_m", sa.Double(), nullable=False),
        sa.Column("reversed", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["pdr_catalog.runs.id"], name="closures_run_id_fk", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("run_id", "position", name="closures_pk"),
        schema=SCHEMA,
    )
    op.create_table(
        "floor_changes",
        sa.Column("run_id", sa.BigInteger(), nullable=False),
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("start_s", sa.Double(), nullable=False),
        sa.Column("end_s", sa.Double(), nullable=False),
        sa.Column("rise_m", sa.Double(), nullable=False),
        sa.Column("from_floor", sa.Integer(), nullable=False),
        sa.Column("to_floor", sa.Integer(), nullable=False),
        sa.Column("by", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["run_id"], ["pdr_catalog.runs.id"], name="floor_changes_run_id_fk", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("run_id", "position", name="floor_changes_pk"),
        schema=SCHEMA,
    )
