"""Between stage tables and NumPy arrays."""

from typing import Any, Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pdr_core.model.samples import Floats
from pdr_schema.stage_tables import SENSOR_COLUMNS

North = Literal["true", "magnetic", "none"]


def column(table: pa.Table, name: str) -> NDArray[Any]:
    """One column, as an array that the caller may change."""
    return np.array(table[name].to_numpy())


def has_sensor(signals: pa.Table, sensor: str) -> bool:
    return SENSOR_COLUMNS[sensor][0] in signals.column_names


def vectors(signals: pa.Table, sensor: str) -> Floats:
    """The samples of `acc`, `gyr` or `mag`, with shape (n, 3)."""
    return np.column_stack([signals[name].to_numpy() for name in SENSOR_COLUMNS[sensor]])


def quaternions(attitude: pa.Table) -> Floats:
    """The attitude, with shape (n, 4) and the scalar first."""
    return np.column_stack([attitude[name].to_numpy() for name in ("qw", "qx", "qy", "qz")])


def rate_hz(signals: pa.Table) -> float:
    """The rate of the signals' even clock."""
    return round((len(signals) - 1) / (signals["t_s"][-1].as_py() - signals["t_s"][0].as_py()), 6)


def with_columns(table: pa.Table, **columns: Any) -> pa.Table:
    """The table with these columns replaced or added."""
    merged = dict(zip(table.column_names, table.columns, strict=True)) | columns
    return pa.table(merged, metadata=table.schema.metadata)


def with_vectors(signals: pa.Table, **sensors: Floats) -> pa.Table:
    """The signals with these sensors replaced, as in `with_vectors(signals, gyr=corrected)`."""
    columns = {
        name: values[:, axis] for sensor, values in sensors.items() for axis, name in enumerate(SENSOR_COLUMNS[sensor])
    }
    return with_columns(signals, **columns)


def with_north(table: pa.Table, north: North) -> pa.Table:
    """Say what the table's headings count from. A run's north is the one that its last such table gives."""
    return table.replace_schema_metadata((table.schema.metadata or {}) | {b"north": north.encode()})


def north_of(table: pa.Table) -> North | None:
    north = (table.schema.metadata or {}).get(b"north")
    return north.decode() if north else None


def attitude_table(t_s: Floats, q: Floats, north: North) -> pa.Table:
    return with_north(pa.table({"t_s": t_s, "qw": q[:, 0], "qx": q[:, 1], "qy": q[:, 2], "qz": q[:, 3]}), north)
