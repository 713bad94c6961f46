"""From the streams that a file holds to the four sensors, with gravity in the acceleration and Android's signs.

Beside `acc`, `gyr`, `mag` and `pressure`, a file may hold `linear` (acceleration without gravity), `gravity`,
`orientation` (quaternions that turn device into world, scalar first), `raw_acc`, `raw_gyr` and `raw_mag`, and
`compass` (the magnetic field under that name).
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pdr_core.plugin import (
    GRAVITY_MPS2,
    Floats,
    InputError,
    Member,
    Sheet,
    Stream,
    gravity_unit,
    several_recordings,
    warn,
)

T = TypeVar("T", Member, Sheet)

_MAX_INTERPOLATION_S = 0.5
_PROBES = 5000


def exactly_one(found: Sequence[T], app: str) -> T:
    """The one file or sheet that is in an app's format."""
    if not found:
        raise InputError(f"it is not in the format of {app}. Leave out --reader to have the format recognised.")
    if len(found) > 1:
        names = [one.name if isinstance(one, Member) else one.member.name for one in found]
        raise several_recordings(names if len(set(names)) > 1 else [one.name for one in found])
    return found[0]


def to_samples(streams: Mapping[str, Stream], advice: str, *, ios_signs: bool = False) -> dict[str, Stream]:
    """`advice` tells the user what to record instead, should there be no acceleration with gravity."""
    streams = {kind: stream for kind, stream in streams.items() if len(stream)}
    if "compass" in streams and streams.keys().isdisjoint({"mag", "raw_mag"}):
        streams["mag"] = streams["compass"]
    found = {"acc": _acceleration(streams, advice, -1 if ios_signs else 1)}
    for sensor in ("gyr", "mag", "pressure"):
        raw = streams.get(f"raw_{sensor}")
        if raw and not (sensor in streams and _has_readings(streams[sensor])):
            found[sensor] = raw
            if sensor == "mag":
                warn("The magnetometer is the uncalibrated one, so north may be off.")
        elif sensor in streams:
            found[sensor] = streams[sensor]
    return found


def _has_readings(stream: Stream) -> bool:
    return bool(np.nan_to_num(stream.values).any())


def is_gravity_alone(stream: Stream, unsteady_pct: float = 2) -> bool:
    """Its norm is a steady 1 g although its direction moves, in all but that share of its samples."""
    values = stream.values[:: max(len(stream) // _PROBES, 1)]
    values = values[np.isfinite(values).all(axis=1) & values.any(axis=1)]
    if len(values) < 2:
        return False
    norms, share = np.sort(np.linalg.norm(values, axis=1)), unsteady_pct / 200
    low, high = np.interp([share, 1 - share], np.arange(len(norms)) / (len(norms) - 1), norms)
    steady = any(abs(low / size - 1) < 0.01 for size in (1, GRAVITY_MPS2)) and high - low < 0.002 * high
    return bool(steady and high - low < 0.1 * np.ptp(values, axis=0).max())


def _acceleration(streams: Mapping[str, Stream], advice: str, sign: int) -> Stream:
    acc, linear = streams.get("acc"), streams.get("linear")
    if acc and is_gravity_alone(acc):
        if linear:
            return _acceleration({**streams, "gravity": acc, "acc": Stream(acc.t_s[:0], acc.values[:0])}, advice, sign)
        warn(f"The acceleration never changes in size, so it seems to be gravity alone, with no steps in it. {advice}")
    if acc and gravity_unit(acc):
        return scaled(acc, sign)
    if acc and _has_readings(acc) and not linear:
        linear = acc
    if linear and "gravity" in streams and (unit := gravity_unit(streams["gravity"])):
        if linear is acc:
            warn("The accelerometer's values lack gravity, which was put back from the gravity stream.")
        return scaled(_with_gravity_added(linear, streams["gravity"]), sign * unit)
    if "raw_acc" in streams and (unit := gravity_unit(streams["raw_acc"])):
        return scaled(streams["raw_acc"], sign * unit)
    if linear and "orientation" in streams:
        warn("The acceleration lacks gravity, which was put back from the orientation stream.")
        return _with_gravity_added(scaled(linear, sign), _gravity_from_orientation(streams["orientation"]))
    if linear and gravity_unit(linear) == 1:  # As in ROS, where linear is the opposite of angular.
        warn("The acceleration is called linear, but holds gravity, and was taken for the accelerometer.")
        return scaled(linear, sign)
    if linear and (empty := [axis for axis, v in zip("xyz", linear.values.T, strict=True) if np.isnan(v).all()]):
        raise InputError(f"its acceleration has no values for {' or '.join(empty)}. Export the recording again.")
    if linear:
        raise InputError(f"its acceleration has had gravity removed, and nothing in it can put that back. {advice}")
    if acc:
        return acc
    if "gravity" in streams:
        raise InputError(f"it holds gravity alone, with no acceleration of the walker's. {advice}")
    raise InputError(f"it holds no accelerometer samples. {advice}")


def scaled(stream: Stream, factor: float) -> Stream:
    return stream if factor == 1 else Stream(stream.t_s, stream.values * factor)


def _gravity_from_orientation(orientation: Stream) -> Stream:
    """The world's up in device axes, which is the third row of the rotation matrix."""
    w, x, y, z = orientation.values.T
    up = np.column_stack([2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z])
    return Stream(orientation.t_s, GRAVITY_MPS2 * up / np.maximum(np.linalg.norm(up, axis=1, keepdims=True), 1e-9))


def _with_gravity_added(linear: Stream, gravity: Stream) -> Stream:
    """Their sum at the times of `linear`; NaN where there is no gravity sample near."""
    good = np.isfinite(gravity.t_s) & np.isfinite(gravity.values).all(axis=1) & gravity.values.any(axis=1)
    if np.array_equal(linear.t_s, gravity.t_s, equal_nan=True):
        return Stream(linear.t_s, np.where(good[:, None], linear.values + gravity.values, np.nan))
    if not good.any():
        return scaled(linear, np.nan)
    parts = [clock_segments(linear.t_s), clock_segments(gravity.t_s[good])]
    if len(parts[0]) != len(parts[1]):
        parts = [[slice(None)], [slice(None)]]
    values = [
        linear.values[own] + _interpolated(linear.t_s[own], gravity.t_s[good][other], gravity.values[good][other])
        for own, other in zip(*parts, strict=True)
    ]
    return Stream(linear.t_s, np.concatenate(values))


def clock_segments(t_s: Floats) -> list[slice]:
    """The stretches between restarts of the clock, which must not be interpolated into each other."""
    starts = np.flatnonzero(np.diff(t_s) < -2) + 1
    edges = [0, *starts, len(t_s)] if len(starts) < 100 else [0, len(t_s)]
    return [slice(start, end) for start, end in itertools.pairwise(edges)]


def _interpolated(t_s: Floats, known_s: Floats, values: Floats) -> Floats:
    known_s, order = np.unique(known_s, return_index=True)
    after = np.searchsorted(known_s, t_s)
    nearest_s = np.minimum(*(np.abs(known_s[np.clip(k, 0, len(known_s) - 1)] - t_s) for k in (after - 1, after)))
    found = np.column_stack([np.interp(t_s, known_s, axis) for axis in values[order].T])
    return np.where((nearest_s <= _MAX_INTERPOLATION_S)[:, None], found, np.nan)


def without_held_readings(stream: Stream) -> Stream:
    """Undo sample-and-hold logging: keep the rows where the reading changes, and drop the zeros before the first."""
    rows = np.flatnonzero(~np.isnan(stream.values).all(axis=1))
    values = stream.values[rows]
    changed = np.concatenate([values[:1].any(axis=1), (values[1:] != values[:-1]).any(axis=1)])
    if changed.sum() < 2:
        return Stream(stream.t_s[rows], values)
    # A device that lies still can repeat a reading for seconds, which must not look like a gap.
    t_s = stream.t_s[rows]
    since_s = t_s - t_s[np.maximum.accumulate(np.where(changed, np.arange(len(rows)), 0))]
    changed[1:] |= (
        (np.diff(np.floor(since_s / 0.15)) > 0) & _long_held_rows(changed, since_s)[1:] & values[1:].any(axis=1)
    )
    return Stream(t_s[changed], values[changed])


def _long_held_rows(changed: NDArray[np.bool_], since_s: Floats) -> NDArray[np.bool_]:
    """The rows of readings that are held far longer than this sensor usually holds one."""
    run = np.cumsum(changed)
    held_s = np.maximum.reduceat(since_s, np.flatnonzero(np.diff(run, prepend=-1)))
    return (held_s > max(0.15, 5 * np.median(held_s)))[run - run[0]]
