"""Recordings, and the subjects, devices and buildings that they belong to."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Index,
    Integer,
    Table,
    Text,
    UniqueConstraint,
    func,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from pdr_schema.tables._base import doubles, identity, link, metadata, now, required

subjects = Table(
    "subjects", metadata, identity(), required("name", Text, unique=True), *doubles("height_m"), Column("notes", Text)
)

devices = Table("devices", metadata, identity(), required("name", Text, unique=True), Column("notes", Text))

buildings = Table(
    "buildings",
    metadata,
    identity(),
    required("name", Text, unique=True),
    *doubles("latitude", "longitude"),
    # Whether the schedule learns its maps.
    required("learns", Boolean, server_default="true"),
    # A digest of its frame, its plans and the kinds' code when it was last learned. Null if it never was.
    Column("maps_basis", Text),
)

floors = Table(
    "floors",
    metadata,
    link("building_id", "buildings", primary_key=True),
    Column("level", Integer, primary_key=True, autoincrement=False),
    Column("name", Text),
    *doubles("elevation_m"),
    link("plan_id", "plans", "SET NULL"),
)

# Every version of a floor's plan is kept, so that an old run can still be drawn on the plan that it used.
plans = Table(
    "plans",
    metadata,
    identity(),
    link("building_id", "buildings", nullable=False),
    required("level", Integer),
    required("version", Integer),
    required("digest", Text, index=True),
    required("features", Text),
    now("added_at"),
    # The `rotation_deg` and `metres_per_pixel` that placed its drawing in the frame. Null if not known.
    Column("placed_with", JSONB(none_as_null=True)),
    UniqueConstraint("building_id", "level", "version"),
)

recordings = Table(
    "recordings",
    metadata,
    identity(),
    required("name", Text),
    required("digest", Text, unique=True),
    required("format", Text),
    required("sensors", ARRAY(Text)),
    Column("duration_s", Double, nullable=False, index=True),
    required("warnings", ARRAY(Text)),
    now("ingested_at"),
    link("subject_id", "subjects", "RESTRICT", index=True),
    link("device_id", "devices", "SET NULL", index=True),
    link("building_id", "buildings", "SET NULL", index=True),
    Column("recorded_at", DateTime(timezone=True), index=True),
    Column("floor", Integer),
    # height_m is for a walker with no name; a subject has their own.
    *doubles("height_m", "start_t_s", "start_x_m", "start_y_m", "start_heading_deg", "latitude", "longitude"),
    *doubles("fix_latitude", "fix_longitude", "true_distance_m"),
    Column("true_steps", Integer),
    Column("true_pattern", Text),
    Column("carry", Text),
    # Digests of tables in the store.
    Column("reference", Text),
    Column("true_step_times", Text),
    Column("fixes", Text),
    Column("gnss", Text),
    Column("radio", Text),
    # The same for the streams that its files hold, by name. `gnss` and `radio` above are the user's, and override them.
    required("streams", JSONB, server_default="{}"),
    # The device, recorded_at and reference that its file last gave, to tell them from a user's. Null if not known.
    Column("file_facts", JSONB(none_as_null=True)),
    # The digest of its samples, once a better reader has corrected them. `digest` stays, since it names the folder.
    Column("corrected", Text),
    *doubles("end_x_m", "end_y_m"),
    Column("end_floor", Integer),
    Column("loop", Boolean),
    # The walker's token that first brought it.
    link("token_id", "tokens", "SET NULL", index=True),
    required("tags", ARRAY(Text), server_default="{}"),
    Column("note", Text),
    # Since when, and why, it is kept out of fits, learned maps and heat maps.
    Column("excluded_at", DateTime(timezone=True)),
    Column("excluded_for", Text),
    # The recipe that it was last given, or null if none was. It counts only if it does not follow the default.
    Column("choice", JSONB(none_as_null=True)),
    required("follows_default", Boolean, server_default="true"),
    Column("current_run_id", BigInteger, ForeignKey("runs.id", ondelete="SET NULL", use_alter=True), unique=True),
)
# Names become folders, and some file systems ignore case.
Index("recordings_lower_name_uq", func.lower(recordings.c.name), unique=True)
Index(None, recordings.c.name)

# With no row, the default is `auto`. It is not among the settings, because a backup leaves those out.
default_recipe = Table(
    "default_recipe",
    metadata,
    Column("singleton", Boolean, primary_key=True, server_default="true"),
    required("choice", JSONB),
    CheckConstraint("singleton", name="singleton"),
)

originals = Table(
    "originals",
    metadata,
    link("recording_id", "recordings", primary_key=True),
    Column("sha256", Text, primary_key=True, index=True),
    required("name", Text),
    required("key", Text),
    required("bytes", BigInteger),
    required("reader", Text),
    # The digest of the code that last read it or tried to, and the user's read options. Null if not known.
    Column("reader_code", Text),
    Column("options", JSONB(none_as_null=True)),
    # The digest of the samples that it last gave.
    required("samples", Text, index=True),
)

# A copy of the stream, for SQL.
marks = Table(
    "marks",
    metadata,
    link("recording_id", "recordings", primary_key=True),
    Column("position", Integer, primary_key=True, autoincrement=False),
    required("t_s", Double),
    Column("text", Text),
)
