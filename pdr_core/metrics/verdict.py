"""A run's verdict on its own track: the doubts of repair and of the stages, and the checks that hold for any recipe.

Each check is in proportion: a fault that costs a step or two is no reason to doubt a walk. None reads the truth.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pdr_core.engine.runner import Execution
from pdr_core.engine.stage import TRACK
from pdr_core.model.columns import column
from pdr_core.model.doubts import Doubt, Trust
from pdr_core.model.samples import Floats
from pdr_core.signals.coverage import Coverage

_LONG_HOLE_S = 3.0
"""Long enough to hide a corner and a few metres."""
_HOLEY_SHARE = 0.1
"""Of the recording. Shorter holes count once they add up to this, and to one long hole."""
_BAD_HOLE_S, _BAD_HOLES_S, _BAD_HOLES_SHARE = 30.0, 10.0, 0.25
"""One hole of the first length is bad. So are holes that add up to the second, and to this share of the recording."""

_TOP_SPEEDS_MPS = {10.0: 10.5, 120.0: 8.0}
"""By the seconds for which it is held: about the world records over 100 m and 1,000 m."""

_LONGEST_STEP_M, _JUDGED_STEPS = 1.2, 15
"""A tall person's brisk walking step is about 1 m. The median of so many steps or more is held to this."""

_UNCOUNTED_S, _UNCOUNTED_SHARE = 10.0, 0.15
"""Shaking with no step counts in stretches this long, once they add up to this share of all the shaking."""
_HANDLING_S = 60.0
"""So long before the first step and after the last, a phone may be waved to calibrate it, or be put away."""

_OF_DEAD_RECKONING = ("direction", "gap", "gyroscope", "length", "north", "ride", "steps")
"""The causes that no longer matter where fixes, satellites or a learned map hold the track."""
_HOLDING_M, _HELD_S = 10.0, 30.0
"""They hold it if they have no larger a sigma, and come at least this often."""

_MOST_STRETCHES = 10
"""With more of one kind, a single doubt spans them all."""


def judge(execution: Execution) -> list[Doubt]:
    """All doubts, the worst first and then in order of time. Each has a start and an end within the recording."""
    track, coverage = execution.track, execution.coverage
    if track is None or coverage is None:
        return []
    held_s = _held_s(execution)
    found = [
        *execution.doubts,
        *_holes(coverage, held_s),
        *_rides(track, held_s),
        *_speed(track),
        *_overlong_steps(track),
        *_uncounted(track, coverage),
        *_unsteered(track, coverage, _is_held(execution)),
    ]
    timed = dict.fromkeys(_within(each, coverage.duration_s) for each in found)
    kept = (
        each for each in timed if each.cause not in _OF_DEAD_RECKONING or not _holds(held_s, each.start_s, each.end_s)
    )
    return sorted(kept, key=lambda each: (each.trust != "bad", each.start_s))


def _held_s(execution: Execution) -> Floats:
    """The times of the good positions that the track was fitted to."""
    if (fixes := execution.findings.get("fixes")) is None:
        return np.empty(0)
    return column(fixes, "t_s")[column(fixes, "used") & (column(fixes, "sigma_m") <= _HOLDING_M)]


def _holds(held_s: Floats, start_s: float | None, end_s: float | None) -> bool:
    """Whether every moment of a stretch is within half of `_HELD_S` of one of those times."""
    gaps_from_s, gaps_to_s = np.append(-np.inf, held_s + _HELD_S / 2), np.append(held_s - _HELD_S / 2, np.inf)
    return not np.any(np.maximum(gaps_from_s, start_s or 0.0) < np.minimum(gaps_to_s, (end_s or 0.0) + 1e-3))


def _unheld(spans: Floats, held_s: Floats) -> tuple[Floats, bool]:
    """The stretches that are not held throughout, and whether the track is placed again both before and after them."""
    spans = spans[np.array([not _holds(held_s, *span) for span in spans.tolist()], bool)]
    return spans, bool(len(spans) and len(held_s) and held_s[0] <= spans[0, 0] and held_s[-1] >= spans[-1, 1])


def _within(doubt: Doubt, duration_s: float) -> Doubt:
    span_s = [doubt.start_s or 0.0, duration_s if doubt.end_s is None else doubt.end_s]
    start_s, end_s = np.clip(span_s, 0, duration_s).round(2).tolist()
    return replace(doubt, start_s=start_s, end_s=end_s)


def _over(spans: Floats, cause: str, reason: str, advice: str, trust: Trust = "doubtful") -> Iterator[Doubt]:
    if len(spans) > _MOST_STRETCHES:
        reason += f" This happens {len(spans)} times, for {np.diff(spans).sum():.0f} s in all."
        spans = np.array([[spans[0, 0], spans[-1, 1]]])
    return (Doubt(cause, reason, advice, start_s, end_s, trust) for start_s, end_s in spans.tolist())


def _runs(flags: np.ndarray) -> np.ndarray:
    """The first and the last index of each run of true values, with shape (n, 2)."""
    return np.flatnonzero(np.diff(np.concatenate([[False], flags, [False]]))).reshape(-1, 2) - [0, 1]


def _holes(coverage: Coverage, held_s: Floats) -> Iterator[Doubt]:
    spans, placed_again = _unheld(np.reshape(coverage.holes, (-1, 2)), held_s)
    lengths_s = spans[:, 1] - spans[:, 0]
    total_s, long = lengths_s.sum(), lengths_s >= _LONG_HOLE_S
    holey = lengths_s[~long].sum() >= max(_LONG_HOLE_S, _HOLEY_SHARE * coverage.duration_s)
    bad = lengths_s.max(initial=0) >= _BAD_HOLE_S or total_s >= max(
        _BAD_HOLES_S, _BAD_HOLES_SHARE * coverage.duration_s
    )
    return _over(
        spans[long | holey],
        "gap",
        "The recording has a gap. Steps and turns made in it are lost"
        + ("." if placed_again else ", so all that follows may be misplaced."),
        "Record with the screen on and the app in front, or split the recording at the gap.",
        "bad" if bad and not placed_again else "doubtful",
    )


def _ride_spans(track: pa.Table) -> Floats:
    if "pattern" not in track.schema.names:
        return np.zeros((0, 2))
    rows = _runs(column(track, "pattern") == "riding")
    # A lone row tells of the time since the row before it.
    rows[:, 0] -= (rows[:, 0] == rows[:, 1]) & (rows[:, 0] > 0)
    return column(track, "t_s")[rows]


def _rides(track: pa.Table, held_s: Floats) -> Iterator[Doubt]:
    spans, placed_again = _unheld(_ride_spans(track), held_s)
    if placed_again:
        reason = "The walker was riding, and for part of the way nothing says where. The track goes straight there."
        return _over(spans, "ride", reason, "The walks before and after the ride are placed by their own fixes.")
    return _over(
        spans,
        "ride",
        "The walker was riding, and the track does not know where to. What follows is drawn from where the ride began.",
        "Record with Location switched on, or split the recording at the ride and give each walk its own start.",
        "bad",
    )


def _speed(track: pa.Table) -> Iterator[Doubt]:
    t_s, moves_m = column(track, "t_s"), column(track, "length_m")
    if len(t_s) < 2:
        return
    if {"x_m", "y_m"} <= set(track.column_names):
        moves_m = np.append(0, np.hypot(np.diff(column(track, "x_m")), np.diff(column(track, "y_m"))))
    # Satellites carry the track through a ride, or a gap, at any speed.
    gone_m = np.cumsum(moves_m * (column(track, "length_m") > 0))
    for window_s, top_mps in _TOP_SPEEDS_MPS.items():
        speed_mps = (gone_m - np.interp(t_s - window_s, t_s, gone_m)) / window_s
        if len(fast_s := t_s[speed_mps > top_mps]):
            apart = np.flatnonzero(np.diff(fast_s) > window_s)
            yield from _over(
                np.column_stack([fast_s[np.append(0, apart + 1)] - window_s, fast_s[np.append(apart, -1)]]),
                "speed",
                f"The track keeps up {speed_mps.max():.0f} m/s for {window_s:.0f} s, which nobody can on foot.",
                "Check the units of the file's times, the walker's height and fit, and the times of any fixes.",
                "bad",
            )
            return


def _overlong_steps(track: pa.Table) -> Iterator[Doubt]:
    """As a wrong height, fit or plugin gives. Only a track that tells walking from running is judged."""
    if "pattern" not in track.schema.names:
        return
    length_m = column(track, "length_m")
    length_m = length_m[(length_m > 0) & (column(track, "pattern") == "forward")]
    if len(length_m) >= _JUDGED_STEPS and (usual_m := np.median(length_m)) > _LONGEST_STEP_M:
        reason = f"The usual step is {usual_m:.2f} m long, which is too long for walking."
        yield Doubt("length", reason, "Check the walker's height and fit, and the length algorithm.")


def _uncounted(track: pa.Table, coverage: Coverage) -> Iterator[Doubt]:
    """Stretches in which the device is shaken, yet there is neither a step nor a ride."""
    seconds = np.arange(int(coverage.duration_s)) + 0.5

    def during(spans: Floats) -> np.ndarray:
        return np.searchsorted(spans.ravel(), seconds) % 2 == 1

    shaken = during(np.array(coverage.shaken)) & ~during(_ride_spans(track))
    steps_s = column(track, "t_s")[column(track, "length_m") > 0]
    if len(steps_s):
        shaken &= ~during(steps_s[[0, 0, -1, -1]] + [-_HANDLING_S, 0, 0, _HANDLING_S])
    spans = _runs(shaken & ~np.isin(seconds, np.floor(steps_s) + 0.5)) + np.array([0.0, 1.0])
    spans = spans[spans[:, 1] - spans[:, 0] >= _UNCOUNTED_S]
    if np.diff(spans).sum() >= _UNCOUNTED_SHARE * shaken.sum():
        yield from _over(
            spans,
            "steps",
            "The device moves as strongly as in a walk, but no steps were found. Any way made here is missing.",
            "If this was a walk, carry the device more firmly, or try another stride algorithm.",
        )


def _is_held(execution: Execution) -> bool:
    """Whether a stage has worked on the track with a floor plan or fixes in hand."""
    tasks = [result.task for result in execution.stages if result.status == "ok"]
    return any(task.stage.output == TRACK and {"plans", "fixes"} & task.parts.keys() for task in tasks)


def _unsteered(track: pa.Table, coverage: Coverage, held: bool) -> Iterator[Doubt]:
    """Turns are measured by a gyroscope. A compass alone is misled by every steel beam."""
    if "gyr" in coverage.sensors or held or not column(track, "length_m").any():
        return
    advice = "Record with the gyroscope switched on"
    if "x_m" not in track.schema.names:
        if "mag" not in coverage.sensors:
            reason = "With no gyroscope and no magnetometer, the steps have no direction and there is no track."
            yield Doubt("gyroscope", reason, f"{advice}. The steps and the distance hold without it.")
    elif "mag" in coverage.sensors:
        reason = "With no gyroscope, the direction rests on the compass alone, which steel and wiring mislead."
        yield Doubt("gyroscope", reason, f"{advice}, or give a floor plan or fixes.")
    else:
        reason = "With no gyroscope and no magnetometer, nothing has measured the track's turns."
        yield Doubt("gyroscope", reason, f"{advice}.", trust="bad")
