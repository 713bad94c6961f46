"""What a recording says of its own errors: holes, a missing or disturbed magnetometer, and what the stages doubted.

The position stage finds these, and the track carries them with the sigmas, so that every later stage has the same
`error_model` without reading the samples again.
"""

import json
from dataclasses import asdict, dataclass, field
from typing import Literal

import numpy as np
import pyarrow as pa

from pdr_core.plugin import Floats, North, column, quaternions, vectors
from pdr_plugins.body.gaps import field_is_read
from pdr_plugins.estimation.step_errors import StepErrors
from pdr_plugins.numerics.angles import horizontal
from pdr_plugins.numerics.quaternion import rotate
from pdr_plugins.numerics.spans import Mask

_USUAL_DISTURBANCE = 0.25
"""Scatter of the horizontal field indoors, as a share of its strength."""
_USUAL_STEPS = 30
"""The usual disturbance counts for this many steps, since a short walk can lie wholly inside one anomaly."""
_DECIMALS = 2
"""Of a course's values. Rounding leaves long stretches level, and so few points to keep."""
_KEY = b"error_model"

CourseName = Literal["missed_s", "unread_s", "doubt_pct", "doubt_deg", "slipped_deg2"]
"""The time lost in holes so far; the time to the nearest reading of a magnetometer that has any; the length and heading
stages' doubts; and the variance of heading gained so far by a gyroscope at the end of its range."""


@dataclass(frozen=True)
class Conditions:
    """`north` says whether a magnetometer holds the heading, and `disturbance` is 1 in a usual building."""

    north: bool
    disturbance: float = 1.0
    courses: dict[CourseName, list[list[float]]] = field(default_factory=dict)

    def at(self, name: CourseName, t_s: Floats) -> Floats:
        times_s, values = self.courses.get(name, [[0.0], [0.0]])
        return np.interp(t_s, times_s, values)

    def with_course(self, name: CourseName, t_s: Floats, values: Floats) -> "Conditions":
        values = values.round(_DECIMALS)
        if not values.any():
            return self
        changes = np.diff(values) != 0
        kept = np.append(True, changes) | np.append(changes, True)
        course = [t_s[kept].round(_DECIMALS + 2).tolist(), values[kept].tolist()]
        return Conditions(self.north, self.disturbance, self.courses | {name: course})


def conditions_of(track: pa.Table, signals: pa.Table, attitude: pa.Table | None, north: North) -> Conditions:
    """With no attitude, the field is taken to be as disturbed as usual. `north` is that before any start heading."""
    t_s, clock_s = column(track, "t_s"), column(signals, "t_s")
    read = field_is_read(signals) & (north != "none")
    found = Conditions(north != "none", _field_disturbance(signals, attitude, read, t_s[column(track, "length_m") > 0]))
    missed_s = np.cumsum(column(signals, "gap") * np.diff(clock_s, prepend=clock_s[0]))
    found = found.with_course("missed_s", t_s, np.interp(t_s, clock_s, missed_s))
    if read.all() or not read.any():
        return found
    read_s = clock_s[read]
    later = np.searchsorted(read_s, t_s).clip(max=len(read_s) - 1)
    unread_s = np.minimum(np.abs(read_s[later] - t_s), np.abs(t_s - read_s[np.maximum(later - 1, 0)]))
    return found.with_course("unread_s", t_s, unread_s.round())


def with_doubts(conditions: Conditions, length: pa.Table, heading: pa.Table) -> Conditions:
    """With the errors beyond the usual that these stages' tables state, if they do."""
    stated: dict[CourseName, pa.Table] = {"doubt_pct": length, "doubt_deg": heading}
    for name, table in stated.items():
        if name in table.schema.names:
            conditions = conditions.with_course(name, column(table, "t_s"), column(table, name).round())
    return conditions


def with_error_model(track: pa.Table, errors: StepErrors, conditions: Conditions) -> pa.Table:
    text = json.dumps([errors.model_dump(include=set(StepErrors.model_fields)), asdict(conditions)])
    return track.replace_schema_metadata((track.schema.metadata or {}) | {_KEY: text})


def carried_by(track: pa.Table, north: bool) -> tuple[StepErrors, Conditions]:
    """What `with_error_model` attached. A track with none has the usual sigmas, and this `north`."""
    if (text := (track.schema.metadata or {}).get(_KEY)) is None:
        return StepErrors(), Conditions(north)
    errors, conditions = json.loads(text)
    return StepErrors(**errors), Conditions(**conditions)


def _field_disturbance(signals: pa.Table, attitude: pa.Table | None, read: Mask, steps_s: Floats) -> float:
    """A factor for the errors of heading, 1 in a usual building, from how the field scatters along the walk."""
    rows = np.searchsorted(column(signals, "t_s"), steps_s).clip(max=len(read) - 1)
    rows = rows[read[rows]]
    if attitude is None or not len(rows):
        return 1.0
    field = horizontal(rotate(quaternions(attitude)[rows], vectors(signals, "mag")[rows]))
    scatter = min(np.std(field) / max(abs(field.mean()), 1e-6), 1.0) / _USUAL_DISTURBANCE
    variance_ratio = (len(rows) * scatter**2 + _USUAL_STEPS) / (len(rows) + _USUAL_STEPS)
    # Half of the variance is not the field's: people hold a phone askew.
    return float(np.sqrt((1 + variance_ratio) / 2))
