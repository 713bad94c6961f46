"""The heading of the device, or of the thigh that carries it, averaged over each step.

After Eq 7 and 9 of H. Zhao et al., Pedestrian Dead Reckoning Using Pocket-Worn Smartphone,
10.1109/ACCESS.2019.2927053. The thigh's attitude is the device's, with the pose that it had at the start taken out.

Departures: Eq 9's Euler angle jumps when the device passes upright. Yaw here is what remains of the attitude when its
tilt is undone by the shortest way. For a device pitched or rolled, that is where its top edge would point if laid flat.
"""

from typing import Literal

import numpy as np
import pyarrow as pa
from pydantic import Field

from pdr_core.plugin import Floats, Parameters, algorithm, column, quaternions, with_north
from pdr_plugins.maths.angles import heading_of, horizontal
from pdr_plugins.maths.gaps import hold
from pdr_plugins.maths.quaternion import conjugate, mean_axes, mean_rotation, multiply
from pdr_plugins.maths.spans import Spans


class Yaw(Parameters):
    of: Literal["device", "thigh"] = "device"
    """The thigh's heading counts from the way it faced at the start, so it knows no north."""
    alignment_s: float = Field(1.0, ge=0)
    """The thigh is aligned over this long before the first step."""


@algorithm("heading", "yaw")
def yaw(attitude: pa.Table, stride: pa.Table, parameters: Yaw) -> pa.Table:
    """The way the device points, or the thigh after alignment."""
    q = quaternions(attitude)
    if parameters.of == "thigh" and len(stride):
        first_s = column(stride, "start_s")[:1]
        standing = Spans.between(column(attitude, "t_s"), first_s - parameters.alignment_s, first_s).slices()[0]
        q = multiply(q, conjugate(mean_rotation(q[standing])))
    heading_deg = _yaw_deg(mean_axes(q, Spans.of_steps(attitude, stride))) if len(stride) else np.empty(0)
    table = pa.table({"t_s": stride["end_s"], "heading_deg": heading_deg, "facing": np.ones(len(stride), bool)})
    return with_north(table, "none") if parameters.of == "thigh" else table


def _yaw_deg(axes: Floats) -> Floats:
    right, top, screen_up = horizontal(axes[:, :, 0]), horizontal(axes[:, :, 1]), axes[:, 2, 2]
    # Face down there is no shortest way to face up, so the device is laid on its face. Between the two limits it keeps
    # the side that it had, lest rocking flip it.
    face_down = hold((screen_up < -0.85).astype(float), (screen_up < -0.85) | (screen_up > -0.4))
    return heading_of(top + 1j * right * (1 - 2 * face_down))
