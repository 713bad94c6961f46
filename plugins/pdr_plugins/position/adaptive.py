"""The track with a covariance for each position, by the method that suits the recording.

The steps are added up as in `dead-reckoning`, and `maths.step_errors` says how sure each position is. With no north
and no start heading, positions and covariance are in the track's own frame, whose turn from north is unknown.
"""

import pyarrow as pa

from pdr_core.plugin import Start, algorithm, north_of
from pdr_plugins.maths.step_errors import StepErrors, with_covariance
from pdr_plugins.position.dead_reckoning import dead_reckoning


@algorithm("position", "adaptive")
def adaptive(
    signals: pa.Table,
    stride: pa.Table,
    length: pa.Table,
    start: Start,
    parameters: StepErrors,
    attitude: pa.Table | None = None,
    heading: pa.Table | None = None,
    pattern: pa.Table | None = None,
) -> pa.Table:
    """The sum of the steps, with a covariance for each position."""
    track = dead_reckoning(signals, stride, length, start, heading, pattern)
    if heading is None:
        return track
    north = north_of(heading) or (north_of(attitude) if attitude is not None else None) or "none"
    return with_covariance(track, signals, attitude, north, start, parameters)
