"""What satellites say of a track's rows: where the walker rode, and which way steps with no heading went."""

import numpy as np
import pyarrow as pa

from pdr_core.plugin import Floats, Start, column, warn, with_columns, with_north
from pdr_plugins.estimation.conditions import Conditions
from pdr_plugins.estimation.error_model import ErrorModel, with_covariance
from pdr_plugins.estimation.evidence.positions import Positions
from pdr_plugins.estimation.evidence.satellites import OPEN_SKY_M
from pdr_plugins.estimation.paths import path_of
from pdr_plugins.estimation.step_errors import StepErrors
from pdr_plugins.numerics.angles import heading_of
from pdr_plugins.numerics.spans import Spans

# Round figures.
_LOOK_FIXES = 3
"""A speed is taken over so many intervals between fixes."""
_FASTER_MPS, _FASTEST_MPS = 0.8, 100.0
"""A ride is faster than any steps by the first, and slower than the second."""
_STEADY_SHARE = 0.6
"""No one interval holds more of a ride's move, as one does when a fix jumps."""
_RIDE_S, _RIDE_M = 20.0, 80.0
"""A ride that the sensors missed lasts this long, and gets this far."""
_UNSEEN_M2 = 4.0
"""A move with more unseen variance than this gets a row at each fix within it."""
_APART_S = 0.05
"""From the rows that are there."""
_STEERING_S = 4.0
"""A step's direction is that from the fix so long before it to the fix so long after."""
_STEERED = StepErrors(heading_bias_deg=0, heading_wander_deg=40, wander_s=8)
"""The errors of steps that have no other heading."""


def steered(track: pa.Table, fixes: Positions, start: Start) -> pa.Table:
    """A track of steps with no direction, as from an accelerometer alone, given those of the fixes."""
    t_s = column(track, "t_s")
    at_s = t_s.clip(fixes.t_s[0], fixes.t_s[-1])
    way = np.interp(at_s + _STEERING_S, fixes.t_s, fixes.places) - np.interp(
        at_s - _STEERING_S, fixes.t_s, fixes.places
    )
    path = np.cumsum(column(track, "length_m") * np.exp(1j * np.angle(way)))
    path += complex(start.x_m, start.y_m) - np.interp(start.t_s, t_s, path)
    track = with_columns(track, x_m=path.real, y_m=path.imag, heading_deg=heading_of(way))
    return with_covariance(with_north(track, "true"), start, _STEERED, Conditions(north=True))


def with_missed_rides(track: pa.Table, fixes: Positions, longest_m: Floats, start: Start) -> pa.Table:
    """Where good fixes move steadily and faster than the steps could, the rows become a ride, with no steps."""
    fixes, t_s = fixes[fixes.sigma_m <= OPEN_SKY_M], column(track, "t_s")
    if len(fixes) <= _LOOK_FIXES:
        return track
    early, late = slice(-_LOOK_FIXES), slice(_LOOK_FIXES, None)
    seconds, moved_m = fixes.t_s[late] - fixes.t_s[early], np.abs(fixes.places[late] - fixes.places[early])
    reached_m, each_m = np.interp(fixes.t_s, t_s, np.cumsum(longest_m)), np.abs(np.diff(fixes.places))
    largest_m = np.lib.stride_tricks.sliding_window_view(each_m, _LOOK_FIXES).max(axis=1)
    fast = moved_m - (reached_m[late] - reached_m[early]) > _FASTER_MPS * seconds
    spans = Spans.where(fast & (moved_m < _FASTEST_MPS * seconds) & (largest_m < _STEADY_SHARE * moved_m))
    labels = column(track, "pattern") if "pattern" in track.schema.names else np.full(len(track), None)
    rides_s = []
    for first, last in zip(spans.first + 1, spans.stop + _LOOK_FIXES - 2, strict=True):
        span_s, far_m = fixes.t_s[[first, last]], np.abs(fixes.places[first : last + 1] - fixes.places[first]).max()
        within = labels[slice(*np.searchsorted(t_s, span_s) + np.array([0, 1]))]
        if np.ptp(span_s) >= _RIDE_S and far_m >= _RIDE_M and (within != "riding").any():
            rides_s.append(span_s)
    if not rides_s:
        return track
    edges_s = np.ravel(rides_s)
    track = _with_rows(track, edges_s)
    t_s, length_m, path = column(track, "t_s"), column(track, "length_m"), path_of(track)
    labels = column(track, "pattern") if "pattern" in track.schema.names else np.full(len(track), None)
    riding = np.any([(t_s >= from_s - _APART_S) & (t_s <= to_s + _APART_S) for from_s, to_s in rides_s], axis=0)
    if dropped := np.count_nonzero(length_m[riding]):
        warn(
            f"from {edges_s[0]:.0f} s the satellites move faster than anyone could on foot, so {dropped} steps were"
            " taken for a ride."
        )
    lost = np.cumsum(np.diff(path, prepend=path[0]) * riding)
    path -= lost - np.interp(start.t_s, t_s, lost)
    length_m[riding], labels[riding] = 0, "riding"
    step, pattern = np.cumsum(length_m > 0, dtype=np.int32), pa.array(labels, pa.string())
    return with_columns(track, step=step, x_m=path.real, y_m=path.imag, length_m=length_m, pattern=pattern)


def with_rows_where_unseen(track: pa.Table, model: ErrorModel, fix_s: Floats) -> pa.Table:
    """With a row at each of these times that falls in a ride or a hole, for the track to follow the fixes there."""
    return _with_rows(
        track, fix_s[model.unseen_m2[np.searchsorted(model.t_s, fix_s).clip(max=len(track) - 1)] > _UNSEEN_M2]
    )


def _with_rows(track: pa.Table, t_s: Floats) -> pa.Table:
    """Rows of length 0, at those of the times that do not fall within a step or beside a row."""
    row_s = column(track, "t_s")
    t_s = np.unique(t_s[(t_s > row_s[0]) & (t_s < row_s[-1])])
    after = np.searchsorted(row_s, t_s)
    free = (column(track, "length_m")[after] == 0) & (np.minimum(row_s[after] - t_s, t_s - row_s[after - 1]) > _APART_S)
    t_s, after = t_s[free], after[free]
    between = {
        name: np.insert(values := column(track, name), after, np.interp(t_s, row_s, values))
        for name in {"t_s", "x_m", "y_m", "z_m"} & set(track.column_names)
    }
    return with_columns(track.take(np.insert(np.arange(len(track)), after, after)), **between)
