"""Where along a track the walker must be on the plan's stairs or in its lifts."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from pdr_core.plugin import Plan, column
from pdr_plugins.estimation.paths import path_of, travelled_m
from pdr_plugins.map_matching._shapes import Shape, stairs_and_lifts
from pdr_plugins.numerics.spans import Indices

# Round figures from the sizes of stairs.
_LIFT_RISE_M = 1.5
"""One who rises by more without a step is in a lift."""
_STAIRS_SLOPE = 0.25
"""Rise over run, taken from a metre before to a metre after. Stairs are about 0.6."""
_STAIRS_REACH_M = 8.0
"""Stairs are looked for this far along the track on both sides of a change of floor."""


def connectors_at(track: pa.Table, levels: Indices, rows: Indices, plans: Mapping[int, Plan]) -> list[Shape | None]:
    """For each of the rows, the stairs or the lifts of the plans if the walker is changing floor there.

    `rows` are those at which the walker arrives at a new position, and `levels` has the floor of every row.
    """
    connectors: list[Shape | None] = [None] * len(rows)
    if "z_m" not in track.schema.names:
        return connectors
    z_m, walked_m = column(track, "z_m"), travelled_m(path_of(track)[rows])
    arrived_m, left_m = z_m[rows], z_m[np.append(rows[1:] - 1, -1)]
    stepped_m = np.append(0, np.cumsum(arrived_m[1:] - left_m[:-1]))
    slope = (np.interp(walked_m + 1, walked_m, stepped_m) - np.interp(walked_m - 1, walked_m, stepped_m)) / 2
    for change in np.flatnonzero(np.diff(levels)).tolist():
        both = tuple(plans[level] for level in levels[change : change + 2] if level in plans)
        at = int(np.searchsorted(rows, change, side="right")) - 1
        if abs(left_m[at] - arrived_m[at]) > _LIFT_RISE_M:
            connectors[at] = stairs_and_lifts(both, "lift")
            continue
        near = np.arange(*np.searchsorted(walked_m, walked_m[at] + np.array([-1, 1]) * _STAIRS_REACH_M))
        for k in near[slope[near] * np.sign(levels[change + 1] - levels[change]) > _STAIRS_SLOPE]:
            connectors[k] = stairs_and_lifts(both, "stairs")
    return connectors
