"""Assemble the trajectory's rows from steps."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pdr_core.plugin import Floats, Start, column, with_north
from pdr_plugins.body.gaps import hold
from pdr_plugins.body.steps import labels_at, step_labels
from pdr_plugins.numerics.angles import direction, mean_heading_deg, wrap_deg
from pdr_plugins.numerics.spans import Indices, Spans

# Times must rise strictly, so a stop starts this long after the step before it. A shorter pause is no stop.
_TICK_S = 0.01
_NUDGE_S = _TICK_S / 10
"""How far apart rows are put that would have the same time."""
_START_HEADING_STEPS = 2
"""A start heading is that of one whole stride, because the body sways one way in each step."""


def assemble_track(
    stride: pa.Table,
    length_m: Floats,
    travel_deg: Floats | None,
    start: Start,
    duration_s: float,
    pattern: pa.Table | None = None,
) -> pa.Table:
    """A row for each step with a length, and rows of length 0 at time 0 and where each stop or ride starts and ends.

    Args:
        stride: Each step's `start_s` and `end_s`.
        length_m: Each step's length. A step of length 0 is left out.
        travel_deg: Each step's direction of travel, clockwise from north. With None the track has no positions.
        start: The track passes through it, turned to its heading if it has one.
        duration_s: The time of the last row.
        pattern: Labels the rows with their pattern and carry.
    """
    taken = length_m > 0
    stride, length_m = stride if taken.all() else stride.filter(pa.array(taken)), length_m[taken]
    t_s, step = _rows(column(stride, "start_s"), column(stride, "end_s"), duration_s)
    if len(rides_s := _ride_edges_s(pattern, t_s, step)):
        later = np.searchsorted(t_s, rides_s)
        t_s, step = np.insert(t_s, later, rides_s), np.insert(step, later, step[later - 1])
    stepping = np.diff(step, prepend=0) > 0
    lengths = np.zeros(len(t_s))
    lengths[stepping] = length_m
    columns: dict[str, Any] = {"step": step.astype(np.int32), "t_s": t_s}
    headings = np.zeros(len(t_s))
    if travel_deg is not None:
        headings[stepping] = _turned_to_start(travel_deg[taken], t_s[stepping], start)
        path = np.cumsum(lengths * direction(headings))
        path += complex(start.x_m, start.y_m) - np.interp(start.t_s, t_s, path)
        columns |= {"x_m": path.real, "y_m": path.imag}
    columns |= {"floor": np.full(len(t_s), start.floor, np.int32), "length_m": lengths}
    if travel_deg is not None and len(stride):
        columns["heading_deg"] = hold(headings, stepping)
    for name in ("pattern", "carry"):
        if pattern is not None and name in pattern.schema.names:
            labels: NDArray[Any] = labels_at(pattern, name, t_s)
            if name == "pattern":
                # A stop's row at the very edge of a ride serves as the ride's own.
                riding = [labels_at(pattern, name, t_s + ticks * _TICK_S) == "riding" for ticks in (-2, 0, 2)]
                labels = np.where(np.any(riding, axis=0), "riding", "still").astype(object)
            labels[stepping] = step_labels(pattern, name, stride)
            columns[name] = pa.array(labels, pa.string())
    track = pa.table(columns)
    return track if travel_deg is None or start.heading_deg is None else with_north(track, "true")


def _rows(start_s: Floats, end_s: Floats, duration_s: float) -> tuple[Floats, Indices]:
    """Each row's time, and the steps taken by then."""
    # Pause k comes after k steps. The first is from time 0, and the last is until the recording ends.
    from_s, until_s = np.append(0.0, end_s), np.append(start_s, duration_s)
    stops = until_s - from_s > 2 * _TICK_S
    times = np.column_stack([from_s, from_s + _TICK_S, until_s])
    kept = np.column_stack([np.ones(len(stops), bool), stops, stops])
    kept[0, 1] = False
    t_s = times[kept]
    for row in range(int(np.argmin(np.append(np.diff(t_s) > 0, False))) + 1, len(t_s)):
        t_s[row] = t_s[row] if t_s[row] > t_s[row - 1] else t_s[row - 1] + _NUDGE_S
    return t_s, np.nonzero(kept)[0]


def _ride_edges_s(pattern: pa.Table | None, t_s: Floats, step: Indices) -> Floats:
    """Times just inside both ends of each ride. One that falls in a step is left out, as the stop's row is close by."""
    if pattern is None or "pattern" not in pattern.schema.names:
        return np.empty(0)
    rides = Spans.where(column(pattern, "pattern") == "riding")
    if not len(rides):
        return np.empty(0)
    starts_s, ends_s = column(pattern, "start_s")[rides.first], column(pattern, "end_s")[rides.stop - 1]
    edges_s = np.unique(np.r_[starts_s + _NUDGE_S, ends_s - _NUDGE_S])
    edges_s = edges_s[(edges_s > t_s[0]) & (edges_s < t_s[-1])]
    later = np.searchsorted(t_s, edges_s)
    apart = np.minimum(t_s[later] - edges_s, edges_s - t_s[later - 1]) > _TICK_S
    return edges_s[apart & (step[later] == step[later - 1])]


def _turned_to_start(travel_deg: Floats, end_s: Floats, start: Start) -> Floats:
    if start.heading_deg is None or not len(travel_deg):
        return wrap_deg(travel_deg)
    first = min(int(np.searchsorted(end_s, start.t_s, side="right")), max(len(end_s) - _START_HEADING_STEPS, 0))
    return wrap_deg(travel_deg + start.heading_deg - mean_heading_deg(travel_deg[first : first + _START_HEADING_STEPS]))
