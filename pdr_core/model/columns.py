"""Between stage tables and NumPy arrays."""

import json
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pdr_core.model.samples import Floats
from pdr_schema.stage_tables import SENSOR_COLUMNS

North = Literal["true", "magnetic", "none"]
"""What headings count from: `true` north, `magnetic` north, or `none`, an arbitrary direction."""


def column(table: pa.Table, name: str) -> NDArray[Any]:
    """One column as a NumPy array, which the caller may change.

    Args:
        table: Any Arrow table.
        name: The column's name.
    """
    return table.column(name).to_numpy().copy()


def has_sensor(signals: pa.Table, sensor: str) -> bool:
    """Whether a signals table has a sensor's columns.

    Args:
        signals: The signals table.
        sensor: `acc`, `gyr`, `mag` or `pressure`.
    """
    return signals.schema.get_field_index(SENSOR_COLUMNS[sensor][0]) >= 0


def vectors(signals: pa.Table, sensor: str) -> Floats:
    """One sensor's samples in device axes, with shape (n, 3).

    Args:
        signals: The signals table.
        sensor: `acc` (m/s²), `gyr` (rad/s) or `mag` (µT).
    """
    return _side_by_side(signals, SENSOR_COLUMNS[sensor])


def quaternions(attitude: pa.Table) -> Floats:
    """The unit quaternions that turn device into world, with shape (n, 4) and the scalar first.

    Args:
        attitude: The attitude stage's table.
    """
    return _side_by_side(attitude, ("qw", "qx", "qy", "qz"))


def _side_by_side(table: pa.Table, names: Sequence[str]) -> Floats:
    rows = np.empty((len(table), len(names)))
    for axis, name in enumerate(names):
        rows[:, axis] = table.column(name).to_numpy()
    return rows


def rate_hz(signals: pa.Table) -> float:
    """The sample rate in Hz.

    Args:
        signals: The signals table, or any table of two rows or more with an evenly spaced `t_s`.
    """
    t_s = signals.column("t_s").to_numpy()
    return round((len(t_s) - 1) / float(t_s[-1] - t_s[0]), 6)


def with_columns(table: pa.Table, **columns: Any) -> pa.Table:
    """The table with columns replaced or added. Its north and other metadata are kept.

    Args:
        table: Any Arrow table.
        **columns: Arrays by column name, each with a value for every row.
    """
    merged = dict(zip(table.schema.names, table.columns, strict=True)) | columns
    return pa.table(merged, metadata=table.schema.metadata)


def with_vectors(signals: pa.Table, **sensors: Floats) -> pa.Table:
    """The signals with sensors replaced, as in `with_vectors(signals, gyr=corrected)`.

    Args:
        signals: The signals table.
        **sensors: `acc` (m/s²), `gyr` (rad/s) or `mag` (µT), each with shape (n, 3).
    """
    columns = {
        name: values[:, axis] for sensor, values in sensors.items() for axis, name in enumerate(SENSOR_COLUMNS[sensor])
    }
    return with_columns(signals, **columns)


def with_north(table: pa.Table, north: North) -> pa.Table:
    """The table, marked with what its headings count from. A run's north is that of its last marked table.

    Args:
        table: An attitude, heading or track table.
        north: `true`, `magnetic` or `none`.
    """
    return table.replace_schema_metadata((table.schema.metadata or {}) | {b"north": north.encode()})


def north_of(table: pa.Table) -> North | None:
    """What `with_north` marked a table with, or None if it is unmarked.

    Args:
        table: A stage's table.
    """
    north = (table.schema.metadata or {}).get(b"north")
    return north.decode() if north else None


def with_origin(track: pa.Table, origin: tuple[float, float]) -> pa.Table:
    """The track, marked with where its (0, 0) was found to be on Earth.

    Args:
        track: A track whose x and y are east and north.
        origin: Latitude and longitude, in WGS84 degrees.
    """
    return track.replace_schema_metadata((track.schema.metadata or {}) | {b"origin": json.dumps(origin)})


def origin_of(track: pa.Table) -> tuple[float, float] | None:
    """What `with_origin` marked a track with, or None if it is unmarked.

    Args:
        track: A stage's table.
    """
    origin = (track.schema.metadata or {}).get(b"origin")
    return tuple(json.loads(origin)) if origin else None


def attitude_table(t_s: Floats, q: Floats, north: North) -> pa.Table:
    """The table that an attitude algorithm returns.

    Args:
        t_s: The signals' times in seconds, with shape (n,).
        q: Unit quaternions that turn device into world, with shape (n, 4) and the scalar first.
        north: Where the world's y axis points: `true`, `magnetic` or `none`.
    """
    return with_north(pa.table({"t_s": t_s, "qw": q[:, 0], "qx": q[:, 1], "qy": q[:, 2], "qz": q[:, 3]}), north)
