"""Add up the velocity stage's speed and direction, with no step detector and no model of length or heading.

    position(t) = start + ∫ speed·direction dt          over the time on foot

A track has a row for each step, so one is made each time that the integral of the cadence passes a whole number. Those
are as many as the real steps, but do not fall on them.
"""

import numpy as np
import pyarrow as pa

from pdr_core.plugin import Start, algorithm, column, north_of
from pdr_plugins.body.activity import activities, frame_s, integral
from pdr_plugins.estimation.conditions import conditions_of
from pdr_plugins.estimation.error_model import with_covariance
from pdr_plugins.estimation.step_errors import StepErrors
from pdr_plugins.numerics.angles import direction, heading_of
from pdr_plugins.numerics.spans import Spans
from pdr_plugins.position._track import assemble_track


@algorithm("position", "integrated")
def integrated(
    signals: pa.Table, velocity: pa.Table, start: Start, parameters: StepErrors, attitude: pa.Table | None = None
) -> pa.Table:
    """The integral of the velocity stage's table, with a covariance for each position.

    Args:
        signals: The samples, for their duration, their holes and the magnetic field in µT.
        velocity: Speed in m/s, cadence in Hz and activity over time. With no heading, the track has no positions.
        start: Where the walker is at `start.t_s`, and perhaps their heading then.
        parameters: The sigmas of the error model.
        attitude: The device's orientation at each sample. It says what north is, and shows a disturbed field.
    """
    doing, duration_s = activities(velocity), signals["t_s"][-1].as_py()
    t_s, seconds = column(velocity, "t_s"), frame_s(velocity)
    edges_s = np.append(t_s - seconds / 2, t_s[-1] + seconds / 2).clip(0, duration_s)
    counted = integral(velocity, column(velocity, "cadence_hz"), edges_s)
    bouts = []
    for bout in Spans.where(doing == "forward").slices():
        first, last = counted[bout.start], counted[bout.stop]
        bouts.append(np.interp(np.linspace(first, last, round(last - first) + 1), counted, edges_s))
    start_s, end_s = (np.concatenate([[], *(b[part] for b in bouts)]) for part in (slice(-1), slice(1, None)))
    stride = pa.table({"start_s": start_s, "end_s": end_s})
    changes = np.flatnonzero(np.append(True, doing[1:] != doing[:-1]))
    spans = {"start_s": np.append(0, edges_s[changes[1:]]), "end_s": np.append(edges_s[changes[1:]], duration_s)}
    pattern = pa.table(spans | {"pattern": pa.array(doing[changes], pa.string())})

    has_heading = "heading_deg" in velocity.schema.names
    rates = column(velocity, "speed_mps") * (direction(column(velocity, "heading_deg")) if has_heading else 1)
    moves = integral(velocity, rates, end_s) - integral(velocity, rates, start_s)
    track = assemble_track(
        stride, np.abs(moves), heading_of(moves) if has_heading else None, start, duration_s, pattern
    )
    if not has_heading:
        return track
    north = (north_of(attitude) if attitude is not None else None) or "none"
    return with_covariance(track, start, parameters, conditions_of(track, signals, attitude, north))
