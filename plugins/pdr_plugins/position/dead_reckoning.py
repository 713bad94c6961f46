"""Add up the steps, each along its heading or, when the walker goes backward or sideways, at an angle to it.

Eq 27 of Q. Wang et al., Pedestrian Dead Reckoning Based on Walking Pattern Recognition and Online Magnetic Fingerprint
Trajectory Calibration, 10.1109/JIOT.2020.3016146:

    east[k]  = east[k-1]  + length[k] · sin(heading[k] + offset[k])
    north[k] = north[k-1] + length[k] · cos(heading[k] + offset[k])

where the offset is 0° forward, 90° to the right, 180° backward and 270° to the left.

Departures: a heading that is already the direction of travel is not turned again, and a step made while the pattern
is `still` or `riding` is dropped.
"""

import numpy as np
import pyarrow as pa

from pdr_core.plugin import Start, algorithm, column
from pdr_plugins.body.steps import step_labels
from pdr_plugins.position._track import assemble_track

# Eq 27's flags (α, β) are the cosine and sine of these.
_FROM_FACING_DEG = {"right": 90.0, "backward": 180.0, "left": 270.0}


@algorithm("position", "dead-reckoning")
def dead_reckoning(
    signals: pa.Table,
    stride: pa.Table,
    length: pa.Table,
    start: Start,
    heading: pa.Table | None = None,
    pattern: pa.Table | None = None,
) -> pa.Table:
    """The sum of the steps, aware of backward and sideways ones.

    Args:
        signals: The samples. Only their duration is used.
        stride: Each step's start and end, in seconds.
        length: Each step's length, in metres.
        start: Where the walker is at `start.t_s`, and perhaps their heading then.
        heading: Each step's heading, in degrees clockwise from north. Without it the track has no positions.
        pattern: The walking pattern and the carry over time. Without it every step is forward.
    """
    patterns = step_labels(pattern, "pattern", stride)
    travel_deg = None
    if heading is not None:
        facing = column(heading, "facing") if "facing" in heading.schema.names else False
        travel_deg = column(heading, "heading_deg") + facing * np.array(
            [_FROM_FACING_DEG.get(p, 0.0) for p in patterns]
        )
    length_m = np.where((patterns == "still") | (patterns == "riding"), 0.0, column(length, "length_m"))
    return assemble_track(stride, length_m, travel_deg, start, signals["t_s"][-1].as_py(), pattern)
